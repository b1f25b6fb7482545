"""A look at a FIF file's outline, before MNE loads its data."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from mne.io.constants import FIFF

from irmxne.limits import check_size

EVOKED, EPOCHS = "evoked data", "epochs"
FORWARD, COVARIANCE = "a forward solution", "a noise covariance"
# A file is named after the first of these blocks that it holds: an inverse
# operator holds covariances, and a forward solution a source space.
_KINDS = {
    FIFF.FIFFB_MNE_INVERSE_SOLUTION: "an inverse operator",
    FIFF.FIFFB_MNE_FORWARD_SOLUTION: FORWARD,
    FIFF.FIFFB_MNE_EPOCHS: EPOCHS,
    FIFF.FIFFB_EVOKED: EVOKED,
    FIFF.FIFFB_MNE_COV: COVARIANCE,
    FIFF.FIFFB_RAW_DATA: "raw data",
    FIFF.FIFFB_MNE_SOURCE_SPACE: "a source space",
    FIFF.FIFFB_BEM: "a head model",
}
_HEADER = struct.Struct(">iIii")  # kind, type, size, position of the next tag


def identify(path: Path, expected: str) -> str:
    """Return what the file holds; refuse one that is not FIF, not whole or too large.

    MNE reads some truncated files without an error, and returns what is left of them.
    """
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            blocks, n_locations = _outline(cast(BinaryIO, file))
    except (EOFError, struct.error, zlib.error):
        raise ValueError(
            f"'{path}' is cut short or damaged; expected {expected}. Copy or write it again."
        ) from None
    except (ValueError, gzip.BadGzipFile):
        raise ValueError(
            f"'{path}' is not a FIF file; expected {expected} as saved by MNE."
        ) from None
    check_size(n_sensors=1, n_locations=n_locations, n_orient=1, n_times=1)
    return next((kind for block, kind in _KINDS.items() if block in blocks), "other FIF data")


def _outline(file: BinaryIO) -> tuple[set[int], int]:
    """Return the kinds of block in the file, and a forward solution's number of locations."""
    seen, open_blocks, n_locations = set(), [], 0
    for kind, value in _tags(file):
        if kind == FIFF.FIFF_BLOCK_START:
            seen.add(value)
            open_blocks.append(value)
        elif kind == FIFF.FIFF_BLOCK_END:
            del open_blocks[-1:]
        elif kind == FIFF.FIFF_MNE_SOURCE_SPACE_NPOINTS and open_blocks[-1:] == [
            FIFF.FIFFB_MNE_FORWARD_SOLUTION
        ]:
            n_locations = value
    if open_blocks:
        raise EOFError
    return seen, n_locations


def _tags(file: BinaryIO) -> Iterator[tuple[int, int]]:
    """Yield the kind of each tag, and its value if that is four bytes long."""
    position = 0
    while position != FIFF.FIFFV_NEXT_NONE:
        file.seek(position)
        header = file.read(_HEADER.size)
        if not position and header[:4] != FIFF.FIFF_FILE_ID.to_bytes(4)[: len(header)]:
            raise ValueError
        if position and not header:
            return  # Some writers leave out the closing tag.
        kind, _, size, following = _HEADER.unpack(header)
        if size < 0 or following < FIFF.FIFFV_NEXT_NONE or 0 < following <= position:
            raise EOFError
        yield kind, int.from_bytes(file.read(4), signed=True) if size == 4 else 0
        position = following or position + _HEADER.size + size

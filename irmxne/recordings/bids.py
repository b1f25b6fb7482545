"""Recordings in a BIDS dataset, whose events, bad channels and electrodes stand beside them."""

import re
import warnings
from importlib.util import find_spec
from pathlib import Path

import mne

from irmxne.meeg.channels import Recording, listed
from irmxne.recordings.conditions import Condition
from irmxne.recordings.events import BREAK, events_meant

_RECORDING = re.compile(
    r"sub-(?!emptyroom)(?!.*_split-0*([2-9]|[1-9]\d)).*_task-.*_(meg|eeg)"
    r"(\.(fif|ds|con|sqd|pdf|edf|bdf|vhdr|set))?",
    re.IGNORECASE,
)


def is_bids(path: Path) -> bool:
    """Return whether this is a recording of a BIDS dataset."""
    described = ((root / "dataset_description.json").exists() for root in path.parents[2:4])
    return bool(_RECORDING.fullmatch(path.name)) and any(described)


def recording_in(folder: Path) -> Path:
    """Return the one recording of a BIDS dataset, subject or session; any other path as it is."""
    patterns = (f"{above}sub-*" for above in ("", "*/", "[s]*/*/", "sub-*/ses-*/*/"))
    found = sorted({path for pattern in patterns for path in folder.glob(pattern) if is_bids(path)})
    found = [path for path in found if "sourcedata" not in path.relative_to(folder).parts]
    if len(found) > 1:
        names = listed((str(path.relative_to(folder)) for path in found), 10)
        raise ValueError(f"'{folder}' holds {len(found)} recordings. Give one of them: {names}.")
    return found[0] if found else folder


def with_sidecars(path: Path, plain: Recording | None, condition: Condition) -> Recording:
    """Read the recording through mne-bids; ``plain`` is what its own file holds."""
    if find_spec("mne_bids") is None:
        message = (
            "the events, bad channels and electrodes of a BIDS dataset need mne-bids: "
            "pip install 'irmxne[bids]'."
        )
        if plain is None:
            raise ValueError(message)
        warnings.warn(f"Only '{path.name}' itself is read, since {message}", stacklevel=2)
        return plain
    import mne_bids

    located = mne_bids.get_bids_path_from_fname(path)
    if not path.suffix:
        located.update(extension=".pdf")  # BTi's folder
    if isinstance(plain, mne.BaseEpochs):
        described = mne_bids.read_epochs_bids(located)
        plain.set_channel_types(
            dict(zip(described.ch_names, described.get_channel_types(), strict=True)),
            on_unit_change="ignore",
        ).info["bads"] = described.info["bads"]
        return plain.set_montage(described.get_montage(), on_missing="ignore")
    raw = mne_bids.read_raw_bids(located)
    if plain is not None:
        # The table of events replaces the file's markers, among them its pauses.
        own = plain.annotations
        if events_meant([*raw.annotations.description], condition):
            own = own[[row for row, name in enumerate(own.description) if BREAK.fullmatch(name)]]
        raw.annotations.append(own.onset, own.duration, own.description)
    return raw

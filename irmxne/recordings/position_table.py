"""Read positions from a table, as people type it and as spreadsheets save it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from charset_normalizer import from_path

from irmxne.meeg.frames import FRAMES
from irmxne.problem import Floats

MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
MAX_BYTES = 1_000_000
# The words that a position's heading may hold. Any other, as in "ori_x", makes it something else.
_WORDS = {*MM_PER_UNIT, *FRAMES, "pos", "position", "loc", "location", "coord", "true", "in"}
_NUMBER = re.compile(r"'?([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*(mm|cm|m)?")
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum|mean|average")

Row = tuple[int, list[str]]


class PositionTable(NamedTuple):
    """Positions of shape (n, 3), and the units, frames and conditions that the file names."""

    positions: Floats
    units: set[str]
    frames: set[str]
    conditions: list[str] | None


def read_position_table(path: Path, frame: str | None = None) -> PositionTable:
    """Read the columns x, y and z; of several such sets, the one whose headings name ``frame``."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"'{path}' is over {MAX_BYTES:,} bytes: expected a list of positions.")
    text = from_path(path, cp_isolation=["utf_8", "utf_16", "cp1252"], threshold=1.0).best()
    lines = str(text or "").replace("\N{MINUS SIGN}", "-").splitlines()
    tables = [_split(lines, separator) for separator in "\t;,| "]
    for rows in tables:
        for start, (_, header) in enumerate(rows):
            if columns := _position_columns(header, frame, path):
                return _read_rows(header, rows[start + 1 :], columns, path)
    for rows in tables:
        if rows and all(len(cells) == 3 and all(map(_number, cells)) for _, cells in rows):
            return _read_rows(list("xyz"), rows, [0, 1, 2], path)
    raise ValueError(
        f"'{path}' has no columns named x, y and z. Save the positions as CSV, with those "
        "headings and one row for each source, or as an MNE dipole file (.dip or .bdip)."
    )


def _split(lines: list[str], separator: str) -> list[Row]:
    """Return the number and the cells of each line that is neither empty nor a comment."""
    rows = []
    for number, line in enumerate(lines, start=1):
        if comment := re.match(r"\s*# +(.*)", line):
            # NumPy writes its headings as a comment.
            line = comment[1] if {*"xyz"} <= _words(comment[1]) else ""
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        cells = [field.strip() for field in fields]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", heading.lower()))


def _number(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell.lower())


def _position_columns(header: list[str], frame: str | None, path: Path) -> list[int] | None:
    by_frame: dict[str | None, list[tuple[str, int]]] = {}
    for column, words in enumerate(map(_words, header)):
        if (axis := "".join(words - _WORDS)) in ("x", "y", "z"):
            named = min(words & {*FRAMES}, default=None)
            by_frame.setdefault(named, []).append((axis, column))
    whole = {key: found for key, found in by_frame.items() if len(dict(found)) == 3}
    if not whole:
        return None
    found = whole.get(frame) or whole.get(None) or [one for own in whole.values() for one in own]
    if len(found) > 3:
        names = ", ".join(header[column] for _, column in found)
        raise ValueError(f"'{path}' has several sets of positions ({names}): keep one.")
    return [column for _, column in sorted(found)]


def _read_rows(header: list[str], rows: list[Row], columns: list[int], path: Path) -> PositionTable:
    names = [name.lower() for name in header]
    words = set().union(*(_words(names[column]) for column in columns))
    units, frames = words & {*MM_PER_UNIT}, words & {*FRAMES}
    positions, conditions = [], []
    for line, cells in rows:
        if len(cells) > len(header) and _number(cells[len(header)]):
            raise ValueError(
                f"Line {line} of '{path}' has more numbers than there are headings. If its "
                "decimal mark is a comma, separate the columns by semicolons."
            )
        padded = cells + [""] * len(header)
        values, named = (
            [padded[column] for column in columns],
            dict(zip(names, padded, strict=False)),
        )
        is_note = len(cells) == 1 and not _number(cells[0])
        if is_note or cells == header or _SUMMARY.fullmatch(cells[0].lower()):
            continue
        if (own := _words(" ".join(values))) and own <= {*MM_PER_UNIT}:
            units |= own
            continue
        numbers = [found for value in values if (found := _number(value))]
        if len(numbers) < 3:
            raise ValueError(
                f"Line {line} of '{path}' has {values} for x, y and z: give three numbers, "
                "or delete the line."
            )
        positions.append([float(found[1].replace(",", ".")) for found in numbers])
        units |= {found[2] for found in numbers if found[2]} | _words(named.get("unit", ""))
        frames |= _words(named.get("frame", ""))
        conditions.append(named.get("condition", ""))
    if not positions:
        raise ValueError(f"'{path}' has headings but no position: add a row for each source.")
    return PositionTable(
        np.array(positions), units, frames, conditions if "condition" in names else None
    )

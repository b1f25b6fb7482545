"""Open other programs' recordings with MNE's readers, and add the conventions that those omit."""

import re
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from irmxne.meeg.channels import Recording
from irmxne.recordings import _edf
from irmxne.recordings.conditions import Condition
from irmxne.recordings.events import BREAK

# The other files of a recording, by the ending of the one that names them.
COMPANIONS = {".set": (".fdt",), ".vhdr": (".eeg", ".vmrk", ".dat")}
_KIT_POINTS = {"mrk": ".mrk", "elp": ".elp", "hsp": ".hsp"}


def header_of(path: Path) -> Path:
    """Return the file that MNE opens, given any file of the recording."""
    suffix = path.suffix.lower()
    headers = (path.with_suffix(key) for key, own in COMPANIONS.items() if suffix in own)
    return next((header for header in headers if header.exists()), path)


def parts_of(path: Path) -> dict[str, Path]:
    """Return the files beside this one that belong to its recording, by their endings."""
    parts = {end: path.with_suffix(end) for end in COMPANIONS.get(path.suffix.lower(), ())}
    if path.suffix.lower() in (".con", ".sqd"):
        # KIT's points are named after the session, and its runs add to that name.
        for file in sorted(path.parent.glob("*"), key=lambda file: len(file.stem)):
            is_own = re.match(rf"{re.escape(file.stem)}[\W_]", path.name)
            if is_own and file.suffix.lower() in _KIT_POINTS.values():
                parts[file.suffix.lower()] = file
    # A BIDS table describes the recordings that have all its entities.
    for file in path.parent.glob("sub-*.tsv"):
        *entities, kind = (part for part in file.name.split("_") if not part.startswith("space-"))
        if {*entities} <= {*path.name.split("_")}:
            parts[f"_{kind}"] = file
    return {end: file for end, file in parts.items() if file.exists()}


def read_foreign(path: Path, condition: Condition) -> Recording:
    """Read any recording but FIF. Continuous data are not loaded."""
    suffix = path.suffix.lower()
    if suffix == ".mat":
        return _fieldtrip(path)
    if suffix == ".set":
        return _eeglab(path, condition)
    if suffix in (".edf", ".bdf"):
        return _european(path)
    if suffix == ".raw":
        return _whole(mne.io.read_raw_egi(path))
    if re.match("(c|e|hc),rf", path.name):
        shape = path.with_name("hs_file")
        return mne.io.read_raw_bti(
            path, path.with_name("config"), shape if shape.exists() else None
        )
    parts = parts_of(path)
    points = {name: parts[end] for name, end in _KIT_POINTS.items() if end in parts}
    raw, stated_s = mne.io.read_raw(path, **(points if len(points) == 3 else {})), 0.0
    if markers := parts.get(".vmrk"):
        # The header need not state a length. A recorder may write a marker just after it stops.
        stated_s = mne.read_annotations(markers, sfreq=raw.info["sfreq"]).onset.max(initial=0) - 1
    return _whole(raw, stated_s)


def _whole(raw: mne.io.BaseRaw, stated_s: float = 0.0) -> mne.io.BaseRaw:
    """MNE opens a truncated file, and reads what is left of some."""
    try:
        raw.get_data(start=raw.n_times - 1)
    except (RuntimeError, ValueError):
        stated_s = np.inf
    if raw.duration <= stated_s:
        raise ValueError("it is cut short. Copy or write it again.")
    return raw


def _european(path: Path) -> mne.io.BaseRaw:
    with warnings.catch_warnings():
        if paused := _edf.is_paused(path):
            warnings.filterwarnings("ignore", "(Omitted|Limited) .* annotation")
        raw = _whole(mne.io.read_raw(path), _edf.stated_duration(path))
    if paused:
        raw.set_annotations(_edf.annotations_without_pauses(path, raw.info["sfreq"]))
    return raw


def _eeglab(path: Path, condition: Condition) -> Recording:
    with warnings.catch_warnings():
        # Both are dealt with here.
        warnings.filterwarnings("ignore", "At least one epoch has multiple|.* 'boundary' events")
        try:
            data = _whole(mne.io.read_raw(path))
        except TypeError as error:
            # Only by trying does one learn that the file holds epochs.
            if "number of trials" not in str(error):
                raise
            data = _named_by_lock(mne.read_epochs_eeglab(path), path, condition)
    marks = {
        p["ident"]: p for p in data.info["dig"] or () if p["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    x, y, _ = marks[FIFF.FIFFV_POINT_NASION]["r"] if len(marks) == 3 else np.zeros(3)
    if abs(x) > abs(y):
        # MNE brings the electrodes to its own axes and to metres, but not the fiducials.
        units_in_metre = 10 ** np.round(np.log10(abs(x) / 0.1))
        for point in marks.values():
            point["r"] = point["r"][[1, 0, 2]] * [-1, 1, 1] / units_in_metre
    return data


def _named_by_lock(epochs: mne.BaseEpochs, path: Path, condition: Condition) -> mne.BaseEpochs:
    """Name each epoch after its event at time 0, where MNE joins the names of all that it holds."""
    if not any("/" in name for name in epochs.event_id):
        return epochs
    content = _matlab(path, ["EEG", "epoch"])
    table, names, broken = content.get("EEG", content)["epoch"], [], []
    for types, latencies in zip(table["eventtype"], table["eventlatency"], strict=True):
        kinds = [*map(str, np.atleast_1d(np.array(types, dtype=object)))]
        delays = np.abs(np.array(latencies, dtype=float).ravel())
        lock = "/".join(kind for kind, t in zip(kinds, delays, strict=True) if t == delays.min())
        # The joined name still selects, if it is asked for in full and starts with that event.
        names.append(condition if condition == "/".join(kinds) and lock == kinds[0] else lock)
        broken.append(any(map(BREAK.fullmatch, kinds)))
    epochs.event_id = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    epochs.events[:, 2] = [epochs.event_id[name] for name in names]
    return epochs.drop(broken, "BAD boundary")


def _fieldtrip(path: Path) -> Recording:
    found = {
        name: content
        for name, content in _matlab(path).items()
        if isinstance(content, dict) and {"label", "time"} <= {*content}
    }
    if len(found) != 1:
        raise ValueError(f"it holds {len(found)} FieldTrip structures. Save one alone.")
    ((name, content),) = found.items()
    if "avg" in content:
        data = mne.read_evoked_fieldtrip(path, None, name, name)
        data.nave = int(np.max(content.get("dof", 1)))
        # MNE starts every average at 0 s.
        data.shift_time(content["time"][0], relative=False)
    else:
        data = mne.read_epochs_fieldtrip(path, None, name)
    if not {"elec", "grad"} & {*content}:
        data.set_channel_types(dict.fromkeys(data.ch_names, "eeg"), on_unit_change="ignore")
    return data


def _matlab(path: Path, variables: list[str] | None = None) -> dict[str, Any]:
    # Imported here because most recordings do without it.
    from pymatreader import read_mat

    return read_mat(path, variables, ignore_fields=["previous"])

"""Recordings in a BIDS dataset, whose events, bad channels and electrodes stand beside them."""

import json
import re
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np

from irmxne.meeg.channels import Recording, listed
from irmxne.recordings.conditions import Condition
from irmxne.recordings.events import BREAK, events_meant
from irmxne.recordings.tables import MM_PER_UNIT, read_table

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
            "pip install mne-bids."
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
        _add_landmarks(plain.set_montage(described.get_montage(), on_missing="ignore"), located)
        return plain
    raw = mne_bids.read_raw_bids(located)
    if located.datatype == "eeg":
        _add_landmarks(raw, located)
    if plain is not None:
        # The table of events replaces the file's markers, among them its pauses.
        own = plain.annotations
        if events_meant([*raw.annotations.description], condition):
            own = own[[row for row, name in enumerate(own.description) if BREAK.fullmatch(name)]]
        raw.annotations.append(own.onset, own.duration, own.description)
    return raw


def _add_landmarks(recording: Recording, located: Any) -> None:
    """Place the electrodes by the dataset's fiducials, which mne-bids writes but does not read."""
    frame, table = (
        located.find_matching_sidecar(*kind, on_error="ignore")
        for kind in (("coordsystem", ".json"), ("electrodes", ".tsv"))
    )
    stated = json.loads(Path(frame).read_bytes()) if frame and table else {}
    marks = {k.upper(): v for k, v in stated.get("AnatomicalLandmarkCoordinates", {}).items()}
    systems, units = (
        [stated.get(f"{of}Coordinate{what}") for of in ("EEG", "AnatomicalLandmark")]
        for what in ("System", "Units")
    )
    if {"NAS", "LPA", "RPA"} <= {*marks} and len({*systems}) == 1 and {*units} <= {*MM_PER_UNIT}:
        own, of_marks = (MM_PER_UNIT[str(unit)] / 1e3 for unit in units)
        electrodes = read_table(Path(table), electrodes=True)
        montage = mne.channels.make_dig_montage(
            dict(zip(electrodes.labels, own * electrodes.positions, strict=True)),
            *(of_marks * np.array(marks[name]) for name in ("NAS", "LPA", "RPA")),
        )
        recording.set_montage(montage, on_missing="ignore", verbose="error")

"""Give the channels of other programs' files their kinds and their positions."""

import logging
from typing import TypeAlias

import mne

from irmxne.meeg.channels import Recording, listed, respell, set_kinds
from irmxne.recordings.opening import FileName, existing, reading

logger = logging.getLogger(__name__)

Montage: TypeAlias = FileName | mne.channels.DigMontage | None


def with_montage(recording: Recording, montage: Montage = None) -> Recording:
    """Return a copy with its electrodes placed, and EOG, ECG and EMG channels known by name.

    Parameters
    ----------
    recording : mne.Evoked, mne.Epochs or mne.io.Raw
        Its channels keep their names.
    montage : path, str or mne.channels.DigMontage, optional
        A file that :func:`mne.channels.read_custom_montage` reads, or one of MNE's standard
        montages by name. Electrodes are matched by name. A file that shares no name with the data
        and has a row for each channel is matched in order, as EEGLAB does.
    """
    recording = recording.copy()
    eeg = [recording.ch_names[row] for row in mne.pick_types(recording.info, eeg=True, exclude=())]
    if montage is None:
        set_kinds(recording)
        return recording
    positions, has_order = _read(montage)
    labels, names = positions.ch_names, respell(positions.ch_names, recording.ch_names)
    if has_order and set(names).isdisjoint(eeg):
        names = next((own for own in (eeg, recording.ch_names) if len(own) == len(labels)), names)
        logger.info("The montage shares no name with the data: matching its rows in order")
    label_of = dict(zip(names, labels, strict=True))
    eeg = set_kinds(recording, label_of)
    if missing := [n for n in eeg if n not in label_of and n not in recording.info["bads"]]:
        raise ValueError(
            f"The montage has no position for {listed(missing)}: it has {len(labels)} electrodes "
            f"({listed(labels)}), and the data have {len(eeg)}. Give the montage of this cap, "
            "or mark those channels as bad."
        )
    positions.ch_names = list(names)
    return recording.set_montage(positions, on_missing="ignore", verbose="error")


def _read(montage: FileName | mne.channels.DigMontage) -> tuple[mne.channels.DigMontage, bool]:
    """Return a montage of our own, and whether its order may be that of the recording."""
    if isinstance(montage, mne.channels.DigMontage):
        return montage.copy(), True
    standard = {name.lower(): name for name in mne.channels.get_builtin_montages()}
    # MNE no longer lists the names by which these are best known.
    standard |= {f"standard_{system}": f"colin27_{system}" for system in (1005, 1020)}
    if name := standard.get(str(montage).lower()):
        return mne.channels.make_standard_montage(name), False
    path = existing(montage, f"electrode positions, or one of {', '.join(standard)}")
    with reading(path, "electrode positions"):
        return mne.channels.read_custom_montage(path), True

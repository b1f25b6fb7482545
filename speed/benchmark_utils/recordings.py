"""The two real averages of MNE's sample subject that the measurements use."""

from pathlib import Path

import mne

from irmxne.recordings.reading import read_inputs

AVERAGES = {"55 trials": "left-auditory-mag-ave.fif", "6 trials": "right-auditory-ave.fif"}
WINDOW_S = 0.05, 0.167
FOLDER_HELP = f"holds {', '.join(AVERAGES.values())}, sample-meg-fwd.fif and sample-cov.fif"
Recording = tuple[mne.Evoked, mne.Forward, mne.Covariance]


def files(folder: Path, average: str) -> list[Path]:
    """Return the paths of one average, the forward and the covariance."""
    return [folder / name for name in (AVERAGES[average], "sample-meg-fwd.fif", "sample-cov.fif")]


def read(folder: Path, average: str) -> Recording:
    """Return one average's MEG channels, with the forward and the covariance."""
    evoked, forward, noise_cov = read_inputs(*files(folder, average))[:3]
    return evoked.pick("meg").apply_proj(verbose="error"), forward, noise_cov

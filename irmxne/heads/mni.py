"""A subject's MRI: its T1 image, and the way from its frame to MNI space."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from irmxne.meeg.frames import Frames
from irmxne.problem import Floats

_N_MATCHED, _N_ROUNDS = 3000, 30


@dataclass(frozen=True)
class Mri:
    """A T1 image, with the affines from the MRI frame to its voxels and to MNI space."""

    voxels: np.ndarray
    to_voxels: Floats
    to_mni: Floats | None


def read_mri(subjects_dir: Path, forward: mne.Forward) -> Mri:
    """Read the T1 image of the subject that the forward solution was made for."""
    # Imported here because it is slow, and only a fit with a subjects folder needs it.
    import nibabel

    subject = forward["src"][0].get("subject_his_id")
    if not subject:
        raise ValueError("The forward solution names no subject: leave out --subjects-dir.")
    file = subjects_dir / subject / "mri" / "T1.mgz"
    if not file.is_file():
        known = sorted(path.parents[1].name for path in subjects_dir.glob("*/mri/T1.mgz"))
        raise FileNotFoundError(
            f"There is no '{file}' for the forward solution's subject {subject!r}. "
            f"Subjects with a T1 image there: {', '.join(known) or 'none'}."
        )
    try:
        image = nibabel.MGHImage.from_filename(file)
        voxels = np.asarray(image.dataobj)
    except Exception as error:
        raise ValueError(f"Cannot read a T1 image from '{file}': {error}") from error
    to_voxels = np.linalg.inv(image.header.get_vox2ras_tkr())
    try:
        return Mri(voxels, to_voxels, Frames.of(forward, subjects_dir).mri_to_mni)
    except (OSError, ValueError) as error:
        warnings.warn(f"No MNI coordinates, for want of talairach.xfm: {error}", stacklevel=2)
        return Mri(voxels, to_voxels, None)

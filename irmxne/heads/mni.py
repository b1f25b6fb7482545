"""A subject's MRI: its T1 image, and the way from its frame to MNI space."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from irmxne.problem import Floats


def mri_to_mni(forward: mne.Forward, subjects_dir: Path | None) -> Floats | None:
    """Return the 4 x 4 affine, in mm, from the forward's MRI frame to MNI space.

    It is the identity for fsaverage. Any other subject needs ``talairach.xfm`` in
    ``subjects_dir``; without that folder the result is None.
    """
    subject = forward["src"][0].get("subject_his_id")
    if subject == "fsaverage":
        return np.eye(4)
    if subjects_dir is None:
        return None
    if subject is None:
        raise ValueError("The forward names no FreeSurfer subject: leave out subjects_dir.")
    affine = mne.read_talxfm(subject, subjects_dir, verbose="error")["trans"].copy()
    affine[:3, 3] *= 1e3
    return affine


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
        return Mri(voxels, to_voxels, mri_to_mni(forward, subjects_dir))
    except (OSError, ValueError) as error:
        warnings.warn(f"No MNI coordinates, for want of talairach.xfm: {error}", stacklevel=2)
        return Mri(voxels, to_voxels, None)

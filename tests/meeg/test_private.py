"""Each private name of MNE's, against MNE's public results.

A failure here means that MNE has changed: repair irmxne/meeg/compat/private.py.
"""

import re
from pathlib import Path

import mne
import numpy as np
from toy_head import assert_close, toy

import irmxne
from irmxne.meeg.compat import private


def test_mne_is_the_version_that_compat_was_written_for():
    assert mne.__version__.startswith("1.13."), (
        "irmxne/meeg/compat follows MNE 1.13. Check this file and test_drop_in.py, with its slow "
        "tests, then raise the version here and in pyproject.toml."
    )


def test_interpreted_helpers_give_the_same_surface_and_are_put_back():
    from mne import _surface_numba

    file = private.FSAVERAGE_DIR / "fsaverage-head.fif"
    with private.interpreted():
        assert not hasattr(_surface_numba._accumulate_normals, "py_func")
        plain = mne.read_bem_surfaces(file, patch_stats=True, verbose="error")[0]
    assert hasattr(_surface_numba._accumulate_normals, "py_func")
    assert_close(
        plain["nn"], mne.read_bem_surfaces(file, patch_stats=True, verbose="error")[0]["nn"]
    )


def test_make_projector_is_what_apply_proj_applies():
    evoked = toy()[0]
    projector, n_removed, _ = private.make_projector(evoked.info["projs"], evoked.ch_names)
    assert n_removed == 1
    assert_close(projector @ evoked.data, evoked.copy().apply_proj(verbose="error").data)


def test_surface_frames_end_on_the_normal_like_a_converted_forwards_axes():
    forward = mne.convert_forward_solution(toy()[1], surf_ori=True, verbose="error")
    frames = private.surface_frames(np.array(forward["source_nn"][2::3]))
    assert_close(frames[:, 2], forward["source_nn"][2::3], 1e-6)
    # Rounding turns the two tangents about the normal, which changes no estimate.
    assert_close(frames @ frames.mT, np.broadcast_to(np.eye(3), frames.shape), 1e-6)


def test_a_gain_that_was_set_survives_converting_and_saving(tmp_path):
    forward = toy()[1]
    gain = 2 * forward["sol"]["data"]
    private.set_gain(forward, gain)
    with mne.use_log_level("error"):
        forward.save(tmp_path / "set-fwd.fif")
        copies = mne.read_forward_solution(tmp_path / "set-fwd.fif"), forward
        for copy in copies:
            assert_close(mne.convert_forward_solution(copy)["sol"]["data"], gain, 1e-6)


def test_fsaverage_ships_with_mne():
    folder = private.FSAVERAGE_DIR
    with mne.use_log_level("error"):
        skull = mne.read_bem_surfaces(folder / "fsaverage-inner_skull-bem.fif")[0]
        to_mri = mne.read_trans(folder / "fsaverage-trans.fif")
        scalp = mne.read_bem_surfaces(folder / "fsaverage-head.fif")[0]
        points, _ = mne.io.read_fiducials(folder / "fsaverage-fiducials.fif")
    assert 0.12 < np.ptp(skull["rr"][:, 0]) < np.ptp(scalp["rr"][:, 0]) < 0.2
    # The head frame's x axis runs through both ears, and its y axis through the nasion.
    fiducials = np.array([point["r"] for point in points])
    left, nasion, right = mne.transforms.apply_trans(np.linalg.inv(to_mri["trans"]), fiducials)
    assert np.abs([*left[1:], *right[1:], *nasion[::2]]).max() < 1e-3


def test_no_other_module_uses_a_private_name_of_mnes():
    private_name = re.compile(
        r"\bmne(\.\w+)*\._(?!_version)|from mne\b.* import .*\b_|"
        r"\b(evoked|epochs|raw|forward|fwd|info|noise_cov|src|stc)(\.|\[\")_[a-z]"
    )
    users = [
        f"{file.name}: {line.strip()}"
        for file in Path(irmxne.__file__).parent.rglob("*.py")
        if file != Path(private.__file__)
        for line in file.read_text(encoding="utf-8").splitlines()
        if private_name.search(line)
    ]
    assert not users, "Move these to irmxne/meeg/compat/private.py, each with a test."

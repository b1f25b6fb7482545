import json
import shutil

import mne
import numpy as np
import pytest

import irmxne
from irmxne.heads import fsaverage
from irmxne.simulation import read_truth, write_cohort

N_LOCATIONS = 500


def path_of(root, number, ending):
    return root / f"sub-0{number}" / "meg" / f"sub-0{number}_task-passive_{ending}"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohort") / "é, 1", 2, n_locations=N_LOCATIONS)


@pytest.fixture
def root(written, tmp_path):
    """A copy to change."""
    return shutil.copytree(written, tmp_path / "copy")


def read_evokeds(root, number):
    return mne.read_evokeds(path_of(root, number, "ave.fif"), verbose="error")


def test_subjects_differ_and_say_that_they_are_simulated(written):
    assert json.loads((written / "dataset_description.json").read_text())["Simulated"] is True
    first, second = read_evokeds(written, 1), read_evokeds(written, 2)
    assert [evoked.comment for evoked in first] == ["audio/300Hz", "audio/600Hz", "audio/1200Hz"]
    assert first[0].info["description"] == "Simulated by irmxne"
    assert abs(np.corrcoef(first[0].data[:, :120].flat, first[1].data[:, :120].flat)[0, 1]) < 0.3
    assert not np.allclose(*(e[0].info["dev_head_t"]["trans"] for e in (first, second)), atol=1e-3)
    one, two = (read_truth(path_of(written, n, "ave.fif")) for n in (1, 2))
    assert not np.allclose(one.positions_mm, two.positions_mm)
    assert not np.isclose(one.time_courses_nam.max(), two.time_courses_nam.max())


def test_a_subjects_forward_is_mnes_for_its_head_position(written):
    forward = mne.read_forward_solution(path_of(written, 2, "fwd.fif"), verbose="error")
    info = read_evokeds(written, 2)[0].info
    expected = mne.make_forward_solution(
        info,
        "fsaverage",
        fsaverage.source_space(N_LOCATIONS),
        fsaverage.skull_model(),
        verbose="error",
    )["sol"]["data"]
    assert np.linalg.norm(forward["sol"]["data"] - expected) < 0.01 * np.linalg.norm(expected)
    assert forward["info"]["dev_head_t"] == info["dev_head_t"]


@pytest.mark.filterwarnings("error")
def test_the_truth_leaves_only_noise_in_every_condition(written):
    forward = mne.read_forward_solution(path_of(written, 1, "fwd.fif"), verbose="error")
    noise_cov = mne.read_cov(path_of(written, 1, "proc-clean_cov.fif"), verbose="error")
    truth = read_truth(path_of(written, 1, "ave.fif"))
    for evoked in read_evokeds(written, 1):
        problem = irmxne.Problem.from_mne(evoked, forward, noise_cov, 0.08, 0.15, rank="info")
        assert 60 <= len(problem.M) <= 80
        noise = problem.M - problem.origin.whiten(truth.signal)
        assert 1 < noise.std() / problem.sigma < 1.6 < problem.M.std() / problem.sigma


def test_a_second_call_writes_only_what_is_missing(root, written):
    kept = path_of(root, 1, "fwd.fif").stat()
    path_of(root, 2, "ave.fif").unlink()
    path_of(root, 2, "ave.fif").with_name(".partial-0-ave.fif").touch()
    write_cohort(root, 3, n_locations=N_LOCATIONS)
    assert path_of(root, 1, "fwd.fif").stat().st_ino == kept.st_ino
    np.testing.assert_array_equal(read_evokeds(root, 2)[0].data, read_evokeds(written, 2)[0].data)
    assert path_of(root, 3, "ave.fif").exists()
    assert not list(root.rglob(".partial-*"))


def test_an_interrupted_cohort_is_marked_and_shows_no_half_subject(tmp_path, monkeypatch):
    def interrupt(path, evokeds):
        path.write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(mne, "write_evokeds", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_cohort(tmp_path, 1, n_locations=N_LOCATIONS)
    assert json.loads((tmp_path / "dataset_description.json").read_text())["Simulated"] is True
    assert not list(tmp_path.rglob("*ave.fif"))


def test_other_data_are_never_touched(root, tmp_path):
    with pytest.raises(ValueError, match="use another folder"):
        write_cohort(root, 2, seed=1, n_locations=N_LOCATIONS)
    (tmp_path / "real" / "sub-01").mkdir(parents=True)
    with pytest.raises(ValueError, match="holds other data"):
        write_cohort(tmp_path / "real", 1, n_locations=N_LOCATIONS)
    assert [path.name for path in (tmp_path / "real").rglob("*")] == ["sub-01"]


def test_a_truth_that_cannot_be_read_is_named(root):
    evoked_file, truth_file = (path_of(root, 1, ending) for ending in ("ave.fif", "truth.npz"))
    truth_file.write_bytes(truth_file.read_bytes()[:1000])
    with pytest.raises(ValueError, match=r"truth\.npz is damaged"):
        read_truth(evoked_file)
    np.savez(truth_file, format_version=99)
    with pytest.raises(ValueError, match="upgrade"):
        read_truth(evoked_file)
    truth_file.unlink()
    with pytest.raises(FileNotFoundError, match="No truth"):
        read_truth(evoked_file)

import os
import warnings

import pytest

from irmxne.recordings.study import Visit, choose_task, find_visits, is_simulated

LAYOUTS = {
    "up to 1.9": ("task-T_ave.fif", "task-T_fwd.fif", "task-T_proc-clean_cov.fif"),
    "later": ("task-T_ave.fif", "fwd.fif", "proc-clean_cov.fif"),
    "the paper's": ("task-T-ave.fif", "task-T-fwd.fif", "task-T_cleaned-epo.fif"),
    "empty room": ("task-T_acq-x_ave.fif", "acq-x_fwd.fif", "task-noise_acq-x_proc-clean_cov.fif"),
    "split epochs": ("task-T_ave.fif.gz", "fwd.fif", "task-T_proc-clean_split-01_epo.fif"),
}
CLUTTER = (
    "task-T_epo.fif",
    "task-T_proc-ica_epo.fif",
    "task-T_proc-clean_split-02_epo.fif",
    "task-T_inv.fif",
    "task-T_proc-ica+ecg_ave.fif",
    "proc-ica+eog_ave.fif",
    "task-T2_ave.fif",
    "task-T2_fwd.fif",
    "task-T2_proc-clean_cov.fif",
)


def lay_out(root, subject, session=None, endings=LAYOUTS["later"], datatype="meg"):
    visit = Visit(root, subject, session, datatype)
    folder = root / subject / (session or "") / datatype
    folder.mkdir(parents=True, exist_ok=True)
    files = tuple(folder / f"{visit.name}_{ending}" for ending in endings)
    for file in files:
        file.touch()
    return visit, files


@pytest.mark.parametrize("session", [None, "ses-a"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_among_other_files(tmp_path, layout, session):
    root = tmp_path / "dérivés [1], a=b"
    visit, files = lay_out(root, "sub-clean01", session, LAYOUTS[layout])
    lay_out(root, "sub-clean01", session, CLUTTER)
    assert find_visits(root, ["all"], ["all"]) == [visit]
    assert visit.tasks() == ["T", "T2"]
    assert visit.files("T") == files


def test_choosing_subjects_and_sessions(tmp_path):
    for subject, session in [
        ("01", "a"),
        ("01", "b"),
        ("20", "a"),
        ("average", "a"),
        ("emptyroom", "a"),
    ]:
        lay_out(tmp_path, f"sub-{subject}", f"ses-{session}")

    def names(subjects, sessions):
        return [visit.name for visit in find_visits(tmp_path, subjects, sessions)]

    assert names(["all"], ["all"]) == ["sub-01_ses-a", "sub-01_ses-b", "sub-20_ses-a"]
    assert names([20, "sub-01", "01"], ["a"]) == ["sub-20_ses-a", "sub-01_ses-a"]
    with pytest.raises(ValueError, match=r"no subject sub-1. Choose from: sub-01, sub-20"):
        names([1], ["all"])
    with pytest.raises(ValueError, match=r"no session ses-c. Choose from: ses-a, ses-b"):
        names(["all"], ["c"])


def test_choosing_a_task(tmp_path):
    visit, _ = lay_out(tmp_path, "sub-01")
    assert choose_task([visit], None) == "T"
    lay_out(tmp_path, "sub-01", None, CLUTTER)
    assert choose_task([visit], "T2") == "T2"
    for task in (None, "rest"):
        with pytest.raises(ValueError, match="Choose one of: T, T2"):
            choose_task([visit], task)


def test_missing_and_ambiguous_files_are_named(tmp_path):
    visit, (_, forward, _) = lay_out(tmp_path, "sub-01")
    lay_out(tmp_path, "sub-01", None, ["acq-b_proc-clean_cov.fif"])
    with pytest.raises(ValueError, match=r"acq-b_proc-clean_cov.fif, sub-01_proc-clean_cov.fif"):
        visit.files("T")
    forward.unlink()
    with pytest.raises(FileNotFoundError, match="sub-01 has no forward"):
        visit.files("T")


@pytest.mark.parametrize(
    ("ending", "kind"),
    [
        ("proc-custom_cov.fif", "custom"),
        ("task-T_proc-custom_cov.fif", "custom"),
        ("task-noise_proc-clean_cov.fif", "emptyroom"),
        ("task-rest_proc-clean_cov.fif", "rest"),
    ],
)
def test_a_stale_covariance_gives_way_to_the_configured_one(tmp_path, ending, kind):
    visit, (_, _, stale) = lay_out(tmp_path, "sub-01", None, LAYOUTS["up to 1.9"])
    with pytest.raises(FileNotFoundError, match=f"no {kind} covariance"):
        visit.files("T", kind)
    _, (current,) = lay_out(tmp_path, "sub-01", None, [ending])
    with warnings.catch_warnings(action="error"):
        assert [visit.files("T", each)[2] for each in (kind, "baseline")] == [current, stale]
    with pytest.warns(RuntimeWarning, match="several covariances"):
        # Copied together, they have no age.
        assert visit.files("T")[2] == (current if kind == "custom" else stale)
        os.utime(stale, (0, 0))
        assert visit.files("T")[2] == current


def test_the_task_is_found_under_meg_or_eeg(tmp_path):
    meg, _ = lay_out(tmp_path, "sub-01")
    eeg, _ = lay_out(tmp_path, "sub-01", None, ["task-T_ave.fif", "task-U_ave.fif"], "eeg")
    assert choose_task([meg], "U") == "U"
    assert [meg.with_task(*how) for how in (["T"], ["T", "eeg"], ["U"])] == [meg, eeg, eeg]


def test_a_folder_that_is_no_cohort(tmp_path):
    with pytest.raises(FileNotFoundError, match="no folder"):
        find_visits(tmp_path / "absent", ["all"], ["all"])
    with pytest.raises(ValueError, match=r"no sub-"):
        find_visits(tmp_path, ["all"], ["all"])


@pytest.mark.parametrize("text", ['{"Name": "Simulated"}', "[]", "{", '{"Simulated": "no"}'])
def test_only_the_simulators_mark_counts(tmp_path, text):
    (tmp_path / "dataset_description.json").write_text(text)
    assert not is_simulated(tmp_path)

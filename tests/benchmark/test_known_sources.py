"""The datasets Injected and Simulated, run through benchopt."""

import click
import numpy as np
import pytest
from benchmarking import add_solver, copy_benchmark, last, notes, run_rows

import irmxne


@pytest.fixture
def folder(tmp_path):
    folder = copy_benchmark(tmp_path)
    body = """
note(0 if problem.trials is None else len(problem.trials))
fits = [problem.estimate([index]) for index in range(problem.n_locations)]
yield irmxne.Selection(float("nan"), max(fits, key=lambda fit: fit.explained_variance))
"""
    add_solver(folder, "Scan", body)
    return folder


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    sim = irmxne.simulate("close", n_locations=300, sensors="mag", n_trials=30)
    sim.epochs.save(folder / "my-epo.fif", verbose="error")
    sim.forward.save(folder / "my-fwd.fif", verbose="error")
    return {"recording": str(folder / "my-epo.fif"), "forward": str(folder / "my-fwd.fif")}


def run(folder, dataset):
    objective = {"M/EEG source imaging": {"score_sure": "never"}}
    return last(run_rows(folder, dataset, ["Scan"], objective=objective))


def test_injected_runs_with_its_two_files_alone(folder, files):
    rows = run(folder, {"Injected": {**files, "draw": "0-1"}})
    assert set(rows["kind"]) == {"injected"}
    assert set(zip(rows["subject"], rows["scenario"], strict=True)) == {
        ("my-epo.fif", "2 x 40 nAm")
    }
    assert rows["seed"].nunique() == 2
    assert set(rows["recording"]) == {"my-epo.fif"}
    assert notes(folder) == ["30", "30"]


def test_a_strong_injected_source_is_found(folder, files):
    given = {"n_sources": 1, "snr": 20, "baseline": [-0.15, -0.01], "trials": False}
    [row] = run(folder, {"Injected": {**files, **given}}).to_dict("records")
    assert (
        0 < np.linalg.norm(np.ravel(row["positions_mm"]) - np.ravel(row["true_positions_mm"])) < 20
    )
    assert notes(folder) == ["0"]


@pytest.mark.parametrize(
    ("given", "most"),
    [
        ({"recording": "physionet/S003R01.edf"}, 132),
        (
            {
                "recording": "sample/continuous-raw.fif",
                "forward": "sample/sample-meg-fwd.fif",
                "bads": "MEG 2443",
            },
            50,
        ),
    ],
)
def test_real_recordings_take_known_sources(folder, sample_dir, monkeypatch, given, most):
    monkeypatch.chdir(sample_dir.parent)
    body = """
from irmxne.rivals.alternating_projection import fits
note(len(problem.trials))
yield irmxne.Selection(float("nan"), next(fit for fit in fits(problem) if len(fit.support)))
"""
    add_solver(folder, "Scan", body)
    settings = {"title": "Mine", "n_trials": [3, most], "n_sources": 1, "amplitude_nam": 500}
    rows = run(folder, {"Injected": given | settings})
    assert notes(folder) == ["3", str(most)]
    assert set(rows["recording"]) == {"Mine"}
    assert rows.set_index("p_dataset_n_trials")["localisation_error_mm"][most] < 15


def test_simulated_takes_a_forward_and_hands_over_trials(folder, files):
    given = {"scenario": "auditory-55", "forward": files["forward"], "trials": [False, True]}
    rows = run(folder, {"Simulated": given})
    assert set(rows["track"]) == {"average", "trials"}
    assert sorted(notes(folder)) == ["0", "55"]
    np.testing.assert_array_equal(*rows["true_positions_mm"])
    assert set(rows["subject"]) == {"my-fwd.fif"}


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("Simulated", {"scenario": ["deep", "clsoe"]}, "clsoe"),
        ("Simulated", {"draw": "first"}, "draw cannot be"),
        ("Simulated", {"draw": 0.5}, "draw cannot be"),
        ("Simulated", {"scenario": ["deep", "paper"], "knobs": {"n_sources": 3}}, "two sites"),
        ("Injected", {"draw": -1}, "draw cannot be"),
        ("Injected", {"forward": "none-fwd.fif"}, "names no file"),
        ("Injected", {"snr": 1, "amplitude_nam": 10}, "strength once"),
        ("Injected", {"baseline": 0}, "a start and an end"),
        ("Injected", {"bads": ["MEG 0111", "Cz"]}, "no channel Cz"),
        ("Injected", {"n_trials": 31}, "gives only 30"),
    ],
)
def test_a_mistake_is_refused_before_any_work(folder, files, name, given, message):
    base = files if name == "Injected" else {"n_locations": 300}
    with pytest.raises((click.BadParameter, ValueError), match=message):
        run(folder, {name: {**base, **given}})
    assert not (folder / "notes").exists()

"""Which method for my data."""

from functools import cache

import mne
import numpy as np
import pytest
from benchmarking import add_solver, copy_benchmark

import irmxne
from irmxne.advice import sentences
from irmxne.advice.agreement import shared_sources
from irmxne.advice.comparison import compare
from irmxne.advice.ranking import Advice
from irmxne.benchmark.own_noise import OwnNoise
from irmxne.benchmark.run import run

AT_RATIO = """
from irmxne.path import DEFAULT_RATIOS as grid
yield irmxne.Selection({0}, irmxne.solve(problem, {0}), grid, abs(grid - {0}))
"""
RATIOS = {"empty": 1.0, "high": 0.9, "good": 0.6, "twin": 0.6, "many": 0.1}


@cache
def drawn(amplitude_nam=150.0):
    knobs = {"sensors": "mag", "n_trials": 30, "amplitude_nam": amplitude_nam, "n_sources": 1}
    return irmxne.simulate("unequal", n_locations=500, **knobs)


def own_noise(data, **options):
    window = drawn().tmin, drawn().tmax
    options = {"noise_cov": drawn().noise_cov, **options}
    problem = irmxne.Problem.from_mne(
        data, drawn().forward, tmin=window[0], tmax=window[1], loose=1.0, **options
    )
    return OwnNoise(problem, **options)


@pytest.fixture
def advise(tmp_path):
    folder = copy_benchmark(tmp_path)
    for name, ratio in RATIOS.items():
        add_solver(folder, name, AT_RATIO.format(ratio))
    add_solver(folder, "broken", "yield 1 / 0")
    fails = "if self._kind == 'injected':\n    raise RuntimeError('singular')"
    add_solver(folder, "fragile", fails + AT_RATIO.format(0.6))

    def advise(solvers, n_draws=3, amplitude_nam=150.0):
        sim, files = drawn(amplitude_nam), {}
        parts = {"evoked": ("epo", sim.epochs), "forward": ("fwd", sim.forward)}
        for key, (end, part) in (parts | {"noise_cov": ("cov", sim.noise_cov)}).items():
            files[key] = str(tmp_path / f"{amplitude_nam:g}-{end}.fif")
            part.save(files[key], overwrite=True, verbose="error")
        recording = files | {"tmin": sim.tmin, "tmax": sim.tmax, "loose": 1.0}
        config = {"dataset": [{"Recording": recording}], "solver": solvers, "output": "own"}
        config["objective"] = "*[score_sure=never]"
        results = run(folder, config, plot=False).results
        return Advice.of(compare(folder, config, results, n_draws, 1))

    return advise


def power(data):
    return np.mean(data**2)


@pytest.mark.parametrize(
    ("epochs", "baseline"),
    [(True, (None, 0)), (True, None), (False, (None, 0)), (False, None)],
)
def test_draws_have_the_noise_and_the_strength_of_the_recording(epochs, baseline):
    own = own_noise(drawn().epochs if epochs else drawn().evoked, baseline=baseline)
    problem = own.problem
    assert own.has_trials == (epochs and baseline is not None)
    noises = [own.draw(seed, -1).problem for seed in range(6)]
    noise_power = np.mean([power(each.M) for each in noises])
    expected = np.mean(problem.trials.var(axis=0, ddof=1)) if own.has_trials else 1
    assert noise_power == pytest.approx(expected * problem.sigma**2, rel=0.3)
    # No trace of the response is left.
    overlap = np.mean([np.vdot(each.M, problem.M) for each in noises])
    assert abs(overlap) < 0.05 * np.sum(problem.M**2)
    near, anywhere = ([own.draw(seed, number) for seed in range(4)] for number in (0, 2))
    for draws in near, anywhere:
        signal_power = np.median([power(each.problem.M) for each in draws]) - noise_power
        assert 0.5 < signal_power / power(problem.predict(own.pilot)) < 2
    for each in near:
        moved_mm = each.truth.positions_mm - problem.positions_mm[own.pilot.support]
        assert 0 < np.linalg.norm(moved_mm, axis=1).max() <= 12
        assert (each.problem.trials is not None) == own.has_trials
        assert each.problem.sigma == problem.sigma


def test_the_draws_are_cleaned_by_the_recordings_ica():
    ica = mne.preprocessing.ICA(5, method="infomax", max_iter=3, random_state=0)
    ica.fit(drawn().epochs, decim=10, verbose="error").exclude = [4]
    own = own_noise(drawn().epochs, ica=ica)
    assert len(own.draw(0, 0).problem.M) == len(own.problem.M) == 101


def test_a_good_method_beats_bad_ones_and_edges_are_named(advise):
    advice = advise(["empty", "good", "many", "Oracle"], 6)
    by_name = {standing.method: standing for standing in advice.standings}
    assert set(advice.comparison.runs["method"]) == {"empty", "good", "many"}
    assert advice.standings[0].method == "good" and not by_name["empty"].is_level
    assert (by_name["empty"].false_alarms.value, by_name["many"].false_alarms.value) == (0, 1)
    assert sentences.headline(advice).startswith("Use good")
    edges = [text for text in sentences.cautions(advice) if "edge" in text]
    assert [text.split(" λ")[0] for text in edges] == [
        "many picked the lowest",
        "empty picked the highest",
    ]
    assert "empty" not in advice.voters
    expected = irmxne.solve(advice.comparison.problem, 0.6).support
    np.testing.assert_array_equal(advice.comparison.fits["good"].estimate.support, expected)


def test_equal_methods_cannot_be_told_apart_and_agree(advise):
    advice = advise(["good", "twin"])
    assert "cannot tell it from twin" in sentences.headline(advice)
    assert {*advice.agreed[0].methods} == {"good", "twin"}


def test_no_response_and_no_usable_method_are_said(advise):
    assert "no focal source stands out" in sentences.headline(advise(["high"], amplitude_nam=0.0))
    blind = advise(["empty"])
    assert "cannot tell: no method places" in sentences.headline(blind) and not blind.voters


def test_a_failure_counts_against_a_method(advise):
    advice = advise(["fragile", "good", "broken"])
    assert [(one.method, one.f1.value > 0) for one in advice.standings] == [
        ("good", True),
        ("fragile", False),
    ]
    text = " ".join(sentences.cautions(advice))
    assert "RuntimeError: singular" in text and "failing on your recording: broken" in text


def test_the_seed_decides_the_draws():
    own = own_noise(drawn().evoked)
    first, again, other = (own.draw(seed, 0).problem.M for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


def test_data_without_noise_are_refused():
    with pytest.raises(ValueError, match="no noise"):
        own_noise(drawn().truth.signal)


@pytest.mark.parametrize("seed", range(5))
def test_every_position_is_in_one_group(seed):
    rng = np.random.default_rng(seed)
    common = rng.uniform(-60, 60, (1, 3))
    found = {
        name: np.vstack([common + rng.normal(0, 2, 3), rng.uniform(-60, 60, (rng.integers(6), 3))])
        for name in "abcd"
    }
    groups = shared_sources(found)
    assert groups[0].methods == [*"abcd"]
    assert np.linalg.norm(groups[0].position_mm - common) < 5
    for name, positions in found.items():
        assert sum(name in group.methods for group in groups) == len(positions)

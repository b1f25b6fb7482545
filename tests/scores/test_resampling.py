"""Scores that need no truth."""

import numpy as np
import pytest

from irmxne import Problem, Selection
from irmxne.scores.resampling import Split, split_half_scores


def problem_of(n_trials=21):
    rng = np.random.default_rng(0)
    G = rng.standard_normal((30, 40))
    trials = np.outer(G[:, 7], np.ones(20)) + rng.standard_normal((n_trials, 30, 20))
    positions_mm = 20.0 * np.arange(40)[:, None] * [1, 0, 0]
    return Problem(G, trials.mean(0), 1, n_trials**-0.5, trials=trials, positions_mm=positions_mm)


def strongest(problem, threshold=0.5):
    fits = [problem.estimate([location]) for location in range(problem.n_locations)]
    best = max(fits, key=lambda fit: fit.explained_variance)
    return Selection(np.nan, best if best.explained_variance > threshold else problem.estimate())


def test_halves_share_no_trial():
    problem = problem_of()
    split = Split.of(problem, np.random.default_rng(0))
    assert [len(half.trials) for half in split.halves] == [10, 10]
    assert not np.isin(split.halves[0].trials, split.halves[1].trials).any()


def test_halves_of_a_clear_source():
    problem = problem_of()
    power, noise = np.mean(problem.G[:, 7] ** 2), 1 / 10
    assert split_half_scores(problem, strongest, 3, 0) == {
        "half_agreement": 1,
        "half_prediction": pytest.approx(1 - noise * (1 + 1 / 30) / (power + noise), abs=0.02),
    }


def test_empty_halves_do_not_agree():
    scores = split_half_scores(problem_of(), lambda half: strongest(half, 1), 1, 0)
    assert scores == {"half_agreement": 0, "half_prediction": 0}


def test_too_few_trials():
    assert split_half_scores(problem_of(3), strongest, 1, 0) == {}
    with pytest.raises(ValueError, match="4 trials or more"):
        Split.of(problem_of(3), np.random.default_rng(0))


def test_a_fit_to_noise_predicts_nothing_of_the_other_half():
    """On its own half, a fit with as many sources as sensors would explain everything."""
    trials = np.random.default_rng(0).standard_normal((20, 30, 200))
    problem = Problem(problem_of().G, trials.mean(0), 1, 20**-0.5, trials=trials)
    scores = split_half_scores(problem, lambda p: Selection(np.nan, p.estimate(range(30))), 2, 0)
    # The halves are independent and equally loud: 1 - |A - B|^2 / |B|^2 = -1.
    assert scores["half_prediction"] == pytest.approx(-1, abs=0.1)

from dataclasses import replace

import numpy as np
import pytest

import irmxne

G = np.random.default_rng(0).standard_normal((20, 150))


def hard_noise(rng, n_trials=30, n_times=12):
    """Heavy tails, drift, and a loud dipole that the covariance has missed."""
    noise = np.cumsum(rng.standard_normal((n_trials, len(G), n_times)), axis=2)
    noise += 3 * G[:, [60]] * rng.standard_normal((n_trials, 1, n_times))
    return noise * rng.lognormal(0, 0.7, (n_trials, 1, 1))


def problem_of(trials):
    return irmxne.Problem(G, trials.mean(axis=0), sigma=len(trials) ** -0.5, trials=trials)


def test_hard_noise_is_empty_and_raises_no_warning():
    problems = (problem_of(hard_noise(np.random.default_rng(seed))) for seed in range(40))
    selections = [irmxne.select(problem) for problem in problems]
    assert sum(len(one.estimate.support) > 0 for one in selections) <= 3
    assert sum(bool(one.warnings) for one in selections) <= 3


def test_trials_show_a_source_that_their_average_hides():
    found = np.zeros(2)
    for seed in range(8):
        wave = 0.4 * np.sin(np.arange(12) * 1.5)
        problem = problem_of(hard_noise(np.random.default_rng(seed)) + G[:, [0]] * wave)
        both = problem, replace(problem, trials=None)
        found += [irmxne.select(one).estimate.support.tolist() == [0] for one in both]
    assert found[0] >= 7 and found[1] <= 2


@pytest.mark.parametrize("n_times", [1, 12, 700])
@pytest.mark.parametrize("kind", ["plain", "few", "copies", "one is flat"])
def test_odd_trials_keep_a_clear_source(kind, n_times):
    rng = np.random.default_rng(0)
    trials = rng.standard_normal((30, len(G), n_times)) + 9 * G[:, [0]] * np.cos(np.arange(n_times))
    trials = {"few": trials[:4], "copies": trials[[0] * 30]}.get(kind, trials)
    trials[0] *= kind != "one is flat"
    assert irmxne.select(problem_of(trials)).estimate.support.tolist() == [0]

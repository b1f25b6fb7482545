"""Each knob does what it says."""

from functools import partial

import mne
import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import irmxne
from irmxne.heads import fsaverage
from irmxne.simulation import SCENARIOS
from irmxne.simulation.head import WINDOW

simulate = partial(irmxne.simulate, n_locations=500)


def as_problem(sim, **options):
    return irmxne.Problem.from_mne(
        sim.evoked, sim.forward, sim.noise_cov, sim.tmin, sim.tmax, loose=1.0, **options
    )


def whiten(sim, data):
    return mne.cov.compute_whitener(sim.noise_cov, sim.evoked.info, verbose="error")[0] @ data


def whitened_noise(sim):
    return whiten(sim, sim.evoked.data - sim.truth.signal.data) * np.sqrt(sim.evoked.nave)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "noisy-channel"])
def test_every_scenario_is_an_ordinary_recording(name):
    scenario, sim = SCENARIOS[name], simulate(name)
    problem = as_problem(sim)
    ranks = {"meg": 306, "mag": 102, "eeg": 63, "eeg-32": 31, "meg+eeg": 369}
    assert scenario.maxwell or len(problem.M) == ranks[scenario.sensors]
    assert problem.M.shape[1] == (61 if name == "paper-scripts" else 71)
    assert problem.sigma == pytest.approx(scenario.n_trials**-0.5)
    assert 0.9 < problem.baseline.std() / problem.sigma < 1.2
    assert sim.truth.positions_mm.shape == (scenario.n_sources, 3)
    assert sim.truth.time_courses_nam.shape == (scenario.n_sources, len(sim.evoked.times))
    assert not sim.truth.signal.data[:, sim.evoked.times <= 0].any()
    assert sim.truth.signal.data.any() == (name != "noise-only")


def test_the_seed_fixes_the_draw_whatever_was_done_to_an_earlier_one():
    first = simulate("meg-eeg", seed=3)
    data, covariance = first.evoked.data.copy(), first.noise_cov.data.copy()
    first.evoked.info["bads"] = ["MEG 0113"]
    first.evoked.data[:] = first.noise_cov.data[:] = 0
    again, other = simulate("meg-eeg", seed=3), simulate("meg-eeg", seed=4)
    np.testing.assert_array_equal(again.evoked.data, data)
    np.testing.assert_array_equal(again.noise_cov.data, covariance)
    assert again.evoked.info["bads"] == []
    assert not np.allclose(other.truth.positions_mm, again.truth.positions_mm)


def test_the_papers_signal_is_what_mne_projects_from_the_truth():
    sim = simulate(amplitude_nam=50)
    truth = sim.truth
    fixed = mne.convert_forward_solution(sim.forward, force_fixed=True, verbose="error")
    expected = fixed["sol"]["data"][:, truth.grid_indices] @ (1e-9 * truth.time_courses_nam)
    np.testing.assert_allclose(truth.signal.data, expected, atol=1e-5 * expected.max())
    np.testing.assert_allclose(np.abs(truth.time_courses_nam).max(axis=1), 50)
    on_grid = as_problem(sim).positions_mm[truth.grid_indices]
    np.testing.assert_allclose(truth.positions_mm, on_grid, atol=1e-3)
    assert truth.positions_mm[0, 0] < -40 < 40 < truth.positions_mm[1, 0]


def test_the_papers_noise_is_white_and_the_same_at_every_amplitude():
    noise = whitened_noise(simulate(amplitude_nam=10))
    np.testing.assert_allclose(whitened_noise(simulate(amplitude_nam=200)), noise, atol=1e-9)
    assert noise.std() == pytest.approx(1, abs=0.01)
    # Marchenko and Pastur's edge, which any correlation in space or time would pass.
    assert np.linalg.norm(noise, 2) < 1.02 * np.sqrt(noise.shape).sum()


def test_mne_fits_a_dipole_where_the_truth_says():
    sim = simulate("deep", places="random", shift_mm=0, turn_deg=0, diffuse_share=0, sensors="mag")
    peak = sim.evoked.times[np.abs(sim.truth.time_courses_nam[0]).argmax()]
    signal, model = sim.truth.signal.crop(peak, peak), fsaverage.skull_model()
    dipole, _ = mne.fit_dipole(signal, sim.noise_cov, model, "fsaverage", verbose="error")
    found_mm = 1e3 * mne.transforms.apply_trans(np.linalg.inv(fsaverage.mri_to_head()), dipole.pos)
    assert np.linalg.norm(found_mm - sim.truth.positions_mm) < 1
    assert 1e9 * dipole.amplitude[0] == pytest.approx(60, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_places_follow_their_knobs(seed):
    draw = partial(simulate, seed=seed, sensors="mag")
    assert 18 - 3 < pdist(draw("close").truth.positions_mm)[0] < 22 + 3
    five = draw("five-sources").truth
    assert pdist(five.positions_mm).min() > 30 - 3
    assert five.grid_indices is None
    gaps, _ = KDTree(1e3 * fsaverage.cortex().positions).query(five.positions_mm)
    assert gaps.min() > 0.01
    skull_mm = 1e3 * fsaverage.skull_model()["surfs"][0]["rr"]
    assert KDTree(skull_mm).query(draw("deep").truth.positions_mm)[0] > 28


@pytest.mark.parametrize("cosine", [-1, 0, 0.95])
def test_time_courses_have_the_stated_peaks_and_correlation(cosine):
    courses = simulate("unequal", correlation=cosine).truth.time_courses_nam[:, WINDOW]
    np.testing.assert_allclose(np.abs(courses).max(axis=1), [80, 50, 20])
    unit = courses / np.linalg.norm(courses, axis=1, keepdims=True)
    np.testing.assert_allclose(unit[1:] @ unit[0], cosine, atol=1e-9)


@pytest.mark.parametrize(
    ("sensors", "knob", "small", "large"),
    [
        ("meg", "shift_mm", 1, 5),
        ("meg", "turn_deg", 1, 5),
        ("meg", "patch_radius_mm", 4, 15),
        ("eeg", "shift_mm", 1, 5),
        ("eeg", "turn_deg", 1, 5),
        ("eeg", "skull_conductivity", 1.2, 3),
    ],
)
def test_model_error_grows_with_its_knob(sensors, knob, small, large):
    exact, near, far = (
        simulate(sensors=sensors, **knobs).truth.signal.data
        for knobs in ({}, {knob: small}, {knob: large})
    )
    errors = [np.linalg.norm(signal - exact) / np.linalg.norm(exact) for signal in (near, far)]
    assert 0.003 < errors[0] < errors[1] / 2


def test_diffuse_activity_has_the_stated_share():
    sim = simulate("patches", diffuse_share=0.3)
    focal = simulate("patches", diffuse_share=0).truth.signal.data[:, WINDOW]
    diffuse = sim.truth.signal.data[:, WINDOW] - focal
    share = np.sum(whiten(sim, diffuse) ** 2) / np.sum(whiten(sim, focal) ** 2)
    assert share == pytest.approx(0.3)


def test_the_covariance_is_that_of_one_trial_and_an_estimate_inflates_the_noise():
    def power(**knobs):
        sims = (simulate("noise-only", seed=seed, **knobs) for seed in range(3))
        return np.mean([whitened_noise(sim)[:, :121] ** 2 for sim in sims])

    for n_trials in (6, 2000):
        assert power(n_trials=n_trials, covariance_trials=None) == pytest.approx(1, abs=0.04)
    # An inverse Wishart's mean: dof / (dof - 307), with about 16 samples' worth in a baseline.
    assert power(covariance_trials=40) == pytest.approx(640 / (640 - 307), rel=0.15)


def test_nonstationarity_makes_averages_unlike_each_other():
    def spread(nonstationarity):
        knobs = {"sensors": "mag", "n_trials": 1, "covariance_trials": None}
        ratios = []
        for seed in range(30):
            sim = simulate("noise-only", seed=seed, nonstationarity=nonstationarity, **knobs)
            ratios.append(np.sum(sim.evoked.data[:, :121] ** 2) / np.trace(sim.noise_cov.data))
        return np.std(np.log(ratios))

    assert spread(1.2) > 1.2 * spread(0)


def test_maxwell_filtering_leaves_the_rank_that_the_info_states():
    sim = simulate("maxwell")
    rank = mne.compute_rank(sim.noise_cov, info=sim.evoked.info, verbose="error")["meg"]
    assert 60 <= rank <= 80
    assert len(as_problem(sim, rank="info").M) == rank


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "papr"}, "Unknown scenario 'papr'; choose from paper"),
        ({"amplitude": 3}, "Unknown knob amplitude; choose from .*amplitude_nam"),
        ({"amplitude_nam": np.nan}, "amplitude_nam must be a number"),
        ({"amplitude_nam": None}, "amplitude_nam must be a number"),
        ({"n_trials": 5.5}, "n_trials must be an integer"),
        ({"n_sources": 6}, "n_sources must be an integer from 0 to 5"),
        ({"n_sources": 3}, "two sites"),
        ({"sensors": "ecog"}, "sensors must be one of"),
        ({"sensors": "eeg", "maxwell": True}, "needs all MEG channels"),
        ({"seed": -1}, "seed must be"),
        ({"n_locations": 10**9}, "n_locations must be an integer from 20 to 20,484"),
        ({"scenario": "close", "on_grid": True, "separation_mm": 5}, "no room"),
    ],
)
def test_bad_knobs_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(**arguments)


@pytest.mark.parametrize(
    ("name", "sample", "covariance"),
    [
        ("paper", 5.350285e-13, 2.130429e-26),
        ("patches", 4.026980e-14, 2.158839e-26),
        ("meg-eeg", -5.728849e-15, 2.128180e-26),
    ],
)
def test_the_released_scenarios_keep_their_draws(name, sample, covariance):
    """A change of these needs a higher ``irmxne.simulation.VERSION``."""
    sim = simulate(name, seed=3)
    found = sim.evoked.data[2, 180], sim.noise_cov.data[2, 5]
    np.testing.assert_allclose(found, (sample, covariance), rtol=1e-3)

"""The rivals that run their authors' code: SESAME and MNE's SURE."""

import time
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import irmxne
from irmxne import Problem
from irmxne.rivals import mne_sure, sesame

needs_sesame = pytest.mark.skipif(find_spec("sesameeg") is None, reason="sesameeg is not installed")


def lattice(n_orient=3, amplitude=1.0, noise=0.1):
    """Two dipoles on a 6 x 6 lattice whose fields vary smoothly."""
    rng = np.random.default_rng(0)
    positions_mm = 4.4 * np.indices((6, 6, 1)).reshape(3, -1).T
    waves, phases = rng.normal(0, 0.15, (3, 24 * n_orient)), rng.uniform(0, 7, 24 * n_orient)
    G = np.cos(positions_mm @ waves + phases).reshape(-1, 24).T
    problem = Problem(G, np.zeros((24, 8)), n_orient, 0.1, positions_mm=positions_mm)
    M = amplitude * G[:, problem.columns([7, 28])] @ rng.standard_normal((2 * n_orient, 8))
    return replace(problem, M=M + noise * rng.standard_normal(M.shape))


def sesame_support(problem, seed=0):
    *_, last = sesame.select(problem, seed=seed, n_particles=20)
    return last.estimate.support


@needs_sesame
@pytest.mark.parametrize("n_orient", [1, 3])
def test_sesame_draws_what_the_unchanged_package_draws(n_orient, monkeypatch):
    from irmxne.rivals._particles import drawing_from, sesameeg

    monkeypatch.setattr(np, "in1d", np.isin, raising=False)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    problem = lattice(n_orient)
    # Uneven spacing leaves no tie in the order of neighbours.
    positions_mm = problem.positions_mm + np.random.default_rng(0).normal(0, 0.1, (36, 3))
    with drawing_from(np.random.RandomState(3)):
        theirs = sesameeg.Sesame(
            positions_mm, problem.G, problem.M, n_parts=12, radius=10, fixed_ori=n_orient == 1
        )
        theirs.apply_sesame()
    *_, ours = sesame.sample(problem.G, problem.M, positions_mm, theirs.noise_std, 12, seed=3)
    assert_allclose(ours.exponents, theirs.posterior.exponents)
    assert_allclose(ours.logweights, theirs.posterior.logweights, rtol=1e-6)
    assert len(theirs.est_locs[-1]) == 2
    assert_array_equal(sesame.point_estimate(ours, positions_mm), np.sort(theirs.est_locs[-1]))


@needs_sesame
def test_sesame_finds_planted_dipoles_and_leaves_the_global_stream_alone():
    before = np.random.get_state()  # noqa: NPY002
    assert_array_equal(sesame_support(lattice()), [7, 28])
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@needs_sesame
@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_sesame_is_empty_without_a_signal(noise):
    assert len(sesame_support(lattice(amplitude=0, noise=noise))) == 0


@needs_sesame
def test_sesame_on_one_sample_of_a_coarse_grid():
    problem = lattice(n_orient=1)
    coarse = replace(problem, M=problem.G[:, [7]], positions_mm=9 * problem.positions_mm)
    assert_array_equal(sesame_support(coarse), [7])


@needs_sesame
def test_sesame_says_what_it_lacks(monkeypatch):
    problem = lattice()
    with pytest.raises(ValueError, match="positions_mm"):
        sesame_support(replace(problem, positions_mm=None))
    tiny = replace(problem, G=problem.G[:, :3], positions_mm=problem.positions_mm[:1])
    assert "at least 10 locations" in sesame.skip_reason(tiny)
    monkeypatch.setattr(sesame, "find_spec", lambda _: None)
    assert "pip install sesameeg" in sesame.skip_reason(problem)


def short_recording(scenario, **knobs):
    simulation = irmxne.simulate(scenario, n_locations=300, **knobs)
    evoked = simulation.evoked.copy().pick("mag")
    # MNE's solver is slow, so it gets a dozen locations.
    vertices = [part["vertno"][::25] for part in simulation.forward["src"]]
    few = mne.SourceEstimate(np.ones((sum(map(len, vertices)), 1)), vertices, 0, 1)
    forward = mne.forward.restrict_forward_to_stc(simulation.forward, few)
    return evoked, forward, simulation.noise_cov


@pytest.mark.parametrize("loose", [pytest.param(0.0, marks=pytest.mark.slow), 0.6, 1.0])
def test_mne_sure_is_mnes_estimate_in_the_problems_units(loose):
    evoked, *model = short_recording("paper", amplitude_nam=300.0)
    settings = {"loose": loose, "depth": 0.7}
    problem = Problem.from_mne(evoked, *model, 0.095, 0.105, **settings)
    (selection,) = mne_sure.select(problem, seed=1, n_mxne_iter=2)
    theirs = mne.inverse_sparse.mixed_norm(
        evoked.crop(0.095, 0.105),
        *model,
        n_mxne_iter=2,
        rng=np.random.default_rng(1),
        verbose="error",
        **settings,
    )
    ours = problem.source_estimate(selection.estimate)
    assert len(theirs.data)
    np.testing.assert_equal(ours.vertices, theirs.vertices)
    assert_allclose(ours.data, theirs.data, rtol=1e-5)
    assert selection.estimate.explained_variance > 0.2  # so the directions are right too


@pytest.mark.parametrize(("scale", "loose"), [(0, 0.0), (1, 0.0), (1, 1.0)])
def test_mne_sure_is_empty_on_zeros_and_on_noise(scale, loose, monkeypatch):
    # MNE's grid starts at exactly lambda_max, where rounding decides whether a source enters.
    off_the_tie = partial(mne.inverse_sparse.mixed_norm, sure_alpha_grid=[100.001, 70.0, 40.0])
    monkeypatch.setattr(mne.inverse_sparse, "mixed_norm", off_the_tie)
    evoked, *model = short_recording("paper", amplitude_nam=0.0)
    evoked.crop(0.095, 0.12).data *= scale
    (selection,) = mne_sure.select(Problem.from_mne(evoked, *model, loose=loose), n_mxne_iter=2)
    assert len(selection.estimate.support) == 0


def test_mne_sure_refuses_bare_arrays():
    with pytest.raises(ValueError, match="from_mne"):
        next(mne_sure.select(lattice()))

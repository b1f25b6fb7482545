import copy
import gc
import pickle
import subprocess
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest
from problems import random_problem

import irmxne

G, M = np.ones((4, 6)), np.ones((4, 2))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"G": G * np.nan}, "G holds NaN"),
        ({"M": M * [1, np.inf]}, "M holds NaN or infinity"),
        ({"baseline": M * np.nan}, "baseline holds NaN"),
        ({"M": M[:3]}, "G has 4 rows and M has 3"),
        ({"M": M[:, :0]}, "M must be a non-empty"),
        ({"M": M[:, 0]}, r"shape \(sensors, times\)"),
        ({"M": M * 1e200}, "M is too large"),
        ({"M": M * 1j}, "real numbers"),
        ({"G": G[:, :5]}, "no multiple of n_orient"),
        ({"n_orient": 0}, "n_orient"),
        ({"sigma": 0}, "sigma"),
        ({"sigma": np.nan}, "sigma"),
        ({"baseline": M[:3]}, "baseline has shape"),
        ({"positions_mm": np.zeros((6, 3))}, "positions_mm has shape"),
        ({"G": np.broadcast_to(1.0, (4, 3 * 10**9))}, "limit of 500,000: use a coarser"),
        ({"M": np.broadcast_to(1.0, (4, 10**10))}, "limit of 100,000: crop"),
    ],
)
def test_bad_arrays_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        irmxne.Problem(**{"G": G, "M": M, **arguments})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"ratio": 0}, "ratio"),
        ({"ratio": np.nan}, "ratio"),
        ({"ratio": "sure"}, "ratio"),
        ({"ratio": 0.5, "n_mxne_iter": 0}, "n_mxne_iter"),
        ({"ratio": 0.5, "tol": -1}, "tol"),
    ],
)
def test_bad_settings_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        irmxne.solve(irmxne.Problem(G, M), **arguments)


def test_later_changes_to_the_callers_arrays_do_not_reach_the_problem():
    gain, data = np.asfortranarray(G), M.copy()
    problem = irmxne.Problem(gain, data)
    gain[:], data[:] = 0, 0
    assert problem.lambda_max == pytest.approx(4 * np.sqrt(6))


def test_an_estimate_sorts_its_rows_and_fits_by_least_squares():
    problem = random_problem(0)
    fit = problem.estimate([9, 2])
    np.testing.assert_array_equal(fit.support, [2, 9])
    residual = problem.M - problem.predict(fit)
    np.testing.assert_allclose(problem.G[:, [6, 7, 8, 27, 28, 29]].T @ residual, 0, atol=1e-9)
    assert fit.explained_variance == pytest.approx(1 - np.sum(residual**2) / np.sum(problem.M**2))
    with pytest.raises(ValueError, match="distinct"):
        problem.estimate([2, 2])


@pytest.mark.parametrize("name", ["G", "M", "baseline", "positions_mm", "times"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("as_view", [True, False])
def test_the_owner_of_a_read_only_array_cannot_change_the_problem(name, order, as_view):
    shapes = {"G": (4, 6), "M": (4, 2), "baseline": (4, 3), "positions_mm": (2, 3), "times": 2}
    arrays = {key: np.ones(shape, order=order) for key, shape in shapes.items()}
    owner = arrays[name]
    given = owner.view() if as_view else owner
    given.flags.writeable = False
    problem = irmxne.Problem(**{**arrays, name: given})
    owner.flags.writeable = True
    owner *= 2
    assert np.all(getattr(problem, name) == 1)


def test_problems_on_one_gain_share_it_and_its_tables():
    problem, calls = irmxne.Problem(np.eye(6), np.ones((6, 2))), []
    others = replace(problem, M=np.zeros((6, 5))), replace(problem, n_orient=1)
    assert all(other.G is problem.G for other in others)
    for one in (problem, *others, replace(problem, G=2 * problem.G)):
        one.gain_cached(calls.append)
    assert len(calls) == 3


def test_bare_arrays_have_no_origin_and_say_so():
    with pytest.raises(ValueError, match=r"Problem\.from_mne"):
        irmxne.Problem(np.eye(3), np.ones((3, 1))).require_origin()


def test_the_manuals_modules_need_no_import_of_their_own():
    names = "selectors.names(), path.DEFAULT_RATIOS, simulation.SCENARIOS, report.write_report"
    program = f"import irmxne; irmxne.{names.replace(', ', '; irmxne.')}"
    subprocess.run([sys.executable, "-c", program], check=True)
    assert not hasattr(irmxne, "nothing")


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("white", [False, True])
def test_a_copy_is_frozen_and_can_be_replaced(twin_of, white):
    draw = irmxne.simulate("auditory-55", n_locations=300)
    problem = irmxne.Problem.from_mne(draw.epochs, draw.forward, None, draw.tmin, draw.tmax)
    problem = problem.whitened() if white else problem
    twin = twin_of(problem)
    for name in ("G", "M", "trials", "positions_mm"):
        assert np.array_equal(getattr(twin, name), getattr(problem, name))
        with pytest.raises(ValueError, match="WRITEABLE"):
            getattr(twin, name).flags.writeable = True
    other = replace(twin, M=2 * twin.M)
    assert other.trials is None and other.G is twin.G
    supports = (irmxne.select(one).estimate.support for one in (problem, twin))
    assert np.array_equal(*supports)


def test_a_problems_gain_is_freed_with_it():
    problem = random_problem(0)
    irmxne.select(problem, "evidence", whiten="measured")
    gains = weakref.ref(problem.G), weakref.ref(problem.whitened().G)
    del problem
    gc.collect()
    assert [gain() for gain in gains] == [None, None]

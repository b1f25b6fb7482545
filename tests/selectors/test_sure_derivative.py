"""SURE's exact derivative, against small finite differences and a closed form."""

import numpy as np
import pytest

import irmxne
from irmxne.path import RegularizationPath
from irmxne.selectors.sure import differentiated

KINDS = "finite", "exact"


@pytest.mark.parametrize("seed", range(8))
def test_it_is_the_limit_of_finite_differences(seed):
    rng = np.random.default_rng(seed)
    n_orient, n_iter = (1, 3)[seed % 2], (1, 2, 5, 5)[seed // 2]
    G = rng.standard_normal((20, 60 * n_orient))
    M = G[:, : 3 * n_orient] @ rng.standard_normal((3 * n_orient, 6)) + rng.standard_normal((20, 6))
    problem, probes = irmxne.Problem(G, M, n_orient), rng.standard_normal((2, *M.shape))
    ratios, step = np.array([1.5, 0.6, 0.2, 0.03]), 1e-4

    def fit(data, ratio):
        return problem.predict(RegularizationPath(problem, M=data, tol=1e-12).at(ratio, n_iter))

    exact = differentiated(problem, ratios, n_iter, probes, tol=1e-12)
    for ratio, (fitted, dof) in zip(ratios, exact, strict=True):
        slopes = [np.vdot(fit(M + step * D, ratio) - fit(M - step * D, ratio), D) for D in probes]
        assert dof == pytest.approx(np.mean(slopes) / (2 * step), rel=1e-3)
        np.testing.assert_allclose(fitted, fit(M, ratio), atol=1e-6)


def test_it_counts_the_support_of_a_lasso():
    """Zou, Hastie and Tibshirani (2007). The scaled unit vectors as probes give the trace."""
    rng = np.random.default_rng(0)
    problem = irmxne.Problem(rng.standard_normal((15, 40)), rng.standard_normal((15, 1)), 1)
    ((_, dof),) = differentiated(problem, [0.3], 1, 15**0.5 * np.eye(15)[..., None], tol=1e-10)
    assert dof == pytest.approx(len(irmxne.solve(problem, 0.3, 1).support))


def test_both_derivatives_find_the_auditory_pair(real_problems):
    options = {"problem": real_problems["left"], "ratios": irmxne.path.DEFAULT_RATIOS[:8]}
    finite, exact = (irmxne.select(selector="sure", derivative=d, **options) for d in KINDS)
    assert exact.estimate.support.tolist() == finite.estimate.support.tolist()
    assert len(exact.estimate.support) == 2

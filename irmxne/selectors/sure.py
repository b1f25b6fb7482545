"""Finite-difference Monte-Carlo SURE (Deledalle et al. 2014; Bannier et al. 2021)."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from irmxne.path import Path, advance, check_count
from irmxne.problem import Estimate, Floats, Problem, Selection
from irmxne.selectors._grid import minimise

# From the active columns of G, the data and X, another X to score.
Refit = Callable[[Floats, Floats, Floats], Floats]


def select(
    problem: Problem,
    *,
    seed: int = 0,
    noise: str = "single-trial",
    n_probes: int = 1,
    ratios: ArrayLike | None = None,
    n_mxne_iter: int = 5,
) -> Iterator[Selection]:
    """Choose the ratio with the least estimated risk ``|G X - signal|^2``.

    Parameters
    ----------
    noise : "single-trial" or "average"
        The noise level: 1, as in the paper's experiments and in MNE, or ``problem.sigma``.
    n_probes : int
        Random probes of the degrees of freedom, averaged.
    """
    levels = {"single-trial": 1.0, "average": problem.sigma}
    if noise not in levels:
        raise ValueError(f"noise must be 'single-trial' or 'average', not {noise!r}.")
    check_count("n_probes", n_probes)
    probes = np.random.default_rng(seed).standard_normal((n_probes, *problem.M.shape))
    yield from search(problem, levels[noise], list(probes), ratios, n_mxne_iter)


def sure_at(problem: Problem, ratio: float, *, noise: str, seed: int) -> float:
    """Return SURE at one ratio."""
    return float(next(select(problem, seed=seed, noise=noise, ratios=[ratio])).criterion[0])


def search(
    problem: Problem,
    sigma: float,
    probes: Sequence[Floats],
    ratios: ArrayLike | None,
    n_mxne_iter: int,
    refit: Refit | None = None,
) -> Iterator[Selection]:
    """Minimise SURE over the ratios, with these standard normal probes of M's shape."""
    eps = 2 * sigma / len(problem.M) ** 0.3
    datasets = [problem.M, *(problem.M + eps * probe for probe in probes)]
    paths = [Path(problem, M=M) for M in datasets]

    def fitted(M: Floats, estimate: Estimate) -> Floats:
        gain = problem.G[:, problem.columns(estimate.support)]
        return gain @ (refit(gain, M, estimate.X) if refit and gain.size else estimate.X)

    def score(ratio: float) -> tuple[float, Callable[[], Estimate]]:
        fit, *twins = map(fitted, datasets, advance(paths, ratio, n_mxne_iter))
        dof = np.mean([np.sum((t - fit) * p) for t, p in zip(twins, probes, strict=True)]) / eps
        risk = np.sum((problem.M - fit) ** 2) + sigma**2 * (2 * dof - fit.size)
        return float(risk), lambda: paths[0].at(ratio, n_mxne_iter)

    return minimise(score, ratios)

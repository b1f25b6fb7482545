"""The quantile universal threshold (Giacobino, Sardy, Diaz Rodriguez and Hengartner 2017)."""

from collections.abc import Iterator

import numpy as np

from irmxne.noise.fields import product
from irmxne.path import solve
from irmxne.problem import Problem, Selection


def select(
    problem: Problem, *, seed: int = 0, whiten: str = "measured", n_mxne_iter: int = 5
) -> Iterator[Selection]:
    """Take the lambda that leaves most averages of noise alone empty."""
    white = problem.whitened() if whiten == "measured" else problem._whitened(whiten)
    courses = (product(white.noise.fields, draw) for draw in white.noise.draws)
    energies = [np.vecdot(each, each).sum(axis=1).max() for each in courses]
    lam = np.sqrt(white.noise.margin * np.quantile(energies, 0.95))
    ratio = float(np.clip(lam / (white.lambda_max or lam or 1.0), 0.3, 1))
    estimate = white.restored(solve(white, ratio, n_mxne_iter), problem)
    yield Selection(ratio, estimate, notes=(white.noise.note,))

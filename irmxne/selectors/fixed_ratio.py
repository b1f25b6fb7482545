"""The baseline: a ratio set by hand."""

from collections.abc import Iterator

from irmxne.path import solve
from irmxne.problem import Problem, Selection


def select(
    problem: Problem, *, seed: int = 0, ratio: float = 0.5, n_mxne_iter: int = 5
) -> Iterator[Selection]:
    """Solve at this ratio, whatever the data."""
    yield Selection(ratio, solve(problem, ratio, n_mxne_iter))

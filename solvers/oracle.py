from collections.abc import Iterator

from irmxne import Problem, Selection, solve_path
from irmxne.benchmark import HindsightSolver
from irmxne.path import DEFAULT_RATIOS


class Solver(HindsightSolver):
    """The best ratio of the grid in hindsight: no rule that picks on that grid can do better."""

    name = "Oracle"

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        for ratio, estimate in zip(DEFAULT_RATIOS, solve_path(problem), strict=True):
            yield Selection(float(ratio), estimate)

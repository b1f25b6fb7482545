from collections.abc import Iterator

from irmxne import Problem, Selection
from irmxne.benchmark import SelectorSolver
from irmxne.selectors import fixed_ratio


class Solver(SelectorSolver):
    """The baseline: the same share of lambda_max, whatever the data."""

    name = "Fixed-ratio"
    parameters = {"ratio": [0.5]}

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        return fixed_ratio.select(problem, seed=seed, ratio=self.ratio)

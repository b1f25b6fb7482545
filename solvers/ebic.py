from collections.abc import Iterator

from irmxne import Problem, Selection
from irmxne.benchmark import SelectorSolver
from irmxne.selectors import ebic


class Solver(SelectorSolver):
    """The least extended Bayesian information criterion (Chen and Chen, 2008) on the path."""

    name = "eBIC"

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        return ebic.select(problem, seed=seed)

from collections.abc import Iterator

from irmxne import Problem, Selection
from irmxne.benchmark import SelectorSolver
from irmxne.selectors import auto


class Solver(SelectorSolver):
    """This package's own selector, which has no knob."""

    name = "Auto"

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        return auto.select(problem, seed=seed)

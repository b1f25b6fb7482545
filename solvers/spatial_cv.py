from collections.abc import Iterator

from irmxne import Problem, Selection
from irmxne.benchmark import SelectorSolver
from irmxne.selectors import spatial_cv


class Solver(SelectorSolver):
    """The least error on held-out sensors.

    As compared in Bannier, Bertrand, Salmon and Gramfort (2021), arXiv 2112.12178.
    """

    name = "Spatial-CV"
    parameters = {"n_folds": [5]}

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        return spatial_cv.select(problem, seed=seed, n_folds=self.n_folds)

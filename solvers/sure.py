from collections.abc import Iterator

from irmxne import Problem, Selection
from irmxne.benchmark import SelectorSolver
from irmxne.selectors import sure


class Solver(SelectorSolver):
    """The least Stein unbiased risk estimate, by finite differences along a random probe.

    Bannier, Bertrand, Salmon and Gramfort (2021), arXiv 2112.12178.
    """

    name = "SURE"
    parameters = {"noise": ["single-trial", "average"], "n_probes": [1]}

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        return sure.select(problem, seed=seed, noise=self.noise, n_probes=self.n_probes)

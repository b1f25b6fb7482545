from collections.abc import Iterator

from irmxne import Problem, Selection
from irmxne.benchmark import SelectorSolver
from irmxne.selectors import lambda_map


class Solver(SelectorSolver):
    """The fixed point of lambda under a Gamma hyperprior (Bekhti, Badeau and Gramfort, 2017).

    As compared in Bannier, Bertrand, Salmon and Gramfort (2021), arXiv 2112.12178.
    Their beta is 10 on simulations and 5 on recordings.
    """

    name = "Lambda-MAP"
    parameters = {"update": ["published", "printed"], "beta": ["paper"]}

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        as_in_paper = 10 if self._kind == "simulation" else 5
        beta = as_in_paper if self.beta == "paper" else self.beta
        return lambda_map.select(problem, seed=seed, update=self.update, beta=beta)

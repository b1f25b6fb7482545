import numpy as np
from benchmark_utils.peers import duality_gap
from benchopt import BaseObjective

from irmxne import Problem
from irmxne.benchmark import fingerprint
from irmxne.benchmark.compat import pages
from irmxne.path import SCALED_LAMBDA_MAX

pages.install()


class Objective(BaseObjective):
    """Minimise ``|M - G X|^2 / 2 + lmbd sum_s |X_s|^q``: MxNE for q = 1, irMxNE for q = 0.5.

    ``X_s`` is the block of ``n_orient`` rows of one location. As in MNE, G is scaled so that MxNE
    is empty from ``lmbd = 100`` up. The gap is relative to ``|M|^2 / 2``. For q = 0.5 it is that of
    the convex problem that majorises the objective at X, which is 0 at any local minimum.
    """

    name = "Mixed norms"
    url = "https://arxiv.org/abs/2112.12178#/benchmark_irmxne_solvers"
    min_benchopt_version = "1.10"
    # benchopt's cache does not see the package, but it sees this digest of it.
    parameters = {"q": [1, 0.5], "ratio": [0.3], "code": [fingerprint.of_code()]}

    def skip(self, problem: Problem | None) -> tuple[bool, str | None]:
        if self.q not in (1, 0.5):
            return True, "q must be 1 for MxNE or 0.5 for irMxNE"
        return problem is None, "no files were given: set evoked, and forward if you have one"

    def set_data(self, problem: Problem) -> None:
        self.G = problem.G * (SCALED_LAMBDA_MAX / problem.lambda_max)
        self.M, self.n_orient = np.array(problem.M), problem.n_orient
        self.lmbd = self.ratio * SCALED_LAMBDA_MAX

    def get_objective(self) -> dict:
        return {"G": self.G, "M": self.M, "lmbd": self.lmbd, "n_orient": self.n_orient, "q": self.q}

    def get_one_result(self) -> dict:
        return {"X": np.zeros((self.G.shape[1], self.M.shape[1]))}

    def evaluate_result(self, X: np.ndarray) -> dict:
        norms = np.linalg.norm(X.reshape(-1, self.n_orient * X.shape[1]), axis=1)
        active = norms > 0
        rows = np.flatnonzero(active.repeat(self.n_orient))
        R = self.M - self.G[:, rows] @ X[rows]
        weights = np.full(len(norms), self.lmbd if self.q == 1 else np.inf)
        weights[active] = self.lmbd * self.q * norms[active] ** (self.q - 1)
        gap = duality_gap(self.G, self.M, R, weights, weights[active] @ norms[active])
        return {
            "value": np.sum(R**2) / 2 + self.lmbd * np.sum(norms**self.q),
            # Below this the gap is rounding, which a logarithmic axis cannot show.
            "duality_gap": max(gap, 1e-15),
            "support_size": int(active.sum()),
        }

import os

import numpy as np
from benchmark_utils import peers
from benchopt import BaseSolver
from benchopt.stopping_criterion import SufficientProgressCriterion


class Solver(BaseSolver):
    """Each package's solver from a cold start: for MxNE at a tolerance ten times smaller at each
    point, and for irMxNE with more reweightings."""

    name = "Package"
    parameters = {"package": list(peers.SOLVERS)}
    stopping_criterion = SufficientProgressCriterion(eps=1e-9, patience=2, strategy="iteration")
    test_config = {"package": "irmxne"}

    def skip(self, G, M, lmbd, n_orient, q):
        self.python = os.environ.get("ADELIE_PYTHON") if self.package == "adelie" else None
        self.task, self.convex = peers.Task(G, M, n_orient, np.array([lmbd])), q == 1
        reason = peers.unavailable(self.package, self.task, self.python)
        if not (self.convex or self.package in peers.REWEIGHTED):
            reason = "it solves the convex problem only"
        return reason is not None, reason

    def set_objective(self, **objective):
        self.peer = peers.Peer(self.package, self.task, self.python)

    def get_next(self, n):
        return n + 1 if self.convex else n + 1 + n // 2

    def run(self, n):
        if self.convex:
            (self.rows,) = self.peer.solve(max(0.1 ** (n + 1), 1e-12))
        else:
            self.rows = peers.REWEIGHTED[self.package](self.task, n + 1)

    def get_result(self):
        X = np.zeros((self.task.G.shape[1], self.task.M.shape[1]))
        X[self.rows[0]] = self.rows[1]
        return {"X": X}

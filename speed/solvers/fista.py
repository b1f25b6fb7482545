import numpy as np
from benchopt import BaseSolver


class Solver(BaseSolver):
    """Accelerated proximal gradient (Beck and Teboulle, 2009)."""

    name = "FISTA"
    sampling_strategy = "callback"

    def skip(self, G, M, lmbd, n_orient, q):
        return q != 1, "it solves the convex problem only"

    def set_objective(self, G, M, lmbd, n_orient, q):
        self.G, self.M, self.lmbd, self.n_orient = G, M, lmbd, n_orient

    def run(self, callback):
        G, M = self.G, self.M
        step = 1 / np.linalg.eigvalsh(G @ G.T)[-1]
        self.X = Z = np.zeros((G.shape[1], M.shape[1]))
        t = 1.0
        while callback():
            blocks = (Z + step * (G.T @ (M - G @ Z))).reshape(-1, self.n_orient * M.shape[1])
            norms = np.linalg.norm(blocks, axis=1, keepdims=True)
            blocks *= 1 - step * self.lmbd / np.maximum(norms, step * self.lmbd)
            X, t_next = blocks.reshape(Z.shape), (1 + np.sqrt(1 + 4 * t**2)) / 2
            Z = X + (t - 1) / t_next * (X - self.X)
            self.X, t = X, t_next

    def get_result(self):
        return {"X": self.X}

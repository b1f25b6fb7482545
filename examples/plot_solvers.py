"""
Compare solvers of MxNE
=======================

MxNE minimises :math:`\\frac12 \\|M - GX\\|^2 + \\lambda \\sum_s \\|X_s\\|`.
The duality gap bounds how far any solver is from that minimum. Here it is drawn against time for
irmxne, for MNE and for FISTA. ``benchopt run speed`` makes the same comparison with more solvers,
for irMxNE too, and on your own recording.
"""

# %%
# A simulated auditory response, on a coarse grid so that FISTA finishes in seconds.
import time

import matplotlib.pyplot as plt
import numpy as np
from mne.inverse_sparse.mxne_optim import mixed_norm_solver

import irmxne

drawn = irmxne.simulate("auditory-55", n_locations=500)
problem = irmxne.Problem.from_mne(drawn.evoked, drawn.forward, drawn.noise_cov, 0.08, 0.12, 1.0)
G, M, ratio = problem.G, problem.M, 0.3
lam, power = ratio * problem.lambda_max, np.sum(M**2) / 2


def block_norms(X):
    return np.linalg.norm(X.reshape(-1, 3 * X.shape[1]), axis=1)


def duality_gap(rows, X):
    R = M - G[:, rows] @ X
    dual = R / max(1, block_norms(G.T @ R).max() / lam)
    primal = np.sum(R**2) / 2 + lam * block_norms(X).sum()
    return max((primal - np.sum(M * dual) + np.sum(dual**2) / 2) / power, 1e-12)


# %%
# Each solver starts from nothing, and returns the rows of X that it uses and their values.
def by_irmxne(tol):
    estimate = irmxne.solve(irmxne.Problem(G, M), ratio, n_mxne_iter=1, tol=tol)
    return problem.columns(estimate.support), estimate.X


def by_mne(tol):
    options = {"n_orient": 3, "debias": False, "active_set_size": 10, "verbose": "error"}
    X, active, _ = mixed_norm_solver(M, G, lam, tol=tol * power, **options)
    return active, X


def by_fista(n_steps):
    step, t = 1 / np.linalg.eigvalsh(G @ G.T)[-1], 1.0
    X = Z = np.zeros((G.shape[1], M.shape[1]))
    for _ in range(n_steps):
        moved = Z + step * (G.T @ (M - G @ Z))
        kept = 1 - step * lam / np.maximum(block_norms(moved), step * lam)
        new, t_next = moved * kept.repeat(3)[:, None], (1 + np.sqrt(1 + 4 * t**2)) / 2
        X, Z, t = new, new + (t - 1) / t_next * (new - X), t_next
    return slice(None), X


# %%
tolerances = [1e-1, 1e-2, 1e-4, 1e-6, 1e-8]
solvers = {
    "irmxne": (by_irmxne, tolerances),
    "MNE": (by_mne, tolerances),
    "FISTA": (by_fista, [10, 30, 100, 300, 1000]),
}
figure, ax = plt.subplots(layout="constrained")
for name, (solver, settings) in solvers.items():
    solver(settings[2])  # Compiling is not timed.
    points = []
    for setting in settings:
        start = time.process_time()
        solution = solver(setting)
        points.append((time.process_time() - start, duality_gap(*solution)))
    ax.loglog(*np.transpose(points), "o-", label=name)
ax.set(xlabel="CPU time (s)", ylabel="Duality gap, over ‖M‖² / 2")
ax.legend()
plt.show()

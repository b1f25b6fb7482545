"""MxNE along a path of lambdas, by each solver, and a duality gap that trusts none of them.

Only NumPy is imported up front: adelie needs NumPy 1, so it runs this file in another Python.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np


class Task(NamedTuple):
    """Minimise ``|M - G X|^2 / 2 + lam sum_s |X_s|`` for each lam."""

    G: np.ndarray
    M: np.ndarray
    n_orient: int
    lams: np.ndarray


# The indices of the non-zero rows of X, and those rows.
Rows = tuple[np.ndarray, np.ndarray]


def duality_gap(
    G: np.ndarray, M: np.ndarray, R: np.ndarray, weights: np.ndarray, penalty: float
) -> float:
    """Return the gap over ``|M|^2 / 2`` at residual R, with one weight for each location."""
    norms = np.linalg.norm((G.T @ R).reshape(len(weights), -1), axis=1)
    dual = R / max(1, np.max(norms / weights))
    gap = np.sum(R**2) / 2 + penalty - np.sum(M * dual) + np.sum(dual**2) / 2
    return float(gap / (np.sum(M**2) / 2))


def worst_gap(task: Task, path: list[Rows]) -> float:
    """Return the largest duality gap along the path, over ``|M|^2 / 2``."""
    G, M, n_orient, lams = task
    gaps = []
    for lam, (active, X) in zip(lams, path, strict=True):
        R = M - G[:, active] @ X
        penalty = np.sqrt(np.bincount(active // n_orient, np.sum(X**2, axis=1))).sum()
        gaps.append(duality_gap(G, M, R, np.full(G.shape[1] // n_orient, lam), lam * penalty))
    return max(gaps)


def _irmxne(task: Task, tol: float) -> Iterator[Rows]:
    import irmxne

    problem = irmxne.Problem(task.G, task.M, task.n_orient)
    for estimate in irmxne.solve_path(problem, task.lams / problem.lambda_max, 1, tol=tol):
        yield problem.columns(estimate.support), estimate.X


def _mne(task: Task, tol: float) -> Iterator[Rows]:
    from mne.inverse_sparse.mxne_optim import mixed_norm_solver

    G, M, n_orient, lams = task
    options = {"tol": tol * np.sum(M**2) / 2, "debias": False, "verbose": "error"}
    for lam in lams:
        X, active, _ = mixed_norm_solver(
            M, G, lam, n_orient=n_orient, active_set_size=10, **options
        )
        yield np.flatnonzero(active), X


def _adelie(task: Task, tol: float) -> Iterator[Rows]:
    import adelie

    G, M, n_orient, lams = task
    groups = np.arange(0, G.shape[1], n_orient)
    state = adelie.grpnet(
        G,
        adelie.glm.multigaussian(np.array(M)),
        groups=groups,
        penalty=np.ones(len(groups)),
        lmda_path=lams / M.size,
        # It bounds the squared size of a step, and the gap is linear in that size.
        tol=tol**2,
        intercept=False,
        early_exit=False,
        progress_bar=False,
    )
    for row in state.betas:
        active, position = np.unique(row.indices // M.shape[1], return_inverse=True)
        X = np.zeros((len(active), M.shape[1]))
        X[position, row.indices % M.shape[1]] = row.data
        yield active, X


def _skglm(task: Task, tol: float) -> Iterator[Rows]:
    import skglm

    G, M, _, lams = task
    model = skglm.MultiTaskLasso(fit_intercept=False, warm_start=True, max_iter=1000)
    for lam in lams / len(M):
        X = model.set_params(alpha=lam, tol=tol * lam).fit(G, M).coef_.T
        active = np.flatnonzero(X.any(axis=1))
        yield active, X[active]


SOLVERS = {"irmxne": _irmxne, "mne": _mne, "adelie": _adelie, "skglm": _skglm}


def _irmxne_reweighted(task: Task, n_iter: int) -> Rows:
    import irmxne

    problem = irmxne.Problem(task.G, task.M, task.n_orient)
    estimate = irmxne.solve(problem, task.lams[0] / problem.lambda_max, n_iter, tol=_INNER_GAP)
    return problem.columns(estimate.support), estimate.X


def _mne_reweighted(task: Task, n_iter: int) -> Rows:
    from mne.inverse_sparse.mxne_optim import iterative_mixed_norm_solver

    G, M, n_orient, (lam,) = task
    options = {"tol": _INNER_GAP * np.sum(M**2) / 2, "debias": False, "verbose": "error"}
    X, active, _ = iterative_mixed_norm_solver(
        M, G, lam, n_iter, n_orient=n_orient, active_set_size=10, **options
    )
    return np.flatnonzero(active), X


# irMxNE at one lambda, on a gain whose lambda_max is 100, with each convex problem at this gap.
REWEIGHTED, _INNER_GAP = {"irmxne": _irmxne_reweighted, "mne": _mne_reweighted}, 1e-6


def unavailable(name: str, task: Task, python: str | None = None) -> str | None:
    """Return why this solver cannot take the task, if it cannot."""
    if name == "skglm" and task.n_orient > 1:
        return "skglm has no groups of rows: it needs fixed orientations"
    return None if python or find_spec(name) else f"{name} is not installed"


class Peer:
    """A solver with its task, in this process or, given its ``python``, in another."""

    def __init__(self, name: str, task: Task, python: str | None = None) -> None:
        self._name, self._task = name, task
        self._worker = None
        if python:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            self._worker = subprocess.Popen([python, __file__], env=one_thread, **pipes)
            self._send((name, task.G.copy("F"), *task[1:]))
        self.solve(0.1)  # imports and compiles

    def solve(self, tol: float) -> list[Rows]:
        """Return the path, at the solver's own idea of this tolerance."""
        if self._worker is None:
            return list(SOLVERS[self._name](self._task, tol))
        self._send(tol)
        return pickle.load(self._worker.stdout)

    def _send(self, message: object) -> None:
        pickle.dump(message, self._worker.stdin)
        self._worker.stdin.flush()


def _serve() -> None:
    name, *arrays = pickle.load(sys.stdin.buffer)
    peer = Peer(name, Task(*arrays))
    while sys.stdin.buffer.peek(1):
        pickle.dump(peer.solve(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()

"""Weighted MxNE on a working set, by projected Newton steps on one variance a location."""

import numpy as np

from irmxne.kernel import ridge
from irmxne.kernel.jit import Floats, jit
from irmxne.kernel.linalg import cholesky, inner, solve_rows

_PIVOT_ROUNDS = 10
_ROUNDING = 1e-14


@jit
def _solve_free(H: Floats, pull: Floats, eta: Floats, free: np.ndarray, damping: float) -> Floats:
    """Return the step that takes bound variables to 0 and is optimal in the free ones."""
    step = np.zeros(len(eta))
    chosen = np.empty(len(eta), np.intp)
    count = 0
    for s in range(len(eta)):
        if free[s]:
            chosen[count] = s
            count += 1
        else:
            step[s] = -eta[s]
    L, rhs = np.empty((count, count)), np.empty((1, count))
    for i in range(count):
        for j in range(i + 1):
            L[i, j] = H[chosen[i], chosen[j]]
        L[i, i] *= 1 + damping
        rhs[0, i] = pull[chosen[i]] - inner(H[chosen[i]], step)
    if not cholesky(L):
        rhs[:] = np.nan
    solve_rows(L, rhs)
    for i in range(count):
        step[chosen[i]] = rhs[0, i]
    return step


@jit
def _bounded_step(H: Floats, pull: Floats, eta: Floats) -> Floats:
    """Minimise ``d' H d / 2 - pull' d`` under ``eta + d >= 0``, by block pivoting.

    Pivoting can cycle when H is nearly singular; damping the diagonal ends that.
    """
    free = np.empty(len(eta), np.bool_)
    damping = 1e-10
    while damping < 1e3:
        for s in range(len(eta)):
            free[s] = H[s, s] > 0 and (eta[s] > 0 or pull[s] > 0)
        for _ in range(_PIVOT_ROUNDS):
            step = _solve_free(H, pull, eta, free, damping)
            if np.isnan(inner(step, step)):
                break
            settled = True
            for s in range(len(eta)):
                if free[s]:
                    misplaced = eta[s] + step[s] < 0
                else:
                    slope = inner(H[s], step) + damping * H[s, s] * step[s] - pull[s]
                    misplaced = slope < 0 < H[s, s]
                if misplaced:
                    free[s], settled = not free[s], False
            if settled:
                return step
        damping = max(30 * damping, 1e-4)
    return np.zeros(len(eta))


@jit
def _direction(H: Floats, norms: Floats, lam: Floats, eta: Floats) -> tuple[Floats, float]:
    """Return a step, and the objective's slope along it."""
    secular, descent = np.empty(len(eta)), np.empty(len(eta))
    for s in range(len(eta)):
        # Newton on 1 / |C_s| = 1 / lam_s, which is linear in eta for a lone source.
        secular[s] = norms[s] ** 2 * (norms[s] / lam[s] - 1)
        descent[s] = (norms[s] ** 2 - lam[s] ** 2) / 2
    step = _bounded_step(H, secular, eta)
    if not inner(descent, step) > 0:
        step = _bounded_step(H, descent, eta)
    return step, -inner(descent, step)


@jit
def block_norms(C: Floats, n_blocks: int) -> Floats:
    """Return the Frobenius norm of each of the equal blocks of rows of C."""
    blocks = C.reshape(n_blocks, -1)
    norms = np.empty(n_blocks)
    for s in range(n_blocks):
        norms[s] = np.sqrt(inner(blocks[s], blocks[s]))
    return norms


@jit
def _violation(norms: Floats, lam: Floats, eta: Floats) -> float:
    """Return the worst relative breach of the optimality conditions."""
    worst = 0.0
    for s in range(len(eta)):
        excess = norms[s] / lam[s] - 1
        worst = max(worst, abs(excess) if eta[s] > 0 else excess)
    return worst


@jit
def _objective(explained: float, lam: Floats, eta: Floats) -> float:
    """Return the objective, less the constant ``|M|^2 / 2``."""
    total = -explained
    for s in range(len(eta)):
        total += lam[s] ** 2 * eta[s]
    return total / 2


@jit
def minimise(
    gram: bool, left: Floats, right: Floats, lam: Floats, eta: Floats, tol: float, max_steps: int
) -> tuple[Floats, Floats, Floats, float, float, int]:
    """Step from ``eta`` until the optimality conditions hold within ``tol``.

    The first three arguments are those of :mod:`ridge`, for data of norm 1.
    Returns eta, C, ``|C_s|``, ``<M, G X>``, the violation left and the steps taken.
    """
    L, C, explained = ridge.fit(gram, left, right, eta)
    norms = block_norms(C, len(eta))
    steps = 0
    while steps < max_steps and _violation(norms, lam, eta) > tol:
        steps += 1
        step, slope = _direction(ridge.hessian(gram, left, L, eta, C), norms, lam, eta)
        ceiling = _objective(explained, lam, eta) + _ROUNDING
        length, accepted = 1.0, False
        while slope < 0 and length > 1e-6 and not accepted:
            trial = np.empty(len(eta))
            for s in range(len(eta)):
                trial[s] = max(eta[s] + length * step[s], 0.0)
            new_L, new_C, new_explained = ridge.fit(gram, left, right, trial)
            accepted = _objective(new_explained, lam, trial) <= ceiling + 1e-4 * length * slope
            if accepted:
                eta, L, C, explained = trial, new_L, new_C, new_explained
                norms = block_norms(C, len(eta))
            length /= 2
        if not accepted:
            break
    return eta, C, norms, explained, _violation(norms, lam, eta), steps

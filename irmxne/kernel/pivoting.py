"""The small bound-constrained quadratic problem behind each Newton step."""

import numpy as np

from irmxne.kernel.jit import Floats, jit
from irmxne.kernel.linalg import cholesky, inner, solve_rows

_PIVOT_ROUNDS = 10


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
def bounded_step(H: Floats, pull: Floats, eta: Floats) -> Floats:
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

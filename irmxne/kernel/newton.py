"""Weighted MxNE on a working set, by projected Newton steps on one variance a location."""

import numpy as np

from irmxne.kernel import ridge
from irmxne.kernel.jit import Floats, Indices, jit
from irmxne.kernel.linalg import inner, take
from irmxne.kernel.pivoting import bounded_step

# Once the optimality conditions hold this well, the Hessian changes little from step to step.
_NEARLY_SOLVED = 0.02


@jit
def _block_norms(C: Floats, n_blocks: int) -> Floats:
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
def _moving(norms: Floats, lam: Floats, eta: Floats) -> Indices:
    """Return the locations that are active, or close to entering."""
    moving, count = np.empty(len(eta), np.intp), 0
    for s in range(len(eta)):
        if eta[s] > 0 or norms[s] > (1 - _NEARLY_SOLVED) * lam[s]:
            moving[count] = s
            count += 1
    return moving[:count]


@jit
def _direction(
    H: Floats, moving: Indices, norms: Floats, lam: Floats, eta: Floats
) -> tuple[Floats, float]:
    """Return a step, and the objective's slope along it."""
    secular, descent = np.empty(len(H)), np.empty(len(H))
    for i, s in enumerate(moving):
        # Newton on 1 / |C_s| = 1 / lam_s, which is linear in eta for a lone source.
        secular[i] = norms[s] ** 2 * (norms[s] / lam[s] - 1)
        descent[i] = (norms[s] ** 2 - lam[s] ** 2) / 2
    part = bounded_step(H, secular, take(eta, moving))
    if not inner(descent, part) > 0:
        part = bounded_step(H, descent, take(eta, moving))
    step = np.zeros(len(eta))
    for i, s in enumerate(moving):
        step[s] = part[i]
    return step, -inner(descent, part)


@jit
def _backtrack(
    gram: bool, left: Floats, right: Floats, lam: Floats, eta: Floats,
    step: Floats, slope: float, objective: float,
) -> tuple[bool, Floats, Floats, Floats, float]:  # fmt: skip
    """Halve the step until the objective falls; return success, eta and its ridge fit."""
    ceiling = objective + 50 * np.finfo(left.dtype).eps
    trial, length = np.empty(len(eta)), 1.0
    while True:
        for s in range(len(eta)):
            trial[s] = max(eta[s] + length * step[s], 0.0)
        L, C, explained = ridge.fit(gram, left, right, trial)
        fell = _objective(explained, lam, trial) <= ceiling + 1e-4 * length * slope
        if fell or length < 1e-6:
            return bool(fell and slope < 0), trial, L, C, explained
        length /= 2


@jit
def minimise(
    gram: bool, left: Floats, right: Floats, lam: Floats, eta: Floats, tol: float, max_steps: int
) -> tuple[Floats, Floats, Floats, float, float, int]:
    """Step from ``eta`` until the optimality conditions hold within ``tol``.

    The first three arguments are those of :mod:`ridge`, for data of norm 1.
    Returns eta, C, ``|C_s|``, ``<M, G X>``, the violation left and the steps taken.
    """
    L, C, explained = ridge.fit(gram, left, right, eta)
    norms = _block_norms(C, len(eta))
    violation, steps, refresh = _violation(norms, lam, eta), 0, True
    H, moving = np.empty((0, 0)), np.empty(0, np.intp)
    while steps < max_steps and violation > tol:
        steps += 1
        if refresh:
            moving = _moving(norms, lam, eta)
            H = ridge.hessian(gram, left, L, eta, C, moving)
        step, slope = _direction(H, moving, norms, lam, eta)
        objective = _objective(explained, lam, eta)
        outcome = _backtrack(gram, left, right, lam, eta, step, slope, objective)
        if outcome[0]:
            _, eta, L, C, explained = outcome
        elif refresh:
            break
        norms = _block_norms(C, len(eta))
        before, violation = violation, _violation(norms, lam, eta)
        # The old Hessian will do if it promises to finish in one more step.
        refresh = violation > _NEARLY_SOLVED or violation**2 > tol * before
    return eta, C, norms, explained, violation, steps

"""The ridge regression that MxNE becomes once each location has a variance eta.

With ``Sigma = I + G diag(eta) G'``, the residual is ``R = Sigma^-1 M``, the correlations are
``C = G' R`` and the sources are ``X = eta C``. Two forms compute them:

- the Gram form, for fewer unknowns than sensors, from ``left = G'G`` and ``right = G'M``;
- the sensor form, for more, from ``left = G'`` and ``right = M'``.
"""

import numpy as np

from irmxne.kernel.jit import Floats, Indices, jit
from irmxne.kernel.linalg import (
    add_column_gram,
    cholesky,
    inner,
    solve_columns,
    solve_rows,
    take,
    whiten_rows,
)

# Locations in a slice of the Hessian: no array grows with the square of the unknowns.
_PANEL = 32


@jit
def _active_rows(eta: Floats, n_orient: int) -> tuple[Indices, Floats]:
    """Return the rows whose eta is positive, and the root of that eta."""
    rows, roots = np.empty(len(eta) * n_orient, np.intp), np.empty(len(eta) * n_orient)
    count = 0
    for row in range(len(rows)):
        if eta[row // n_orient] > 0:
            rows[count], roots[count] = row, np.sqrt(eta[row // n_orient])
            count += 1
    return rows[:count], roots[:count]


@jit
def _scaled_rows(A: Floats, rows: Indices, scales: Floats) -> Floats:
    scaled = np.empty((len(rows), A.shape[1]), A.dtype)
    for i in range(len(rows)):
        row, scale = A[rows[i]], A.dtype.type(scales[i])
        for j in range(len(row)):
            scaled[i, j] = scale * row[j]
    return scaled


@jit
def restrict(gram: bool, left: Floats, keep: Indices, n_orient: int) -> Floats:
    """Return the part of ``left``, or of any array of rows, that concerns the kept locations."""
    rows = np.empty(len(keep) * n_orient, np.intp)
    for i in range(len(rows)):
        rows[i] = keep[i // n_orient] * n_orient + i % n_orient
    part = np.empty((len(rows), len(rows) if gram else left.shape[1]), left.dtype)
    for i in range(len(rows)):
        source, target = left[rows[i]], part[i]
        if gram:
            for j in range(len(target)):
                target[j] = source[rows[j]]
        else:
            for j in range(len(target)):
                target[j] = source[j]
    return part


@jit
def _gram_solve(K: Floats, L: Floats, eta: Floats, B: Floats) -> Floats:
    """Return ``G' Sigma^-1 Y`` from ``B = G' Y``."""
    n_orient = len(K) // len(eta)
    rows, roots = _active_rows(eta, n_orient)
    Y = _scaled_rows(B, rows, roots)
    solve_columns(L, Y)
    coupling = np.empty((len(K) - len(rows), len(rows)), K.dtype)
    idle = 0
    for row in range(len(K)):
        if not eta[row // n_orient] > 0:
            for j in range(len(rows)):
                coupling[idle, j] = K[row, rows[j]] * roots[j]
            idle += 1
    explained = np.dot(coupling, Y)
    C = np.empty(B.shape, B.dtype)
    idle = 0
    for row in range(len(K)):
        if eta[row // n_orient] > 0:
            # Unlike B - K X, this does not cancel when lambda is tiny.
            scale = B.dtype.type(1 / roots[row - idle])
            for j in range(B.shape[1]):
                C[row, j] = Y[row - idle, j] * scale
        else:
            for j in range(B.shape[1]):
                C[row, j] = B[row, j] - explained[idle, j]
            idle += 1
    return C


@jit
def fit(gram: bool, left: Floats, right: Floats, eta: Floats) -> tuple[Floats, Floats, float]:
    """Return the Cholesky factor, C, and ``<M, G X>``, which is NaN for a singular system."""
    rows, roots = _active_rows(eta, len(left) // len(eta))
    size = len(rows) if gram else left.shape[1]
    L = np.zeros((size, size), left.dtype)
    if gram:
        for i in range(size):
            for j in range(i + 1):
                L[i, j] = roots[i] * roots[j] * left[rows[i], rows[j]]
    else:
        add_column_gram(_scaled_rows(left, rows, roots), L)
    for i in range(size):
        L[i, i] += 1
    explained = 0.0 if cholesky(L) else np.nan
    if gram:
        C = _gram_solve(left, L, eta, right)
        for i in range(size):
            explained += roots[i] ** 2 * inner(right[rows[i]], C[rows[i]])
    else:
        R = right.copy()
        solve_rows(L, R)
        C = np.dot(left, R.T)
        for t in range(len(R)):
            explained += inner(right[t], right[t]) - inner(right[t], R[t])
    return L, C, explained


@jit
def hessian(gram: bool, left: Floats, L: Floats, eta: Floats, C: Floats, moving: Indices) -> Floats:
    """Return the Hessian in eta: the block sums of ``(G' Sigma^-1 G) * (C C')``.

    It covers the ``moving`` locations, among which are all the active ones.
    """
    n_orient = len(left) // len(eta)
    Z, C = restrict(gram, left, moving, n_orient), restrict(False, C, moving, n_orient)
    if gram:
        Z = _gram_solve(Z, L, take(eta, moving), Z)
    else:
        whiten_rows(L, Z)
    H = np.empty((len(moving), len(moving)))
    sums = np.empty(len(Z), Z.dtype)
    for first in range(0, len(H), _PANEL):
        last = min(first + _PANEL, len(H))
        start, stop = first * n_orient, last * n_orient
        Q = Z[start:stop] if gram else np.dot(Z[start:stop], Z[:stop].T)
        CC = np.dot(C[start:stop], C[:stop].T)
        for s in range(first, last):
            for column in range((s + 1) * n_orient):
                sums[column] = 0
            for row in range(s * n_orient - start, (s + 1) * n_orient - start):
                for column in range((s + 1) * n_orient):
                    sums[column] += Q[row, column] * CC[row, column]
            for t in range(s + 1):
                total = 0.0
                for o in range(n_orient):
                    total += sums[t * n_orient + o]
                H[s, t] = H[t, s] = total
    return H

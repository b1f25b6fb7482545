"""The BLAS and LAPACK routines that numba lacks, for C-ordered float32 or float64 arrays.

SciPy's routines are linked by name, since code that holds their addresses cannot be cached.
Fortran sees each array transposed, so its upper triangle is our lower one.
"""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from irmxne.kernel.jit import Floats, Indices, jit


def _link(library: str, name: str, n_arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    add_symbol(f"irmxne_{name}", address)
    return types.ExternalFunction(f"irmxne_{name}", types.void(*[types.voidptr] * n_arguments))


_spotrf, _dpotrf = _link("lapack", "spotrf", 5), _link("lapack", "dpotrf", 5)
_ssyrk, _dsyrk = _link("blas", "ssyrk", 10), _link("blas", "dsyrk", 10)
_strsm, _dtrsm = _link("blas", "strsm", 11), _link("blas", "dtrsm", 11)
_LEFT, _RIGHT, _UPPER, _PLAIN, _TRANSPOSED = (np.array([ord(c)], np.uint8) for c in "LRUNT")
_SINGLE_ONE, _DOUBLE_ONE = np.ones(1, np.float32), np.ones(1)


@jit
def _integer(value: int) -> np.ndarray:
    box = np.empty(1, np.int32)
    box[0] = value
    return box


@jit
def inner(a: np.ndarray, b: np.ndarray) -> float:
    """Return the inner product of two vectors, summed in their own precision."""
    total = a.dtype.type(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@jit
def take(values: Floats, indices: Indices) -> Floats:
    """Return ``values[indices]``, which takes numba far longer to compile."""
    taken = np.empty(len(indices))
    for i in range(len(indices)):
        taken[i] = values[indices[i]]
    return taken


@jit
def cholesky(A: Floats) -> bool:
    """Overwrite the lower triangle of A with L, where ``L L' = A``; False if A is singular."""
    n, info = _integer(len(A)).ctypes, _integer(0)
    if len(A) and A.itemsize == 4:
        _spotrf(_UPPER.ctypes, n, A.ctypes, n, info.ctypes)
    elif len(A):
        _dpotrf(_UPPER.ctypes, n, A.ctypes, n, info.ctypes)
    return info[0] == 0


@jit
def add_column_gram(A: Floats, total: Floats) -> None:
    """Add ``A' A`` to the lower triangle of ``total``."""
    k, n = _integer(A.shape[0]).ctypes, _integer(A.shape[1]).ctypes
    if A.itemsize == 4:
        one = _SINGLE_ONE.ctypes
        _ssyrk(_UPPER.ctypes, _PLAIN.ctypes, n, k, one, A.ctypes, n, one, total.ctypes, n)
    else:
        unit = _DOUBLE_ONE.ctypes
        _dsyrk(_UPPER.ctypes, _PLAIN.ctypes, n, k, unit, A.ctypes, n, unit, total.ctypes, n)


@jit
def _triangular_solve(side: np.ndarray, transpose: np.ndarray, L: Floats, B: Floats) -> None:
    n, m, k = _integer(B.shape[0]).ctypes, _integer(B.shape[1]).ctypes, _integer(len(L)).ctypes
    flags = side.ctypes, _UPPER.ctypes, transpose.ctypes, _PLAIN.ctypes
    if B.size and B.itemsize == 4:
        _strsm(*flags, m, n, _SINGLE_ONE.ctypes, L.ctypes, k, B.ctypes, m)
    elif B.size:
        _dtrsm(*flags, m, n, _DOUBLE_ONE.ctypes, L.ctypes, k, B.ctypes, m)


@jit
def solve_columns(L: Floats, B: Floats) -> None:
    """Overwrite each column b of B with ``(L L')^-1 b``."""
    _triangular_solve(_RIGHT, _PLAIN, L, B)
    _triangular_solve(_RIGHT, _TRANSPOSED, L, B)


@jit
def whiten_rows(L: Floats, B: Floats) -> None:
    """Overwrite each row b of B with ``L^-1 b``."""
    _triangular_solve(_LEFT, _TRANSPOSED, L, B)


@jit
def solve_rows(L: Floats, B: Floats) -> None:
    """Overwrite each row b of B with ``(L L')^-1 b``."""
    whiten_rows(L, B)
    _triangular_solve(_LEFT, _PLAIN, L, B)

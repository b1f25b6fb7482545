"""The BLAS and LAPACK routines that numba lacks, for C-ordered arrays.

SciPy's routines are linked by name, since code that holds their addresses cannot be cached.
Fortran sees each array transposed, so its upper triangle is our lower one.
"""

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from irmxne.kernel.jit import Floats, jit


def _link(library: str, name: str, n_arguments: int) -> types.ExternalFunction:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    add_symbol(f"irmxne_{name}", address)
    return types.ExternalFunction(f"irmxne_{name}", types.void(*[types.voidptr] * n_arguments))


_dpotrf = _link("lapack", "dpotrf", 5)
_dsyrk = _link("blas", "dsyrk", 10)
_dtrsm = _link("blas", "dtrsm", 11)
_LEFT, _RIGHT, _UPPER, _PLAIN, _TRANSPOSED = (np.array([ord(c)], np.uint8) for c in "LRUNT")
_ONE = np.ones(1)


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
def cholesky(A: Floats) -> bool:
    """Overwrite the lower triangle of A with L, where ``L L' = A``; False if A is singular."""
    n, info = _integer(len(A)), _integer(0)
    if len(A):
        _dpotrf(_UPPER.ctypes, n.ctypes, A.ctypes, n.ctypes, info.ctypes)
    return info[0] == 0


@jit
def add_column_gram(A: Floats, total: Floats) -> None:
    """Add ``A' A`` to the lower triangle of ``total``."""
    k, n, one = _integer(A.shape[0]).ctypes, _integer(A.shape[1]).ctypes, _ONE.ctypes
    _dsyrk(_UPPER.ctypes, _PLAIN.ctypes, n, k, one, A.ctypes, n, one, total.ctypes, n)


@jit
def _triangular_solve(side: np.ndarray, transpose: np.ndarray, L: Floats, B: Floats) -> None:
    if B.size:
        n, m = _integer(B.shape[0]).ctypes, _integer(B.shape[1]).ctypes
        _dtrsm(
            side.ctypes, _UPPER.ctypes, transpose.ctypes, _PLAIN.ctypes,
            m, n, _ONE.ctypes, L.ctypes, _integer(len(L)).ctypes, B.ctypes, m,
        )  # fmt: skip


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

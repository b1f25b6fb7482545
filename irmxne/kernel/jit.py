"""The compiler settings and the array types that the kernel shares.

Compiling is most of a first script's time. So compiled functions are short loops that allocate
nothing and rarely call one another, since numba optimises a callee again inside each caller.
numba's cache misses a change in a callee's file: after one, run ``touch irmxne/kernel/*.py``.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.intp]
Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile a function on its first call, cached on disk and free of the interpreter's lock."""
    options: dict[str, Any] = {
        "nogil": True,
        # These two flags let sums vectorise and leave NaN and infinity alone.
        "fastmath": {"reassoc", "contract"},
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "_nrt": False,  # no allocation, and so no counting of references
    }
    compiled: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # No folder can be written, so every process compiles.
        compiled.enable_caching()
        # numba would first load its whole compiler, which costs every process 0.2 s and 35 MB.
        compiled._cache.load_overload = compiled._cache._load_overload
    return cast(Function, compiled)

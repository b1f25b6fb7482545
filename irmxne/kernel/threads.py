"""Threads go to independent solves, since BLAS gains little on matrices this small."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

_lock = threading.Lock()
_holders: list[tuple[int, Any]] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield the number that it was allowed before."""
    with _lock:
        # The limit is global: the first to enter sets it, and the last to leave lifts it.
        if _holders:
            allowed, limit = _holders[0]
        else:
            allowed = min((library.num_threads for library in _blas().lib_controllers), default=1)
            limit = _blas().limit(limits=1)
        _holders.append((allowed, limit))
    try:
        yield allowed
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def run_all(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    """Run independent tasks, on as many threads as BLAS is allowed."""
    with serial_blas() as allowed:
        if min(allowed, len(tasks)) < 2:
            return [task() for task in tasks]
        with ThreadPoolExecutor(allowed) as pool:
            return list(pool.map(lambda task: task(), tasks))

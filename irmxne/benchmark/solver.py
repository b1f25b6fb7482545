"""The base of every solver: it turns a selector's yields into benchopt's convergence curve."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numba
from benchopt import BaseSolver
from benchopt.stopping_criterion import NoCriterion
from threadpoolctl import ThreadpoolController

from irmxne import path
from irmxne.benchmark.parameters import Grid, changed, label
from irmxne.problem import Problem, Selection

_compile_kernel = cache(path.warm_up)


class SelectorSolver(BaseSolver):
    """A benchopt solver made of one generator, :meth:`select`.

    Attributes
    ----------
    name : str
    parameters : dict of lists
        benchopt's grid of options; each is then an attribute. If ``n_draws`` is among
        them, a simulation's draws from that number up are skipped.
    slow : bool
        If true, the solver runs only when it is named, and not in a bare run.
    hindsight : None, "best-f1" or "true-count"
        If set, :meth:`select` yields candidates. The objective picks one with the
        truth in hand, and marks the row as an oracle's.
    """

    sampling_strategy = "callback"
    # A selector's scores are not monotone, and it knows by itself when it is done.
    stopping_criterion = NoCriterion()
    slow = False
    hindsight: str | None = None
    parameters: dict[str, Any] = {}
    test_config: dict[str, Any] = {}

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        """Yield the best selection so far after each unit of work."""
        raise NotImplementedError(f"The solver {self.name} must define select(problem, seed).")

    def unfit(self, problem: Problem) -> str | None:
        """Return the reason why the method does not apply to this problem, if there is one."""
        return None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.slow:
            defaults = {**cls.parameters, "named": [False]}
            cls.parameters = Grid(defaults, lambda given: {**given, "named": [True]})
            cls.test_config = {**cls.test_config, "named": True}

    def __repr__(self) -> str:
        if hasattr(self, "parameter_template"):
            return super().__repr__()
        shown = changed(self._parameters, self.parameters)
        # These two say where it runs, and change no result.
        keys = sorted(shown.keys() - {"named", "n_draws"})
        return label(self.name, {key: shown[key] for key in keys})

    def skip(
        self, problem: Problem | None, has_truth: bool, draw: int, **_: object
    ) -> tuple[bool, str | None]:
        if self.slow and not self.named:
            return True, f"slow; ask for it with -s {self.name}"
        if (n_draws := self._parameters.get("n_draws")) is not None and draw >= n_draws:
            return True, f"past its n_draws={n_draws}"
        if self.hindsight and not has_truth:
            return True, "an oracle needs the truth"
        reason = None if problem is None else self.unfit(problem)
        return reason is not None, reason

    def set_objective(self, problem: Problem | None, seed: int, kind: str, **_: object) -> None:
        self._problem, self._seed, self._kind = problem, seed, kind

    def _warm_up(self) -> None:
        # Here rather than in warm_up, which is left for subclasses to define.
        _compile_kernel()
        super()._warm_up()

    def pre_run_hook(self, _callback: object) -> None:
        # A fresh Problem over the same arrays: no solver gains by what another cached on it.
        self._problem = self._problem and replace(self._problem)
        self._pools = ThreadpoolController()
        self._numba_threads = numba.get_num_threads()

    def run(self, callback: Callable[[], bool]) -> None:
        self._selections: list[Selection] = []
        self._finished = False
        # Each engine gives its workers another number of threads; times must be comparable.
        numba.set_num_threads(1)
        try:
            with self._pools.limit(limits=1):
                self._follow(callback)
        finally:
            numba.set_num_threads(self._numba_threads)
            self._problem = None

    def _follow(self, callback: Callable[[], bool]) -> None:
        if self._problem is not None:
            for selection in self.select(self._problem, self._seed):
                self._selections = [*self._selections, selection] if self.hindsight else [selection]
                if not callback():
                    return
            if not self._selections:
                raise ValueError(f"{self} yielded no Selection: yield at least one, even if empty.")
            self._finished = True
        callback()

    def get_next(self, stop_val: int) -> int:
        return stop_val + 1

    def get_result(self) -> dict[str, Any]:
        return {
            "selections": self._selections,
            "hindsight": self.hindsight,
            "finished": self._finished,
        }


class HindsightSolver(SelectorSolver):
    """An oracle: of the selections it yields, the objective keeps the best by F1 at 10 mm."""

    hindsight: str | None = "best-f1"

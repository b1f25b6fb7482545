"""The base of the rivals that must be told how many sources to fit."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from irmxne.benchmark import SelectorSolver
from irmxne.problem import Estimate, Problem, Selection
from irmxne.rivals.count import by_bic

COUNTS = ("bic", "oracle")
# No simulation has more sources, so the oracle is spared the larger fits.
MOST_TRUE_SOURCES = 5


class CountingSolver(SelectorSolver):
    """A method that fits any number of dipoles; ``count`` says who picks the number."""

    parameters: dict[str, Any] = {"count": list(COUNTS)}
    penalty_weight = 1.0

    def fits(self, problem: Problem) -> Iterator[Estimate]:
        """Yield the fits of 0, 1, 2, ... dipoles."""
        raise NotImplementedError(f"The solver {self.name} must define fits(problem).")

    @property
    def hindsight(self) -> str | None:  # type: ignore[override]
        if self.count not in COUNTS:
            raise ValueError(f"count must be one of {list(COUNTS)}, not {self.count!r}.")
        return "true-count" if self.count == "oracle" else None

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        if not self.hindsight:
            return by_bic(problem, self.fits(problem), self.penalty_weight)
        candidates = islice(self.fits(problem), MOST_TRUE_SOURCES + 1)
        return (Selection(float("nan"), fit) for fit in candidates)

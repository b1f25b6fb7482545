"""The base of the rivals that must be told how many sources to fit."""

from typing import Any

from irmxne.benchmark import SelectorSolver
from irmxne.benchmark.accepts import flag, whole
from irmxne.problem import Problem
from irmxne.rivals import mne_sure
from irmxne.rivals.count import MAX_SOURCES

# No simulation has more sources, so the oracle is spared the larger fits.
MOST_TRUE_SOURCES = 5


class CountingSolver(SelectorSolver):
    """A method that fits any number of dipoles; ``count`` says who picks the number."""

    parameters: dict[str, Any] = {"count": ["bic", "oracle"]}
    accepts = {
        "count": whole(0, MAX_SOURCES, also=["bic", "evidence", "oracle"]),
        "through_mne": flag,
    }

    @property
    def hindsight(self) -> str | None:  # type: ignore[override]
        return "true-count" if self.count == "oracle" else None

    def options(self) -> dict[str, Any]:
        # On its way to a count, a method yields each smaller fit: the oracle's candidates.
        return super().options() | ({"count": MOST_TRUE_SOURCES} if self.hindsight else {})

    def skip_reason(self, problem: Problem) -> str | None:
        return mne_sure.skip_reason(problem) if self.options().get("through_mne") else None

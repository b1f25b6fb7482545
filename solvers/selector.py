from collections.abc import Iterator
from pathlib import Path

from irmxne import Problem, Selection, selectors
from irmxne.benchmark import SelectorSolver, contributed
from irmxne.benchmark.accepts import each
from irmxne.benchmark.parameters import label

WITH_A_FILE = {file.stem.replace("_", "-") for file in Path(__file__).parent.glob("*.py")}


class Solver(SelectorSolver):
    """A selector with its default options: one of the package by name, or a file by path."""

    name = "Selector"
    parameters: dict = {
        "rule": [name for name in selectors.names() if name not in WITH_A_FILE] or [None]
    }
    accepts = {"rule": each(contributed.resolved)}
    test_config = {"rule": "fixed-ratio"}

    def __repr__(self) -> str:
        return label(self.name, {"rule": Path(str(self.rule)).stem})

    def script(self) -> Path:
        return Path(self.rule) if str(self.rule).endswith(".py") else super().script()

    def skip(self, **objective: object) -> tuple[bool, str | None]:
        if self.rule is None:
            return True, "every selector has a solver file of its own"
        return super().skip(**objective)

    def warm_up(self) -> None:
        contributed.function_of(self.rule)

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        return selectors.steps(contributed.function_of(self.rule), problem, seed)

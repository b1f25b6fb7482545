from collections.abc import Iterator
from pathlib import Path

from irmxne import Problem, Selection, selectors
from irmxne.benchmark import SelectorSolver

WITH_A_FILE = {file.stem.replace("_", "-") for file in Path(__file__).parent.glob("*.py")}


class Solver(SelectorSolver):
    """A selector of irmxne/selectors/ that has no solver file, with its default options."""

    name = "Selector"
    parameters = {"rule": [name for name in selectors.names() if name not in WITH_A_FILE] or [None]}
    parameter_template = "rule={rule}"
    test_config = {"rule": "fixed-ratio"}

    def skip(self, **objective: object) -> tuple[bool, str | None]:
        if self.rule is None:
            return True, "every selector has a solver file of its own"
        return super().skip(**objective)

    def warm_up(self) -> None:
        selectors.get(self.rule)

    def select(self, problem: Problem, seed: int) -> Iterator[Selection]:
        return selectors.get(self.rule)(problem, seed=seed)

"""One progress bar in place of the lines that benchopt 1.10 prints for every task."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from benchopt import runner
from benchopt.utils import terminal_output
from tqdm import tqdm

logger = logging.getLogger(__name__)


@contextmanager
def progress_bar(title: str, n_tasks: int) -> Iterator[None]:
    """Count the tasks of a run, and then say once why any were left out."""
    reasons: dict[str, None] = {}

    class Terminal(terminal_output.TerminalOutput):
        def show_status(self, status: str, reason: str | None = None, **_: Any) -> None:
            bar.update()
            if status in ("skip", "not installed"):
                reasons[f"{str(self.solver).partition('[')[0]}: {reason or status}"] = None

        def skip(self, reason: str, **_: Any) -> None:
            bar.update()
            reasons[f"{self.dataset}: {reason}"] = None

    with (
        tqdm(desc=title, total=n_tasks, unit="fit", mininterval=1) as bar,
        patch.object(runner, "TerminalOutput", Terminal),
        patch.object(terminal_output, "print", lambda *_, **__: None, create=True),
    ):
        level = (package := logging.getLogger("irmxne")).level
        package.setLevel(logging.WARNING)  # Every draw would say what it reads and whitens.
        try:
            yield
        finally:
            package.setLevel(level)
    if reasons:
        logger.info("Skipped %s.", "; ".join(reasons))

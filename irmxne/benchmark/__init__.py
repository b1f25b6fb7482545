"""What the benchopt files at the top of the repository are built from."""

from irmxne.benchmark.solver import HindsightSolver, SelectorSolver

__all__ = ["HindsightSolver", "SelectorSolver"]

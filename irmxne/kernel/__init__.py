"""MxNE and irMxNE on bare arrays; docs/methods.md derives the scheme."""

from irmxne.kernel.gain import Gain
from irmxne.kernel.solver import Solution, Solver, lambda_max

__all__ = ["Gain", "Solution", "Solver", "lambda_max"]

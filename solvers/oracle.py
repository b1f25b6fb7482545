from irmxne.benchmark import HindsightSolver
from irmxne.benchmark.solver import whole_path


class Solver(HindsightSolver):
    """The best ratio of the grid in hindsight: no rule that picks on that grid can do better."""

    name = "Oracle"
    method = whole_path

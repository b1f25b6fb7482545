from irmxne.benchmark import HindsightSolver
from irmxne.benchmark.solver import whole_path


class Solver(HindsightSolver):
    """The ratio whose fit is nearest the true signal: what a perfect SURE or CV would choose."""

    name = "Oracle-risk"
    hindsight = "least-risk"
    method = whole_path

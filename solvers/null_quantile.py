from irmxne.benchmark import SelectorSolver
from irmxne.selectors import null_quantile


class Solver(SelectorSolver):
    """The lambda that leaves most averages of noise alone empty, raised for the model's error.

    C. Giacobino, S. Sardy, J. Diaz Rodriguez and N. Hengartner (2017). Quantile universal
    threshold. arXiv:1511.05433.
    """

    name = "Null-quantile"
    method = null_quantile.select

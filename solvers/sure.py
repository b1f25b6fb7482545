from irmxne.benchmark import SelectorSolver
from irmxne.benchmark.accepts import one_of, whole
from irmxne.selectors import sure


class Solver(SelectorSolver):
    """The least Stein unbiased risk estimate, by finite differences along a random probe.

    Bannier, Bertrand, Salmon and Gramfort (2021), arXiv 2112.12178.
    """

    name = "SURE"
    method = sure.select
    parameters = {"noise": ["single-trial", "average"]}
    accepts = {
        "noise": one_of(*parameters["noise"]),
        "derivative": one_of("finite", "exact"),
        "n_probes": whole(1, 100),
    }

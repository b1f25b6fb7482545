from irmxne.benchmark.counting import CountingSolver
from irmxne.rivals import champagne


class Solver(CountingSolver):
    """Sparse Bayesian learning of source and noise variances; its clusters become dipoles.

    C. Cai, A. Hashemi, M. Diwakar, S. Haufe, K. Sekihara and S. S. Nagarajan (2021). Robust
    estimation of noise for electromagnetic brain imaging with the champagne algorithm.
    NeuroImage 225, 117411.
    """

    name = "Champagne"
    method = champagne.select

from irmxne.benchmark.counting import CountingSolver
from irmxne.rivals import sloreta


class Solver(CountingSolver):
    """Dipoles at the peaks of the standardised minimum-norm estimate, as MNE computes it.

    R. D. Pascual-Marqui (2002). Standardized low-resolution brain electromagnetic tomography
    (sLORETA): technical details. Methods Find. Exp. Clin. Pharmacol. 24 (Suppl. D), 5-12.
    """

    name = "sLORETA"
    method = sloreta.select

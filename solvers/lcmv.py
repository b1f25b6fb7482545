from irmxne.benchmark.counting import CountingSolver
from irmxne.rivals import lcmv


class Solver(CountingSolver):
    """Dipoles at the peaks of a unit-noise-gain beamformer's output, as MNE computes it.

    B. D. Van Veen, W. van Drongelen, M. Yuchtman and A. Suzuki (1997). Localization of brain
    electrical activity via linearly constrained minimum variance spatial filtering.
    IEEE Transactions on Biomedical Engineering 44(9), 867-880.
    """

    name = "LCMV"
    method = lcmv.select

from collections.abc import Iterator

from irmxne import Estimate, Problem
from irmxne.benchmark.counting import CountingSolver
from irmxne.rivals import rap_music


class Solver(CountingSolver):
    """Recursively applied and projected MUSIC, as MNE computes it.

    J. C. Mosher and R. M. Leahy (1999). Source localization using recursively applied and
    projected (RAP) MUSIC. IEEE Transactions on Signal Processing 47(2), 332-340.
    """

    name = "RAP-MUSIC"
    penalty_weight = rap_music.PENALTY_WEIGHT

    def fits(self, problem: Problem) -> Iterator[Estimate]:
        return rap_music.fits(problem)

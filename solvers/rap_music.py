from irmxne.benchmark.counting import CountingSolver
from irmxne.rivals import rap_music


class Solver(CountingSolver):
    """Recursively applied and projected MUSIC, as MNE computes it.

    J. C. Mosher and R. M. Leahy (1999). Source localization using recursively applied and
    projected (RAP) MUSIC. IEEE Transactions on Signal Processing 47(2), 332-340.
    """

    name = "RAP-MUSIC"
    method = rap_music.select

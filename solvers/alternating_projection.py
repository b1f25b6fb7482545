from irmxne.benchmark.counting import CountingSolver
from irmxne.rivals import alternating_projection


class Solver(CountingSolver):
    """A least-squares fit of dipoles, each moved in turn to its best place.

    A. Adler, M. Wax and D. Pantazis (2022). Brain source localization by alternating
    projection. IEEE 19th International Symposium on Biomedical Imaging. arXiv:1908.11416.
    """

    name = "Alternating-Projection"
    method = alternating_projection.select

"""RAP-MUSIC (Mosher and Leahy, 1999), with the answer of :func:`mne.beamformer.rap_music`."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import orth

from irmxne.dipoles.scan import Dipole, Grid, Scan, fit_dipoles
from irmxne.problem import Estimate, Problem, Selection
from irmxne.rivals.count import Count, counted, max_sources


def select(problem: Problem, *, seed: int = 0, count: Count = "bic") -> Iterator[Selection]:
    """Yield the best fit so far, by this rule for the number of sources."""
    return counted(problem, fits(problem), count, weight=1.5)


def fits(problem: Problem) -> Iterator[Estimate]:
    """Yield the fits of 0, 1, 2, ... dipoles, each from a signal subspace of that dimension."""
    yield problem.estimate()
    components = orth(problem.M)[:, : max_sources(problem)]
    scan = Scan(problem.gain_cached(Grid), components)
    for count in range(1, max_sources(problem) + 1):
        leading = np.eye(components.shape[1])[:, :count]
        dipoles: list[Dipole] = []
        for _ in range(count):
            dipoles.append(scan.best(dipoles, leading))
        yield fit_dipoles(problem, dipoles)

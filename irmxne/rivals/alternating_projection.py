"""Alternating Projection (Adler, Wax and Pantazis, 2022): least squares, a dipole at a time."""

from collections.abc import Iterator

from irmxne.dipoles.scan import Dipole, Grid, Scan, compressed, fit_dipoles
from irmxne.problem import Estimate, Problem, Selection
from irmxne.rivals.count import Count, counted, max_sources

MAX_SWEEPS = 10


def select(problem: Problem, *, seed: int = 0, count: Count = "bic") -> Iterator[Selection]:
    """Yield the best fit so far, by this rule for the number of sources."""
    return counted(problem, fits(problem), count, weight=2.0)


def fits(problem: Problem) -> Iterator[Estimate]:
    """Yield the fits of 0, 1, 2, ... dipoles, each refined from the greedy start."""
    yield problem.estimate()
    scan = Scan(problem.gain_cached(Grid), compressed(problem.M))
    start: list[Dipole] = []
    for _ in range(max_sources(problem)):
        start.append(scan.best(start))
        yield fit_dipoles(problem, _refined(scan, start))


def _refined(scan: Scan, start: list[Dipole]) -> list[Dipole]:
    """Put each dipole at its best place given the others, until none moves."""
    dipoles = list(start)
    for _ in range(MAX_SWEEPS):
        before = [dipole.location for dipole in dipoles]
        for index in range(len(dipoles)):
            dipoles[index] = scan.best(dipoles[:index] + dipoles[index + 1 :])
        if before == [dipole.location for dipole in dipoles]:
            break
    return dipoles

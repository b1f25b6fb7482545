"""How many dipoles the data support: add them one at a time, while each pays its cost."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from irmxne.dipoles.fit import DipoleFit
from irmxne.dipoles.scan import Dipole
from irmxne.dipoles.settings import Settings
from irmxne.dipoles.sources import Source, locate
from irmxne.kernel.threads import serial_blas
from irmxne.problem import WhiteProblem

MAX_SOURCES = 20


def most_sources(problem: WhiteProblem) -> int:
    """Return the number of dipoles at which the search gives up."""
    return min(MAX_SOURCES, len(problem.M) // 2) if problem.M.any() and problem.G.any() else 0


def search(problem: WhiteProblem, settings: Settings) -> Iterator[list[Source]]:
    """Yield the sources of the best model so far, after each dipole tried."""
    best, dipoles = list[Source](), list[Dipole]()
    if not (limit := most_sources(problem)):
        yield best
        return
    with serial_blas():
        fit = DipoleFit(problem, settings)
        first_cost, cost = costs(fit)
    score, best_score, n_best = 0.0, 0.0, 0
    while len(dipoles) < min(limit, n_best + settings.lookahead):
        with serial_blas():
            before, dipoles = dipoles, fit.grown(dipoles)
            each, gain = fit.weigh(dipoles, before)
            growth = 1 + settings.cost_growth * (len(before) - 1)
            score += gain - (cost * growth if before else first_cost)
            if score > best_score:
                best_score, n_best = score, len(dipoles)
                best = locate(fit, dipoles, each, cost)
        yield best


def costs(fit: DipoleFit) -> tuple[float, float]:
    """Return the evidence that the first dipole has to bring, and the second."""
    noise, mean = fit.problem.noise, fit.problem.M.shape[1]
    chance = np.quantile(noise.dipole_powers, 1 - fit.settings.false_alarms)
    energies = np.array([mean + noise.margin * (chance - mean), chance])
    # A single candidate gives chance so little room that the evidence could be 0.
    first, bare = np.maximum(fit.evidence(energies), 1).tolist()
    # Without trials the margin is a blind one, and given a response one more is less of a surprise.
    return first, first if noise.source == "trials" else bare


def found_by(problem: WhiteProblem) -> list[Source]:
    """Run the search to its end, once for each problem."""
    return problem._cached(_found)


def _found(problem: WhiteProblem) -> list[Source]:
    return deque(search(problem, Settings()), maxlen=1).pop()

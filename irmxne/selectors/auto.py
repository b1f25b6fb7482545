"""A multi-dipole fit that keeps the sources which stand out from the noise; see docs/auto.md."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from irmxne.dipoles.agreement import mismatch
from irmxne.dipoles.search import most_sources, search
from irmxne.dipoles.settings import Settings
from irmxne.dipoles.sources import Source, least_squares
from irmxne.path import DEFAULT_RATIOS, SEARCH_TOL, RegularizationPath
from irmxne.problem import Estimate, Problem, Selection, WhiteProblem


def dipoles(problem: Problem, *, seed: int = 0, whiten: str = "measured") -> Iterator[Selection]:
    """Add sources one at a time, move each given the others, and keep those with evidence."""
    white, last = problem.whitened() if whiten == "measured" else problem._whitened(whiten), None
    for sources in search(white, Settings()):
        if sources is not last:
            last, selection = sources, _selection(problem, white, sources)
        yield selection


def select(problem: Problem, *, seed: int = 0, whiten: str = "measured") -> Iterator[Selection]:
    """Yield the dipole fit, and last a ratio at which irMxNE comes close to it.

    The estimate is the dipole fit, not one of irMxNE's. The seed is not used.
    """
    for selection in dipoles(problem, whiten=whiten):
        yield selection
    sources = selection.estimate.support
    grid = DEFAULT_RATIOS[_first_step(problem, selection.estimate) :]
    path, mismatches = RegularizationPath(problem), []
    for ratio in grid.tolist():
        support = path.at(ratio, tol=SEARCH_TOL).support
        mismatches.append(mismatch(problem, sources, support))
        if len(support) >= len(sources):
            break
    ratios = grid[: len(mismatches)].copy()
    ratio = float(ratios[np.argmin(mismatches)])
    yield replace(selection, ratio=ratio, ratios=ratios, criterion=np.array(mismatches))


def _first_step(problem: Problem, estimate: Estimate) -> int:
    """Skip the ratios at which the weakest source, were it alone, could not be active."""
    gains = (problem.G[:, problem.columns([location])] for location in estimate.support)
    rows = estimate.X.reshape(-1, problem.n_orient, problem.M.shape[1])
    pulls = [np.linalg.norm(gain.T @ gain @ X) for gain, X in zip(gains, rows, strict=True)]
    return int(np.sum(DEFAULT_RATIOS[:-1] * problem.lambda_max > min(pulls, default=np.inf)))


def _selection(problem: Problem, white: WhiteProblem, sources: list[Source]) -> Selection:
    is_placed = problem.positions_mm is not None
    notes = {
        white.noise.note: True,
        "Without positions, a source has no radius.": not is_placed,
        "The search stopped at its limit on sources: the response may not be sparse.": (
            0 < most_sources(white) == len(sources)
        ),
    }
    return Selection(
        np.nan,
        least_squares(problem, white, sources),
        evidence=np.array([source.evidence for source in sources]),
        radius_mm=np.array([source.radius_mm for source in sources]) if is_placed else None,
        notes=tuple(note for note, holds in notes.items() if holds),
        ratio_matched=True,
    )

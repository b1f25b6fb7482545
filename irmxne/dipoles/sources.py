"""From fitted dipoles to sources: a place, a radius of doubt and orientations for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irmxne.dipoles.fit import DipoleFit
from irmxne.dipoles.scan import Dipole, span
from irmxne.noise.fields import MAX_LISTED
from irmxne.problem import Estimate, Floats, Problem, WhiteProblem

# The sphere that holds 90% of a round Gaussian, over its root-mean-square radius.
_RADIUS_OVER_RMS = 1.44


class Source(NamedTuple):
    """One source.

    Attributes
    ----------
    location : int
    evidence : float
        Twice its log likelihood ratio, over the cost of a second dipole.
    radius_mm : float
        Holds the true source 90% of the time; 0 for a problem without positions.
    orientations : ndarray, shape (n, n_orient)
        In the axes of the white problem's G. A source that rotates has more than one.
    """

    location: int
    evidence: float
    radius_mm: float
    orientations: Floats
    info: tuple = ()


def locate(
    fit: DipoleFit, dipoles: Sequence[Dipole], evidence: Floats, cost: float
) -> list[Source]:
    """Return the sources by location. Dipoles that cannot be told apart make one source."""
    positions, Y = fit.problem.positions_mm, fit.problem.M @ fit.weights(dipoles)

    def placed(group: list[int]) -> Source:
        others = [dipole for i, dipole in enumerate(dipoles) if i not in group]
        return _placed(fit, Y, [dipoles[i] for i in group], others, evidence[group[0]], cost)

    groups: list[tuple[Source, list[int]]] = []
    for i in np.argsort(-evidence).tolist():
        source = placed([i])
        near = (group for other, group in groups if _overlap(source, other, positions))
        if group := next(near, None):
            group.append(i)
        else:
            groups.append((source, [i]))
    sources = [placed(group) if group[1:] else source for source, group in groups]
    by_location = {source.location: source for source in reversed(sources)}
    return [by_location[location] for location in sorted(by_location)]


def _placed(
    fit: DipoleFit,
    Y: Floats,
    members: Sequence[Dipole],
    others: Sequence[Dipole],
    evidence: float,
    cost: float,
) -> Source:
    """Put one source in place of some dipoles, at the mean of its posterior."""
    positions, locations = fit.problem.positions_mm, np.array([members[0].location])
    is_grid = positions is not None and len(positions) > MAX_LISTED
    if is_grid:
        locations = np.flatnonzero(np.linalg.norm(positions - positions[locations], axis=1) < 40)
    powers, axes = fit.grid.powers(Y, span(others, len(Y)), locations)
    totals = powers[:, : len(members)].sum(axis=1)
    best, radius_mm, info = totals.argmax(), 0.0, ()
    if positions is not None:
        # The scan allows for sensor noise alone; the evidence says how much of its peak to believe.
        log_posterior = evidence / 2 * (totals / totals.max() - 1)
        near = positions[locations]
        if fit.settings.posterior_mean:
            mean = np.average(near, axis=0, weights=np.exp(0.5 * log_posterior))
            best = np.linalg.norm(near - mean, axis=1).argmin()
        distances = np.linalg.norm(near - near[best], axis=1)
        spread = np.average(distances**2, weights=np.exp(log_posterior))
        spacing = np.sort(distances)[:2][-1]
        radius_mm = _RADIUS_OVER_RMS * np.sqrt(
            spread + (spacing / 2) ** 2 + fit.settings.head_error_mm**2
        )
        R = fit.residual([*others, *members])
        courses = np.linalg.lstsq(
            np.array([d.topography for d in (*members, *others)]).T, fit.problem.M
        )[0]
        e = np.sum(courses[0] ** 2)
        along = R @ courses[0] / e**0.5
        nk = len(R) - len(others) - len(members)
        nb = fit.problem.noise.emphasis
        info = (
            distances,
            totals / totals.max(),
            evidence,
            spacing,
            e,
            along @ along - nk,
            len(R) * along @ nb @ along - nk,
            nk,
            len(members),
            np.sum(R**2) - nk * R.shape[1],
        )
    n_axes = 1 + np.sum(fit.evidence(powers[best, 1 : len(members)]) > cost)
    return Source(
        int(locations[best]), float(evidence / cost), float(radius_mm), axes[best, :n_axes], info
    )


def _overlap(a: Source, b: Source, positions: Floats | None) -> bool:
    if positions is None:
        return a.location == b.location
    distance_mm = np.linalg.norm(positions[a.location] - positions[b.location])
    return bool(distance_mm <= a.radius_mm + b.radius_mm)


def least_squares(problem: Problem, white: WhiteProblem, sources: Sequence[Source]) -> Estimate:
    """Fit a time course to each orientation. Nothing shrinks them, so no window changes them."""
    locations = [source.location for source in sources for _ in source.orientations]
    axes = [axis @ white.to_basis[one.location] for one in sources for axis in one.orientations]
    return problem._along(locations, axes)

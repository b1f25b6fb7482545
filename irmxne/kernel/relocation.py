"""Move sources to neighbouring locations where that lowers irMxNE's objective.

Reweighting can only drop locations. So a source that the convex problem misplaced, as it does
those with correlated time courses, would stay misplaced: a poor local minimum.
"""

from collections.abc import Callable

import numpy as np

from irmxne.kernel.gain import Gain
from irmxne.kernel.jit import Floats, Indices

# These bound the cost: the locations screened for a source and those tried; the sources that move,
# and the turns of each.
_N_NEIGHBOURS, _N_TRIED, _N_STRONGEST, _N_SWEEPS = 500, 30, 8, 10
# :func:`neighbours` of a location. It scans the whole gain, so the caller remembers it.
Neighbours = Callable[[int], Indices]


def moved(gain: Gain, Y: Floats, around: Neighbours, locations: Indices, eta: Floats) -> Indices:
    """Return the locations once none can explain more of Y elsewhere, each keeping its variance."""
    locations, turns = locations.copy(), np.argsort(-eta)[:_N_STRONGEST]
    settled = 0
    for source in np.tile(turns, _N_SWEEPS):
        before = locations[source]
        locations[source] = _best(gain, Y, around(before), locations, eta, source)
        settled = settled + 1 if before == locations[source] else 1
        if settled == len(turns):
            break
    return locations


def _best(
    gain: Gain, Y: Floats, near: Indices, locations: Indices, eta: Floats, source: int
) -> int:
    """Maximise ``<Y, G X>`` of the ridge regression over one location, with all X refitted."""
    roots = np.sqrt(np.delete(eta, source)).repeat(gain.n_orient)[:, None]
    others = roots * gain.rows(np.delete(locations, source))
    # Without this source, Sigma^-1 = I - others' mix.
    mix = np.linalg.solve(np.eye(len(others)) + others @ others.T, others)
    R = Y - Y @ others.T @ mix
    near = _most_alike(gain, near, R, _N_TRIED)
    near = np.append(locations[source], near[(near[:, None] != locations).all(axis=1)])
    rows, shape = gain.rows(near), (len(near), gain.n_orient, -1)
    B = (rows @ R.T).reshape(shape)
    Q = rows.reshape(shape) @ (rows - rows @ others.T @ mix).reshape(shape).mT
    Q += np.eye(gain.n_orient) / eta[source]
    return near[np.sum(B * np.linalg.solve(Q, B), axis=(1, 2)).argmax()]


def neighbours(gain: Gain, location: int) -> Indices:
    """Return the locations whose fields are the most like this one's."""
    everywhere = np.arange(len(gain.norms))
    return _most_alike(gain, everywhere, gain.rows(everywhere[[location]]), _N_NEIGHBOURS)


def _most_alike(gain: Gain, locations: Indices, R: Floats, count: int) -> Indices:
    """Return so many of the locations, those with the largest ``|G_s' R'|``."""
    norms = gain.quick_norms(locations, R)[0]
    return locations[np.argpartition(-norms, min(count, len(norms) - 1))[:count]]

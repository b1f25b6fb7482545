"""The driver: working sets, warm starts, reweighting and the duality gap."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from irmxne.kernel.gain import Gain
from irmxne.kernel.jit import Floats, Indices
from irmxne.kernel.relocation import Neighbours, moved
from irmxne.kernel.screening import Screen, distinct
from irmxne.kernel.working_set import Iterate, WorkingSet

TOL = 1e-6
MAX_ITER = 500
_ROUGH_TOL = 1e-2


@dataclass(frozen=True)
class Solution:
    """Sorted active locations, their rows of X, and the worst relative duality gap."""

    support: Indices
    X: Floats
    gap: float


class Convex(NamedTuple):
    """A solved MxNE, in the solver's own units."""

    lam: float
    tol: float
    working: WorkingSet
    point: Iterate
    gap: float


def compress_time(M: Floats, loss: float) -> tuple[Floats, float]:
    """Return the fewest rows Y with ``Y' Y = M M'``, but for at most ``loss`` of its trace.

    The support and the variances depend on M through ``M M'`` alone. Also returns what was lost.
    """
    wide = M.shape[1] > len(M)
    energies, axes = np.linalg.eigh(M @ M.T if wide else M.T @ M)
    energies = np.maximum(energies, 0)
    cut = min(int(np.searchsorted(np.cumsum(energies), loss, side="right")), len(energies) - 1)
    Y = axes[:, cut:] * np.sqrt(energies[cut:]) if wide else M @ axes[:, cut:]
    return Y.T[::-1].copy(), float(energies[:cut].sum())


def lambda_max(gain: Gain, M: Floats) -> float:
    """Return ``max_s |G_s' M|``."""
    size = float(np.linalg.norm(M))
    if not size:
        return 0.0
    Y, lost = compress_time(M / size, TOL / 10)
    quick, error = gain.quick_norms(np.arange(len(gain.norms)), Y)
    ties = np.flatnonzero(quick + error + np.sqrt(lost) >= np.max(quick - error))
    return gain.scale * float(gain.exact_norms(ties, M.T).max())


class Solver:
    """Solves irMxNE for one data matrix; each convex solve starts from the one before.

    Parameters
    ----------
    gain : Gain
    M : ndarray, shape (n_sensors, n_times)
    sensors : ndarray of int, optional
        Fit these rows alone.
    tol : float
        The tightest duality gap that will be asked for, over ``|M|^2 / 2``.
    max_iter : int
        Newton steps allowed for each convex problem.
    """

    def __init__(
        self,
        gain: Gain,
        M: Floats,
        sensors: Indices | None = None,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        self._gain, self._max_iter = gain, max_iter
        M = M if sensors is None else M[sensors]
        self._size = float(np.linalg.norm(M)) or 1.0
        Y, self._lost = compress_time(M / self._size, tol / 10)
        self._working_set = partial(WorkingSet, gain, sensors, Y)
        # The support and the variances come from Y, and X from the data as given.
        self._uncompressed = partial(WorkingSet, gain, sensors, M.T.copy() / self._size)
        self._screen, self._moved = Screen(gain), partial(moved, gain, Y)
        self._support, self._eta = np.empty(0, np.intp), np.empty(0)

    def convex(self, lam: float, tol: float) -> Convex:
        """Solve MxNE to a duality gap of ``tol``."""
        lam /= self._gain.scale * self._size
        # The penalty is at most |M|^2 / 4, so the gap is at most about the violation of the
        # optimality conditions. The rest of the tolerance is for the compression.
        return self._solve_convex(lam, 0.85 * tol)

    def reweight(
        self,
        convex: Convex,
        n_mxne_iter: int,
        unit: float,
        X: Floats | None,
        around: Neighbours | None,
    ) -> Solution:
        """Go on with ``lam_s = lam / (2 sqrt(|X_s| / unit))``; :meth:`convex` may run meanwhile.

        ``X`` gives the first weights in place of the convex solution's rows, on the same support.
        With ``around``, sources may move before the last solve: see :mod:`.relocation`. That
        needs all the sensors.
        """
        lam, tol, working, point, gap = convex
        scale = self._gain.scale / self._size
        unit, sizes = unit * scale, point.eta * point.norms
        if X is not None and len(X):
            active = _sorted_active(working, point)
            sizes[active] = scale * np.linalg.norm(X.reshape(len(active), -1), axis=1)
        for n_left in reversed(range(n_mxne_iter - 1)):
            active = np.flatnonzero(sizes > 0)
            amplitudes = sizes[active]
            weights = lam / (2 * np.sqrt(amplitudes / unit))
            # Most sources whose penalty passes lam will leave: start without them.
            stays = weights < lam
            working = working.subset(active)
            if around and not n_left:
                locations = self._moved(around, working.locations, amplitudes / weights)
                working = self._working_set(locations)
            point = working.minimise(weights, stays * amplitudes / weights, tol, self._max_iter)
            gap, sizes = max(gap, point.gap()), point.eta * point.norms
        active = _sorted_active(working, point)
        support = working.locations[active]
        rows = self._uncompressed(support).sources(point.eta[active], point.is_single)
        return Solution(support, rows * (self._size / self._gain.scale), gap + self._lost)

    def _solve_convex(self, lam: float, tol: float) -> Convex:
        """Solve roughly while the likely locations breach by much; then exactly, checking all."""
        budget, rough, entering = self._max_iter, True, self._screen.likely(lam, self._support)
        while True:
            known = np.concatenate([self._support, entering])
            eta = np.concatenate([self._eta, np.zeros(len(entering))])
            rough = rough and len(known) > 0 and budget > 1 and tol < _ROUGH_TOL
            working = self._working_set(known)
            point = working.minimise(
                np.full(len(known), lam), eta, _ROUGH_TOL if rough else tol, budget, not rough
            )
            budget -= max(point.steps, 1)
            self._support, self._eta = known[point.eta > 0], point.eta[point.eta > 0]
            R = working.residual(point)
            if rough:
                others, closeness = self._screen.suspects(R, lam, known)
            else:
                others, closeness = self._screen.check(R, lam, known, point.norms)
            breach = float(np.max(closeness, initial=1.0)) - 1
            if not rough and (breach <= tol or budget <= 0):
                return Convex(lam, tol, working, point, point.gap(1 + breach))
            # Those just short of a breach tend to follow, so they come along.
            near = closeness > 1 + tol - breach / 3
            ranked = others[near][np.argsort(-closeness[near], kind="stable")]
            entering = distinct(self._gain, ranked, self._support, R[0])
            rough = breach > 5 * _ROUGH_TOL


def _sorted_active(working: WorkingSet, point: Iterate) -> Indices:
    active = np.flatnonzero(point.eta)
    return active[np.argsort(working.locations[active])]

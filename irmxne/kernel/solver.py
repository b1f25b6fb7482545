"""The driver: working sets, warm starts, reweighting and the duality gap."""

from dataclasses import dataclass

import numpy as np

from irmxne.kernel import newton, ridge
from irmxne.kernel.gain import Gain
from irmxne.kernel.jit import Floats, Indices
from irmxne.kernel.screening import Screen, peaks

TOL = 1e-6
MAX_ITER = 500
P = dict(rough=1e-2, cos=0.95, least=8, grow=0.5)
STATS = dict(steps=0, outer=0)


@dataclass(frozen=True)
class Solution:
    """Sorted active locations, their rows of X, and the worst relative duality gap."""

    support: Indices
    X: Floats
    gap: float


@dataclass(frozen=True)
class _Iterate:
    """A point on a working set, for data of norm 1 and the scaled gain."""

    locations: Indices
    eta: Floats
    lam: Floats
    norms: Floats  # |G_s' R|
    explained: float = 0.0  # <M, G X>
    violation: float = 0.0

    def gap(self, excess_elsewhere: float = 1.0) -> float:
        """Return the duality gap at the residual, shrunk until it is dual feasible."""
        excess = np.max(self.norms / self.lam, initial=excess_elsewhere)
        slack = self.eta @ (self.lam**2 - (self.norms / excess) ** 2)
        return float((1 - self.explained) * (1 - 1 / excess) ** 2 + slack)


_EMPTY = _Iterate(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0))


def compress_time(M: Floats, loss: float) -> tuple[Floats, float]:
    """Return the fewest rows Y with ``Y' Y = M M'``, but for at most ``loss`` of its trace.

    The support and the variances depend on M through ``M M'`` alone. Also returns what was lost.
    """
    wide = M.shape[1] > len(M)
    energies, axes = np.linalg.eigh(M @ M.T if wide else M.T @ M)
    energies = np.maximum(energies, 0)
    cut = min(int(np.searchsorted(np.cumsum(energies), loss, side="right")), len(energies) - 1)
    Y = axes[:, cut:] * np.sqrt(energies[cut:]) if wide else M @ axes[:, cut:]
    return np.ascontiguousarray(Y.T[::-1]), float(energies[:cut].sum())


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
        On the optimality conditions, relative to lambda.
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
        self._gain, self._tol, self._max_iter = gain, tol, max_iter
        self._sensors = slice(None) if sensors is None else sensors
        self._size = float(np.linalg.norm(M[self._sensors])) or 1.0
        self._M = M[self._sensors] / self._size
        self._Y, self._lost = compress_time(self._M, tol / 10)
        self._screen = Screen(gain, self._padded(self._Y))
        self._convex = _EMPTY

    def solve(self, lam: float, n_mxne_iter: int = 1, unit: float = 1.0) -> Solution:
        """Solve MxNE, then reweight with ``lam_s = lam / (2 sqrt(|X_s| / unit))``."""
        lam /= self._gain.scale * self._size
        x_scale = self._size / self._gain.scale
        point, gap = self._solve_convex(lam)
        for _ in range(n_mxne_iter - 1):
            active = point.eta > 0
            if not active.any():
                break
            amplitudes = (point.eta * point.norms)[active]
            weights = lam / (2 * np.sqrt(amplitudes * x_scale / unit))
            point, _, _ = self._minimise(
                point.locations[active], weights, amplitudes / weights, self._tol, self._max_iter
            )
            gap = max(gap, point.gap())
        support, X = self._sources(point)
        return Solution(support, X * x_scale, max(gap, 0.0) + self._lost)

    def _solve_convex(self, lam: float) -> tuple[_Iterate, float]:
        point, budget = self._convex, self._max_iter
        entering, tol = np.empty(0, np.intp), max(P["rough"], self._tol)
        while True:
            STATS["outer"] += 1
            active = point.eta > 0
            locations = np.concatenate([point.locations[active], entering])
            eta = np.concatenate([point.eta[active], np.zeros(len(entering))])
            point, R, steps = self._minimise(
                locations, np.full(len(eta), lam), eta, tol, budget, True
            )
            budget -= max(steps, 1)
            R = self._padded(R)
            limit = lam * (1 + max(point.violation, self._tol / 4))
            violators, norms = self._screen.violators(R, limit, point.locations, point.norms)
            excess = np.max(norms, initial=limit) / lam
            settled = point.violation <= self._tol / 4 or tol <= self._tol / 4
            if budget <= 0 or (settled and not len(violators)):
                self._convex = point
                return point, point.gap(excess)
            most = max(P["least"], int(P["grow"] * len(locations)))
            ranked = violators[np.argsort(-norms)]
            entering = (
                peaks(self._gain.single, ranked, R[:1].astype(np.float32), most, P["cos"])
                if len(ranked)
                else ranked
            )
            tol = (
                max(min(P["rough"], (excess - 1) * P.get("k", 0.1)), self._tol / 4)
                if len(violators)
                else self._tol / 4
            )

    def _system(self, G: Floats, Y: Floats) -> tuple[bool, Floats, Floats]:
        """Return the cheaper form of the ridge regression."""
        return (True, G @ G.T, G @ Y.T) if len(G) <= G.shape[1] else (False, G, Y)

    def _rows(self, locations: Indices) -> Floats:
        return np.ascontiguousarray(self._gain.rows(locations)[:, self._sensors])

    def _minimise(self, locations, lam, eta, tol, max_steps, residual=False):
        if not len(locations):
            return _EMPTY, self._Y, 0
        G = self._rows(locations)
        eta, C, norms, explained, violation, steps = newton.minimise(
            *self._system(G, self._Y), lam, eta, tol, max_steps
        )
        STATS["steps"] += steps
        R = self._Y - (C.T * np.repeat(eta, self._gain.n_orient)) @ G if residual else None
        return _Iterate(locations, eta, lam, norms, explained, violation), R, steps

    def _sources(self, point: _Iterate) -> tuple[Indices, Floats]:
        """Return the sorted support and its X, for the data as given rather than compressed."""
        active = np.flatnonzero(point.eta > 0)
        active = active[np.argsort(point.locations[active])]
        support, eta = point.locations[active], point.eta[active]
        if not len(support):
            return support, np.empty((0, self._M.shape[1]))
        system = self._system(self._rows(support), np.ascontiguousarray(self._M.T))
        _, C, _ = ridge.fit(*system, eta)
        return support, np.repeat(eta, self._gain.n_orient)[:, None] * C

    def _padded(self, R: Floats) -> Floats:
        """Return R with zeros at the sensors left out, so that all folds share one gain."""
        padded = np.zeros((len(R), self._gain.n_sensors))
        padded[:, self._sensors] = R
        return padded

"""MxNE on a few locations: float32 goes as far as its rounding allows, and float64 the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from irmxne.kernel import newton, ridge
from irmxne.kernel.gain import Gain
from irmxne.kernel.jit import Floats, Indices

# float32 pays from this many unknowns, can reach this violation, and does so in this many steps.
_SINGLE_UNKNOWNS, _SINGLE_TOL, _SINGLE_STEPS = 60, 1e-4, 10

System = tuple[bool, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Iterate:
    """A point on a working set, for data of norm 1 and the scaled gain."""

    lam: Floats
    eta: Floats
    C: np.ndarray  # G' R, so that X = eta C
    norms: Floats  # |C_s|
    explained: float  # <M, G X>
    violation: float
    steps: int

    @property
    def is_single(self) -> bool:
        """Whether it was computed in float32."""
        return self.C.dtype == np.float32

    @property
    def rounding(self) -> float:
        """The relative error that float32 may leave in C: ``1 + sum(eta)`` bounds the condition."""
        return self.is_single * 2.0**-24 * (1 + float(self.eta.sum()))

    def gap(self, excess_elsewhere: float = 1.0) -> float:
        """Return the duality gap over ``|M|^2 / 2``, at the residual shrunk to be feasible."""
        excess = np.max(self.norms / self.lam, initial=excess_elsewhere)
        slack = self.eta @ (self.lam**2 - (self.norms / excess) ** 2)
        gap = (1 - self.explained) * (1 - 1 / excess) ** 2 + slack
        return max(float(gap), 0.0) + self.rounding if np.isfinite(gap) else np.inf


class WorkingSet:
    """Some locations of a gain, with data Y of shape (n_times, n_sensors) on some sensors."""

    def __init__(self, gain: Gain, sensors: Indices | None, Y: Floats, locations: Indices) -> None:
        self._gain, self._sensors, self._Y, self.locations = gain, sensors, Y, locations
        # The smaller of the two forms of the ridge regression.
        self._gram = len(locations) * gain.n_orient <= Y.shape[1]
        self._systems: dict[bool, System] = {}

    def subset(self, keep: Indices) -> WorkingSet:
        """Return the working set of some of these locations, reusing their Gram matrix."""
        subset = WorkingSet(self._gain, self._sensors, self._Y, self.locations[keep])
        for single, (_, K, B) in self._systems.items() if self._gram else ():
            K, n_orient = ridge.restrict(True, K, keep, self._gain.n_orient), self._gain.n_orient
            subset._systems[single] = True, K, ridge.restrict(False, B, keep, n_orient)
        return subset

    def minimise(
        self, lam: Floats, eta: Floats, tol: float, max_steps: int, exact: bool = True
    ) -> Iterate:
        """Return the solution within ``tol``, of which rounding is a part if it must be exact."""
        if not len(eta):
            return Iterate(lam, eta, np.empty((0, len(self._Y))), eta, 0.0, 0.0, 0)
        spent = 0
        if len(eta) * self._gain.n_orient > _SINGLE_UNKNOWNS:
            if exact and tol < _SINGLE_TOL:
                self._system(single=False)
            aim, limit = max(0.8 * tol, _SINGLE_TOL), min(max_steps, _SINGLE_STEPS)
            rough = Iterate(lam, *newton.minimise(*self._system(True), lam, eta, aim, limit))
            if np.isfinite(rough.explained) and (rough.violation <= aim or rough.steps == limit):
                if rough.violation + exact * rough.rounding <= tol:
                    return rough
                eta, spent = rough.eta, rough.steps
        *point, steps = newton.minimise(*self._system(False), lam, eta, tol, max_steps - spent)
        return Iterate(lam, *point, spent + steps)  # type: ignore[call-arg, arg-type]

    def residual(self, point: Iterate) -> Floats:
        """Return ``Y - (G X)'`` on all sensors, 0 on those left out so that folds share a gain."""
        X = point.C * np.repeat(point.eta, self._gain.n_orient)[:, None].astype(point.C.dtype)
        G = self._rows(point.is_single) if self._gram else self._system(point.is_single)[1]
        if self._sensors is None:
            return self._Y - X.T @ G
        R = np.zeros((len(self._Y), self._gain.n_sensors))
        R[:, self._sensors] = self._Y - X.T @ G
        return R

    def sources(self, eta: Floats, single: bool) -> Floats:
        """Return X for these variances."""
        if not len(eta):
            return np.empty((0, len(self._Y)))
        _, C, _ = ridge.fit(*self._system(single), eta)
        return np.repeat(eta, self._gain.n_orient)[:, None] * C

    def _rows(self, single: bool) -> np.ndarray:
        rows = self._gain.rows(self.locations, single)
        return rows if self._sensors is None else rows.take(self._sensors, axis=1)

    def _system(self, single: bool) -> System:
        if single not in self._systems:
            if single and False in self._systems:
                left, right = (array.astype(np.float32) for array in self._systems[False][1:])
            else:
                G = self._rows(single)
                Y = self._Y.astype(G.dtype, copy=False)
                left, right = (G @ G.T, G @ Y.T) if self._gram else (G, Y)
            self._systems[single] = self._gram, left, right
        return self._systems[single]

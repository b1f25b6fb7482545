"""Dipoles fitted to the data, against the noise that their own residual shows.

docs/auto.md gives the reasons for each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from irmxne.kernel.solver import compress_time
from irmxne.problem import Floats, Indices, Problem
from irmxne.selectors import _background

# Orientations this much weaker than a location's strongest fade out: MEG's radial one.
_SILENT = 0.1
# A source moves among this share of the locations, those whose fields are most like its own.
_NEIGHBOURHOOD = 0.03


@dataclass(frozen=True)
class Settings:
    """The constants of ``auto``. Only the ablation in speed/ changes them."""

    baseline_excess: float = 2.0  # past which the covariance has missed the brain's background
    n_components: int = 10  # of the data in time
    shrinkage: float = 0.1  # of the noise's covariance in time, as a share of its trace
    brain_share: float = 0.5  # of the noise, taken as it appears to dipoles rather than sensors
    model_error: float = 6e-4  # of the other sources' energy, added to the noise
    n_sweeps: int = 3  # of moving each source given the others
    first_cost: float = 36.0  # evidence that noise alone passes in a few draws of a hundred
    next_cost: float = 27.0  # given a response, one more source is less of a surprise
    lookahead: int = 3  # dipoles tried past the best model: correlated ones hide each other


@dataclass(frozen=True, eq=False)
class Dipole:
    """A location, and the unit field of one orientation there."""

    location: int
    field: Floats


class DipoleFit:
    """Adds, moves and weighs dipoles that each have one orientation and a free time course."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._settings = settings
        M = problem.M / np.abs(problem.M).max()
        blocks = problem._gain.single.reshape(problem.n_locations, problem.n_orient, -1)
        self._field_covariance = _field_covariance(blocks)
        excess = _background.excess(problem.baseline, self._field_covariance)
        self.rewhitened = excess > settings.baseline_excess
        if self.rewhitened and problem.baseline is not None:
            whitener = _background.whitener(problem.baseline, self._field_covariance)
            M, blocks = whitener @ M, np.tensordot(blocks, whitener.T.astype(np.float32), 1)
            self._field_covariance = _field_covariance(blocks)
        components, _ = compress_time(M, 0.0)
        self._Y = components[: settings.n_components].T / np.linalg.norm(components)
        self._bases = _bases(blocks)
        self.neighbours = cache(self._neighbours)

    def grown(self, dipoles: Sequence[Dipole]) -> list[Dipole]:
        """Add the best dipole, then move each to its best place given the others."""
        model = [*dipoles, self._best(dipoles, None)]
        for _ in range(self._settings.n_sweeps):
            before = [dipole.location for dipole in model]
            for i, location in enumerate(before):
                model[i] = self._best(model[:i] + model[i + 1 :], self.neighbours(location))
            if before == [dipole.location for dipole in model]:
                break
        return model

    def evidence(self, dipoles: Sequence[Dipole]) -> Floats:
        """Return twice the log likelihood that each dipole adds to the others."""
        settings, W = self._settings, self._field_covariance
        Q, R = self._residual(dipoles)
        dof = len(R) - len(dipoles)
        filters = np.linalg.pinv(np.array([dipole.field for dipole in dipoles]).T)
        # What only this dipole explains.
        courses = filters @ self._Y / np.linalg.norm(filters, axis=1, keepdims=True)
        at_sensors = R.T @ R / dof
        at_dipoles = R.T @ W @ R / max(1 - np.trace(Q.T @ W @ Q), 1e-6)
        noise = self._shrunk(at_sensors + settings.brain_share * (at_dipoles - at_sensors))
        others = np.maximum(np.sum((self._Y - R) ** 2) - np.sum(courses**2, axis=1), 0)
        noises = noise + settings.model_error * others[:, None, None] * np.eye(len(noise))
        t_squared = np.vecdot(courses, np.linalg.solve(noises, courses[..., None])[..., 0])
        return dof * np.log1p(t_squared / dof)

    def scan(self, others: Sequence[Dipole], locations: Indices | None) -> tuple[Floats, Floats]:
        """Return twice the log likelihood of one more dipole at each location, and its axis."""
        Q, R = self._residual(others)
        white = np.linalg.solve(np.linalg.cholesky(self._shrunk(R.T @ R)), R.T).T
        bases = self._bases if locations is None else self._bases[locations]
        products = bases.reshape(-1, len(R)) @ np.hstack([Q, white]).astype(np.float32)
        taken, C = np.split(products.reshape(*bases.shape[:2], -1), [Q.shape[1]], axis=2)
        # A field counts only for what the other dipoles leave of it.
        left_over = 1.001 * np.eye(bases.shape[1]) - taken @ taken.mT
        unmix = np.linalg.inv(np.linalg.cholesky(left_over))
        shares, axes = np.linalg.eigh(unmix @ (C @ C.mT) @ unmix.mT)
        gains = -len(R) * np.log1p(-np.minimum(shares[:, -1], 1 - 1e-6))
        return gains, (unmix.mT @ axes)[..., -1]

    def _best(self, others: Sequence[Dipole], locations: Indices | None) -> Dipole:
        gains, axes = self.scan(others, locations)
        best = int(gains.argmax())
        location = best if locations is None else int(locations[best])
        field = axes[best] @ self._bases[location]
        return Dipole(location, field / (np.linalg.norm(field) or 1.0))

    def _residual(self, dipoles: Sequence[Dipole]) -> tuple[Floats, Floats]:
        """Return an orthonormal basis of the dipoles' fields, and the data outside it."""
        Q, _ = np.linalg.qr(np.reshape([d.field for d in dipoles], (-1, len(self._Y))).T)
        return Q, self._Y - Q @ (Q.T @ self._Y)

    def _shrunk(self, covariance: Floats) -> Floats:
        # The last term is float32's rounding, for data without noise.
        ridge = self._settings.shrinkage * covariance.trace() + 1e-12
        return covariance + ridge * np.eye(len(covariance))

    def _neighbours(self, location: int) -> Indices:
        n_locations, _, n_sensors = self._bases.shape
        overlaps = self._bases.reshape(-1, n_sensors) @ self._bases[location].T
        likeness = np.linalg.norm(overlaps.reshape(n_locations, -1), axis=1)
        likeness[location] = np.inf
        return np.argsort(-likeness)[: max(50, int(_NEIGHBOURHOOD * n_locations))]


def _field_covariance(blocks: np.ndarray) -> Floats:
    """Return the covariance, of trace 1, of independent unit fields from all over the brain."""
    fields = _bases(blocks[:: 1 + len(blocks) // 1000]).reshape(-1, blocks.shape[2])
    gram = (fields.T @ fields).astype(float)
    return gram / (gram.trace() or 1.0)


def _bases(blocks: np.ndarray) -> np.ndarray:
    """Return each location's fields, near orthonormal: shape (locations, n_orient, sensors)."""
    powers, axes = np.linalg.eigh(blocks @ blocks.mT)
    scales = 1 / np.sqrt(np.maximum(powers + _SILENT**2 * powers[:, -1:], 1e-30))
    return (axes * scales[:, None, :]).mT @ blocks

"""Dipoles fitted to a white problem by maximum likelihood, and the evidence for each."""

from collections.abc import Sequence

import numpy as np

from irmxne.dipoles.scan import Dipole, Grid, Scan, span
from irmxne.dipoles.settings import Settings
from irmxne.noise.model import at_least_white
from irmxne.problem import Floats, WhiteProblem


class DipoleFit:
    """Adds, moves and weighs dipoles that each have one orientation and a free time course."""

    def __init__(self, problem: WhiteProblem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.grid = problem.gain_cached(Grid)
        self._scan = Scan(self.grid, problem.M)

    def grown(self, dipoles: Sequence[Dipole]) -> list[Dipole]:
        """Add the best dipole, then move each to its best place given the others."""
        # A strong source is still in the residual, where it passes for noise and hides itself.
        mixes = (None, self.weights(dipoles)) if self.settings.both else (None,)
        offers = [[*dipoles, self._scan.best(dipoles, mix)] for mix in mixes]
        model = max(offers, key=lambda offer: self.weigh(offer, dipoles)[1])
        for _ in range(self.settings.n_sweeps):
            before = [dipole.location for dipole in model]
            weights = self.weights(model) if self.settings.place_raised else None
            for i in range(len(model)):
                model[i] = self._scan.best(model[:i] + model[i + 1 :], weights)
            if before == [dipole.location for dipole in model]:
                break
        return model

    def weigh(self, dipoles: Sequence[Dipole], before: Sequence[Dipole]) -> tuple[Floats, float]:
        """Return each dipole's evidence given the others, and the gain over the model before."""
        weights = self.weights(dipoles)
        Y = self.problem.M @ weights
        filters = np.linalg.pinv(np.array([dipole.topography for dipole in dipoles]).T)
        moments = filters @ Y
        own = moments / (np.linalg.norm(filters, axis=1, keepdims=True) + 1e-300)
        energies = np.vecdot(own, own) + 1e-300
        # The error of another source's field has that source's time course.
        echoes = (own @ moments.T) ** 2 / energies[:, None]
        np.fill_diagonal(echoes, 0)
        T = np.array([dipole.topography for dipole in dipoles])
        nearness = np.sum((self.grid.fields[[d.location for d in dipoles]] @ T.T) ** 2, axis=1).T
        levels = 1 + np.sum(echoes * (self.settings.model_error + self.settings.extent_error * nearness), axis=1)
        levels += self.settings.flat_error * (np.sum(moments**2) - np.vecdot(moments, moments))
        each = self.evidence(energies / levels)
        gain = np.sum((self.residual(before) @ weights) ** 2) - np.sum(
            (self.residual(dipoles) @ weights) ** 2
        )
        net = self.evidence(gain / levels[each.argmin()]) if self.settings.net_gain else np.inf
        return each, float(min(each.min(), net))

    def evidence(self, energy: Floats | float) -> Floats:
        """Return twice the log likelihood ratio of a time course of this energy to noise alone."""
        n_components = self.problem.M.shape[1]
        power = np.maximum(energy / n_components, 1)
        return n_components * (power - 1 - np.log(power))

    def weights(self, dipoles: Sequence[Dipole]) -> Floats:
        """Return what whitens the components once more, where the residual is not white."""
        noise, Q, R = self.problem.noise, span(dipoles, len(self.problem.M)), self.residual(dipoles)
        seen = R.T @ noise.emphasis @ R / max(1 - np.vdot(Q, noise.emphasis @ Q), 1e-6)
        # The residual is one more window of noise: it may raise the level, and lowers it in part.
        own = max(np.median(seen.diagonal()), 1e-12 * np.mean(self.problem.M**2))
        level = max(own, (noise.n_windows + own) / (noise.n_windows + 1))
        variances, axes = at_least_white(seen / level, len(R))
        return axes / np.sqrt(level * variances)

    def residual(self, dipoles: Sequence[Dipole]) -> Floats:
        """Return the data outside the dipoles' fields."""
        Q = span(dipoles, len(self.problem.M))
        return self.problem.M - Q @ (Q.T @ self.problem.M)

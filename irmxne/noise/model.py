"""The noise of an average: ``N(0, C_space x C_time)``, with real samples to draw more of it."""

from dataclasses import dataclass, replace

import numpy as np

from irmxne.kernel.jit import Floats, Indices
from irmxne.noise import covariance, spectrum
from irmxne.noise.fields import background, bases, best_dipole, product
from irmxne.noise.trials import N_DRAWS, contrasts, distinct, flipped, weights_of
from irmxne.remembered import remembered_property

# Of a window alone: its sensors cannot show the noise of more components.
_N_LEADING = 20
# Evidence that real noise reaches beyond the draws' in 5% of windows: times the contrasts; in an
# average; and, times the windows seen, in an average whose covariance is not the noise's own.
_UNSEEN_BY_TRIALS, _UNSEEN_BY_AVERAGE, _UNSEEN_BY_ROUGH = 70.0, 25.0, 110.0
# From so many contrasts on, what limits the threshold is the number of draws.
_MANY = 16
_NOTES = {
    "trials": "The noise was measured in the differences between trials, within the window.",
    "baseline": "The noise was measured in the average's baseline, because no single trials were "
    "given. Epochs would show weaker sources.",
    "window": "The noise was estimated from the window itself, because there are no trials and no "
    "quiet baseline. Pass epochs, or the whole average with tmin and tmax.",
    "given": "The noise was taken to be white in time, with the covariance as it was given.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Noise:
    """What whitens an average M: the noise of ``space @ M @ time`` is white, of variance 1.

    Attributes
    ----------
    space : ndarray, shape (n_rows, n_sensors)
    time : ndarray, shape (n_times, n_components)
    source : {"trials", "baseline", "window", "given"}
        Where the noise was measured.
    samples : ndarray, shape (n_rows, n_samples)
        Real noise, whitened by estimates that did not see it. It may hold no sample.
    fields : ndarray, shape (n_locations, n_orient, n_rows)
        The whitened, orthonormal fields of an even sample of the locations.
    n_independent : float
        The independent samples that the window is worth before it is whitened.
    weights : ndarray, shape (n_trials, 1, 1), or None
        With trials, M stands for their average under these weights.
    is_rough : bool
        Whether M was whitened without single trials' correlations between the sensors.
    """

    space: Floats
    time: Floats
    source: str
    samples: Floats
    fields: np.ndarray
    n_independent: float
    weights: Floats | None = None
    is_rough: bool = False

    @property
    def n_windows(self) -> float:
        """How many windows' worth of real noise the model rests on."""
        return self.samples.shape[1] / self.time.shape[1]

    @property
    def note(self) -> str:
        """A sentence that says where the noise was measured."""
        return _NOTES[self.source]

    @remembered_property
    def emphasis(self) -> Floats:
        """A weight of trace 1 on the rows, which sees the noise half as dipoles do."""
        return _emphasis(self.fields)

    @remembered_property
    def draws(self) -> np.ndarray:
        """Whitened averages of noise alone, of shape (n_draws, n_rows, n_components)."""
        rng, (n_rows, n_samples) = np.random.default_rng(0), self.samples.shape
        n_components, samples = self.time.shape[1], self.samples.astype(np.float32)
        if self.source == "trials":
            return flipped(samples.reshape(n_rows, -1, n_components).swapaxes(0, 1))
        weights = rng.standard_normal((N_DRAWS, n_samples, n_components), np.float32)
        real = samples @ (weights / np.linalg.norm(weights, axis=1, keepdims=True))
        # Spread over a longer window, the chance patterns of a short baseline would count twice.
        share = min(self.n_windows, 1) ** 0.5
        return share**0.5 * real + (1 - share) ** 0.5 * rng.standard_normal(real.shape, np.float32)

    @remembered_property
    def dipole_powers(self) -> Floats:
        """The energy of the best dipole in each draw."""
        return np.array([best_dipole(self.fields, draw)[0] for draw in self.draws])

    @property
    def surcharge(self) -> float:
        """The evidence to ask beyond the draws', for noise of a kind that they never saw.

        Few contrasts miss much of it. Without trials the window's own noise is not seen at all.
        """
        if self.source == "trials":
            return _UNSEEN_BY_TRIALS / min(self.n_windows, _MANY)
        rough = self.is_rough * _UNSEEN_BY_ROUGH / (1 + self.n_windows)
        return max(_UNSEEN_BY_AVERAGE, rough) * (self.source != "given")

    def evidence(self, energy: Floats | float) -> Floats:
        """Return twice the log likelihood ratio of a time course of this energy to noise alone."""
        power = np.maximum(energy / self.time.shape[1], 1)
        return self.time.shape[1] * (power - 1 - np.log(power))

    def beyond(self, white: Floats, span: Floats) -> Floats:
        """Return what whitens the components once more, if a residual is not white.

        The residual is what these orthonormal fields leave of the whitened data.
        """
        R = white - span @ (span.T @ white)
        seen = R.T @ self.emphasis @ R / max(1 - np.vdot(span, self.emphasis @ span), 1e-6)
        # It is one more window of noise: it may raise the level, and lowers it in part.
        own = max(np.median(seen.diagonal()), 1e-12 * np.mean(white**2), 1e-300)
        level = max(own, (self.n_windows + own) / (self.n_windows + 1))
        variances, axes = at_least_white(seen / level, len(R))
        return axes / np.sqrt(level * variances)

    def whitened(self) -> "Noise":
        """Return the model of the same noise once it is whitened."""
        n_rows, n_components = len(self.space), self.time.shape[1]
        return replace(
            self,
            space=np.eye(n_rows),
            time=np.eye(n_components),
            n_independent=n_components,
            weights=None,
        )


def as_given(shape: tuple[int, ...], sigma: float, fields: np.ndarray) -> Noise:
    """Return the model that takes a problem at its word: white noise of this level."""
    space, time = np.eye(shape[0]) / sigma, np.eye(shape[1])
    return Noise(space, time, "given", space[:, :0], bases(fields), shape[1])


def measure(M: Floats, fields: np.ndarray, trials: Floats | None, baseline: Floats | None) -> Noise:
    """Measure the noise of M in its trials, else in its baseline, else in M itself.

    Parameters
    ----------
    M : ndarray, shape (n_sensors, n_times)
    fields : ndarray, shape (n_locations, n_orient, n_sensors)
        Of an even sample of the locations, at any scale.
    trials : ndarray, shape (n_trials, n_sensors, n_times), or None
    baseline : ndarray, shape (n_sensors, n_baseline), or None
        It must hold no response.
    """
    if trials is not None and len(distinct(trials)[0]) > 1:
        return _of_trials(trials, fields)
    if baseline is not None and baseline.shape[1] > 3 and np.ptp(baseline, axis=1).any():
        return _of_baseline(M, fields, baseline)
    return _of_window(M, fields) if M.any() else as_given(M.shape, 1.0, fields)


def _of_trials(trials: Floats, fields: np.ndarray) -> Noise:
    weights = weights_of(trials)
    weighted = spectrum.cosines(weights * trials)
    noise, data = contrasts(weighted, like=trials), weighted.mean(axis=0)
    kept, roots = _loud(noise, data)
    space = covariance.estimate(spectrum.as_columns(noise[..., kept] / roots), background(fields))
    fields, view = _seen_by_dipoles(fields, space.whitener)
    held_out = space.held_out.reshape(len(view), len(noise), -1).swapaxes(0, 1)
    colour = covariance.estimate((view @ held_out).reshape(-1, len(kept)).T).colour
    axes, sizes, _ = np.linalg.svd(roots[:, None] * colour)
    variances = np.pad(sizes**2, (0, len(kept) - len(sizes)))
    observed = spectrum.power(view @ space.whitener @ data[:, kept] @ axes)
    components, sizes = spectrum.in_band(variances, observed)
    time = axes[:, components] / sizes
    samples = spectrum.as_columns(held_out * roots @ time)
    time = spectrum.waves(data.shape[1], kept) @ time
    return Noise(space.whitener, time, "trials", samples, fields, _independent(variances), weights)


def _of_baseline(M: Floats, fields: np.ndarray, baseline: Floats) -> Noise:
    noise = spectrum.cosines(baseline)[:, 1:]
    kept, roots = _loud(noise[None])
    space = covariance.estimate(noise[:, kept] / roots, background(fields))
    fields, view = _seen_by_dipoles(fields, space.whitener)
    variances, levels = (
        spectrum.power(view @ space.whitener @ noise),
        spectrum.power(view @ space.held_out),
    )
    variances[kept] = levels * roots**2
    variances = spectrum.in_window(variances, M.shape[1])
    kept, roots = spectrum.in_band(
        variances, spectrum.power(spectrum.cosines(view @ space.whitener @ M))
    )
    time, samples = spectrum.waves(M.shape[1], kept) / roots, space.held_out / np.sqrt(levels)
    return Noise(space.whitener, time, "baseline", samples, fields, _independent(variances))


def _of_window(M: Floats, fields: np.ndarray) -> Noise:
    """Keep M's leading components, at the level of the patterns to which dipoles add least."""
    _, sizes, courses = np.linalg.svd(M, full_matrices=False)
    time = courses[sizes > 1e-3 * sizes[0]][:_N_LEADING].T
    quiet = np.linalg.eigh(background(fields))[1][:, : (len(M) + 1) // 2]
    variances = spectrum.power(spectrum.cosines(quiet.T @ M)) + 1e-12 * np.mean(M**2)
    time = time / np.sqrt(variances.sum() / time.shape[1])
    space = np.eye(len(M))
    return Noise(space, time, "window", space[:, :0], bases(fields), _independent(variances))


def _loud(noise: Floats, data: Floats | None = None) -> tuple[Indices, Floats]:
    """Return :func:`spectrum.in_band` of cosines (n_trials, n_rows, n), with the rows alike."""
    scales = covariance.row_scales(spectrum.as_columns(noise))[:, None]
    observed = 0.0 if data is None else spectrum.power(data / scales)
    return spectrum.in_band(spectrum.power(noise / scales), observed)


def _seen_by_dipoles(fields: np.ndarray, whitener: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return the whitened fields, and the root of their emphasis at a mean square of 1."""
    fields = bases(product(fields, whitener.T))
    return fields, np.linalg.cholesky(_emphasis(fields) * len(whitener)).T


def _emphasis(fields: np.ndarray) -> Floats:
    n_rows = fields.shape[2]
    return (np.eye(n_rows) + background(fields)) / (2 * n_rows)


def _independent(variances: Floats) -> float:
    return float(variances.sum() ** 2 / np.sum(variances**2))


def at_least_white(measured: Floats, n_samples: float) -> tuple[Floats, np.ndarray]:
    """Return variances and axes: 1, but where the measured covariance exceeds it beyond chance."""
    ratios, axes = np.linalg.eigh(measured)
    # Few samples spread white noise's eigenvalues up to an edge, and inflate those beyond it
    # (Baik and Silverstein 2006). This undoes that inflation.
    aspect = len(measured) / n_samples
    half = (ratios + 1 - aspect) / 2
    spikes = half + np.sqrt(np.maximum(half**2 - ratios, 0))
    return np.where(ratios > (1 + aspect**0.5) ** 2, spikes, 1), axes

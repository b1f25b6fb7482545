"""The noise of an average: ``N(0, C_space x C_time)``, with real samples to draw more of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from irmxne.kernel.jit import Floats
from irmxne.noise import covariance, spectrum
from irmxne.noise.fields import background, bases, best_power, product
from irmxne.noise.trials import N_DRAWS, contrasts, mixes

# Of a window alone: its sensors cannot show the noise of more components.
_N_LEADING = 20
_NOTES = {
    "trials": "The noise was measured in the differences between trials, within the window.",
    "baseline": "The noise was measured in the average's baseline, because no single trials were "
    "given. Epochs would show weaker sources.",
    "window": "The noise was estimated from the window itself, because there are no trials and no "
    "quiet baseline. Pass epochs, or the whole average with tmin and tmax.",
    "given": "The noise was taken to be white in time, with the covariance as it was given.",
}
K = {"brain": 0.5, "margin": 1.0}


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
    """

    space: Floats
    time: Floats
    source: str
    samples: Floats
    fields: np.ndarray
    n_independent: float

    @property
    def n_windows(self) -> float:
        """How many windows' worth of real noise the model rests on."""
        return self.samples.shape[1] / self.time.shape[1]

    @property
    def note(self) -> str:
        """A sentence that says where the noise was measured."""
        return _NOTES[self.source]

    @cached_property
    def emphasis(self) -> Floats:
        """A weight of trace 1 on the rows, which sees the noise half as dipoles do."""
        return _emphasis(self.fields)

    @cached_property
    def draws(self) -> np.ndarray:
        """Whitened averages of noise alone, of shape (n_draws, n_rows, n_components)."""
        rng, (n_rows, n_samples) = np.random.default_rng(0), self.samples.shape
        n_components, samples = self.time.shape[1], self.samples.astype(np.float32)
        if not n_samples:
            return rng.standard_normal((N_DRAWS, n_rows, n_components), np.float32)
        if self.source == "trials":
            windows = samples.reshape(n_rows, -1, n_components)
            return np.tensordot(mixes(windows.shape[1]).astype(np.float32), windows, (1, 1))
        weights = rng.standard_normal((N_DRAWS, n_samples, n_components), np.float32)
        return samples @ (weights / np.linalg.norm(weights, axis=1, keepdims=True))

    @cached_property
    def dipole_powers(self) -> Floats:
        """The energy of the best dipole in each draw, with a margin for few samples."""
        powers = np.array([best_power(self.fields, draw) for draw in self.draws])
        return powers * self.margin

    @property
    def margin(self) -> float:
        """Draws from few windows miss what other windows of the same noise would hold."""
        return 1 + K["margin"] / (1 + self.n_windows)

    def whitened(self) -> "Noise":
        """Return the model of the same noise once it is whitened."""
        n_rows, n_components = len(self.space), self.time.shape[1]
        return replace(
            self, space=np.eye(n_rows), time=np.eye(n_components), n_independent=n_components
        )


def as_given(shape: tuple[int, ...], sigma: float, fields: np.ndarray) -> Noise:
    """Return the model that takes a problem at its word: white noise of this level."""
    space, time = np.eye(shape[0]) / sigma, np.eye(shape[1])
    return Noise(space, time, "given", space[:, :0], bases(fields), shape[1])


def measure(
    M: Floats, fields: np.ndarray, trials: Floats | None, baseline: Floats | None, sigma: float
) -> Noise:
    """Measure the noise of M in its trials, else in its baseline, else in M itself.

    Parameters
    ----------
    M : ndarray, shape (n_sensors, n_times)
    fields : ndarray, shape (n_locations, n_orient, n_sensors)
        Of an even sample of the locations, at any scale.
    trials : ndarray, shape (n_trials, n_sensors, n_times), or None
    baseline : ndarray, shape (n_sensors, n_baseline), or None
        It must hold no response.
    sigma : float
        The level to assume if the data show none.
    """
    if trials is not None and len(differences := contrasts(trials)):
        return _of_trials(M, fields, spectrum.cosines(differences))
    if baseline is not None and baseline.shape[1] > 3 and np.ptp(baseline, axis=1).any():
        return _of_baseline(M, fields, spectrum.cosines(baseline)[:, 1:])
    return _of_window(M, fields) if M.any() else as_given(M.shape, sigma, fields)


def _of_trials(M: Floats, fields: np.ndarray, noise: Floats) -> Noise:
    scales = covariance.row_scales(spectrum.as_columns(noise))[:, None]
    variances, data = spectrum.power(noise / scales), spectrum.cosines(M)
    kept = spectrum.in_band(variances, spectrum.power(data / scales))
    roots = np.sqrt(np.maximum(variances[kept], spectrum.floor_of(variances)))
    space = covariance.estimate(spectrum.as_columns(noise[..., kept] / roots), background(fields))
    fields = bases(product(fields, space.whitener.T))
    view = np.linalg.cholesky(_emphasis(fields) * len(space.whitener)).T
    held_out = space.held_out.reshape(len(view), -1, len(kept)).swapaxes(0, 1)
    colour = covariance.estimate((view @ held_out).reshape(-1, len(kept)).T).colour
    axes, sizes, _ = np.linalg.svd(roots[:, None] * colour)
    variances = np.pad(sizes**2, (0, len(kept) - len(sizes)))
    time = axes @ _in_time(variances, view @ space.whitener @ data[:, kept] @ axes)
    samples = spectrum.as_columns(held_out * roots @ time)
    time = spectrum.waves(M.shape[1], kept) @ time
    return Noise(space.whitener, time, "trials", samples, fields, _independent(variances))


def _of_baseline(M: Floats, fields: np.ndarray, noise: Floats) -> Noise:
    variances = spectrum.power(noise / covariance.row_scales(noise)[:, None])
    kept = spectrum.in_band(variances)
    space = covariance.estimate(noise[:, kept] / np.sqrt(variances[kept]), background(fields))
    fields = bases(product(fields, space.whitener.T))
    view = np.linalg.cholesky(_emphasis(fields) * len(space.whitener)).T
    levels = spectrum.power(view @ space.held_out)
    variances[kept] *= levels
    variances = spectrum.in_window(variances, M.shape[1])
    time = _in_cosines(variances, view @ space.whitener @ M)
    samples = space.held_out / np.sqrt(levels)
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


def _in_cosines(variances: Floats, M: Floats) -> Floats:
    kept = spectrum.in_band(variances, spectrum.power(spectrum.cosines(M)))
    roots = np.sqrt(np.maximum(variances[kept], spectrum.floor_of(variances)))
    return spectrum.waves(M.shape[1], kept) / roots


def _in_time(variances: Floats, data: Floats) -> Floats:
    kept = spectrum.in_band(variances, spectrum.power(data))
    roots = np.sqrt(np.maximum(variances[kept], spectrum.floor_of(variances)))
    return np.eye(len(variances))[:, kept] / roots


def _emphasis(fields: np.ndarray) -> Floats:
    n_rows = fields.shape[2]
    return ((1 - K["brain"]) * np.eye(n_rows) + K["brain"] * background(fields)) / n_rows


def _independent(variances: Floats) -> float:
    return float(variances.sum() ** 2 / np.sum(variances**2))


def at_least_white(measured: Floats, n_samples: float) -> tuple[Floats, Floats]:
    """Return variances and axes: 1, but where the measured covariance exceeds it beyond chance."""
    ratios, axes = np.linalg.eigh(measured)
    # Few samples spread white noise's eigenvalues up to an edge, and inflate those beyond it
    # (Baik and Silverstein 2006). This undoes that inflation.
    aspect = len(measured) / n_samples
    half = (ratios + 1 - aspect) / 2
    spikes = half + np.sqrt(np.maximum(half**2 - ratios, 0))
    return np.where(ratios > (1 + aspect**0.5) ** 2, spikes, 1), axes

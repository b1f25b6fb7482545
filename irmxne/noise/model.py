"""The noise of an average: ``N(0, C_space x C_time)``, with real samples to draw more of it."""

from dataclasses import dataclass, replace

import numpy as np

from irmxne.kernel.jit import Floats, Indices
from irmxne.noise import covariance, spectrum
from irmxne.noise.fields import background, bases, best_power, product
from irmxne.noise.trials import N_DRAWS, contrasts, distinct, flipped, weights_of
from irmxne.remembered import remembered_property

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
K = {"brain": 0.5, "margin": 1.0, "learn": True, "weights": True, "pool": False, "parity": 1}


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
    """

    space: Floats
    time: Floats
    source: str
    samples: Floats
    fields: np.ndarray
    n_independent: float
    weights: Floats | None = None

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
        if not n_samples:
            return rng.standard_normal((N_DRAWS, n_rows, n_components), np.float32)
        if self.source == "trials":
            return flipped(samples.reshape(n_rows, -1, n_components).swapaxes(0, 1))
        weights = rng.standard_normal((N_DRAWS, n_samples, n_components), np.float32)
        return samples @ (weights / np.linalg.norm(weights, axis=1, keepdims=True))

    @remembered_property
    def dipole_powers(self) -> Floats:
        """The energy of the best dipole in each draw."""
        return np.array([best_power(self.fields, draw) for draw in self.draws])

    @property
    def margin(self) -> float:
        """Draws from few windows miss what other windows of the same noise would hold."""
        return 1 + K["margin"] / (1 + self.n_windows)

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


def measure(
    M: Floats,
    fields: np.ndarray,
    trials: Floats | None,
    baseline: Floats | None,
    baseline_trials: Floats | None,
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
    baseline_trials : ndarray, shape (n_trials, n_sensors, n_baseline), or None
    """
    if trials is not None and len(distinct(trials)[0]) > 1:
        weights = weights_of(trials) if K["weights"] else np.ones((len(trials), 1, 1))
        before = None if baseline_trials is None else contrasts(weights * baseline_trials, trials)
        M, noise = np.mean(weights * trials, axis=0), contrasts(weights * trials, trials)
        return replace(_of_trials(M, fields, noise, before), weights=weights)
    if baseline is not None and _varies(baseline):
        return _of_baseline(M, fields, baseline)
    return _of_window(M, fields) if M.any() else as_given(M.shape, 1.0, fields)


def _of_trials(M: Floats, fields: np.ndarray, noise: Floats, before: Floats | None) -> Noise:
    noise, data = spectrum.cosines(noise), spectrum.cosines(M)
    kept, roots = _loud(noise, data)
    columns, cosines = noise[..., kept] / roots, kept
    if before is not None and _varies(before) and K["pool"]:
        # The window's contrasts hold the response's own variation from trial to trial. Whitening
        # for that alone would cancel the response, as it does in a beamformer.
        before = spectrum.cosines(before)[..., 1:]
        more, sizes = _loud(before)
        columns, cosines = np.dstack([columns, before[..., more] / sizes]), np.r_[kept, more]
    space = across_sensors(columns, cosines, fields)
    fields, view = _seen_by_dipoles(fields, space.whitener)
    held_out = space.held_out.reshape(len(view), len(noise), -1).swapaxes(0, 1)[..., : len(kept)]
    colour = covariance.estimate((view @ held_out).reshape(-1, len(kept)).T).colour
    axes, sizes, _ = np.linalg.svd(roots[:, None] * colour)
    variances = np.pad(sizes**2, (0, len(kept) - len(sizes)))
    observed = spectrum.power(view @ space.whitener @ data[:, kept] @ axes)
    components, sizes = spectrum.in_band(variances, observed)
    time = axes[:, components] / sizes
    samples = spectrum.as_columns(held_out * roots @ time)
    time = spectrum.waves(M.shape[1], kept) @ time
    return Noise(space.whitener, time, "trials", samples, fields, _independent(variances))


def _of_baseline(M: Floats, fields: np.ndarray, baseline: Floats) -> Noise:
    noise = spectrum.cosines(baseline)[:, 1:]
    kept, roots = _loud(noise[None])
    space = across_sensors(noise[None, :, kept] / roots, kept, fields)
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


def across_sensors(
    columns: Floats, cosines: Indices, fields: np.ndarray, learn: bool = True
) -> covariance.Covariance:
    """Estimate the covariance of the rows from these cosines of trials (n_trials, n_rows, n).

    Even and odd cosines are uncorrelated, so they go to different folds. A trial that is held out
    then leaves its other half, as the average shares each trial's own kind of noise.
    """
    order = np.argsort(np.tile(cosines % 2, len(columns)) * K["parity"], kind="stable")
    found = covariance.estimate(spectrum.as_columns(columns)[:, order], background(fields), learn)
    return found._replace(held_out=found.held_out[:, np.argsort(order)])


def _varies(baseline: Floats) -> bool:
    return baseline.shape[-1] > 3 and bool(np.ptp(baseline, axis=-1).any())


def _loud(noise: Floats, data: Floats | None = None) -> tuple[Indices, Floats]:
    """Return :func:`spectrum.in_band` of cosines (n_trials, n_rows, n), with the rows alike."""
    scales = covariance.row_scales(spectrum.as_columns(noise))[:, None]
    observed = 0.0 if data is None else spectrum.power(data / scales)
    return spectrum.in_band(spectrum.power(noise / scales), observed)


def _seen_by_dipoles(fields: np.ndarray, whitener: Floats) -> tuple[np.ndarray, Floats]:
    """Return the whitened fields, and the root of their emphasis at a mean square of 1."""
    fields = bases(product(fields, whitener.T))
    return fields, np.linalg.cholesky(_emphasis(fields) * len(whitener)).T


def _emphasis(fields: np.ndarray) -> Floats:
    n_rows = fields.shape[2]
    return ((1 - K["brain"]) * np.eye(n_rows) + K["brain"] * background(fields)) / n_rows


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

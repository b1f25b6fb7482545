"""Known sources like those of a recording, in that recording's own noise."""

import warnings
from typing import Any

import mne
import numpy as np
from scipy.signal import periodogram

from irmxne import selectors
from irmxne.benchmark.case import Data, TrueSources
from irmxne.problem import Problem
from irmxne.scores.resampling import MIN_TRIALS
from irmxne.simulation import RealNoise

MOVE_MM, OFF_GRID_MM = 10.0, 2.0
STRENGTH_FACTOR = 1.4
RANDOM_EVERY = 3
# Whitened RMS of the signal over that of the noise, for a recording that shows no response.
FAINT_SNR = 0.5
_MADE_UP_TRIALS, _LEAD_SAMPLES, _SHORTEST_BASELINE = 40, 100, 8


class OwnNoise:
    """The draws behind the advice. ``options`` are the keywords that ``problem`` was made with.

    Attributes
    ----------
    problem : Problem
    pilot : Estimate
        What auto finds in the recording.
    has_trials : bool
        False if the noise is made up, for want of trials with a baseline.
    snr : float
        The whitened RMS of the response over that of the noise.
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        self.problem, origin = problem, problem.require_origin()
        with warnings.catch_warnings(action="ignore"):
            self.pilot = selectors.select(problem, "auto").estimate
        quiet = origin.recording.times[origin.baseline]
        self.has_trials = len(origin.epochs or ()) >= MIN_TRIALS and len(quiet) > 1
        epochs = origin.epochs if self.has_trials else _gaussian_trials(problem)
        baseline = tuple((quiet if len(quiet) > 1 else epochs.times[:_LEAD_SAMPLES])[[0, -1]])
        window = {"tmin": origin.times[0], "tmax": origin.times[-1]}
        self._noise = RealNoise(epochs, origin.forward, **window, baseline=baseline)
        self._is_after = (origin.times < baseline[0]) | (origin.times > baseline[1])
        self._options = origin.settings | window | options
        noise = [origin.whiten(self._inject(seed, n_sources=0).evoked) for seed in range(3)]
        self.snr = float(np.sqrt(max(np.mean(problem.M**2) / np.mean(np.square(noise)) - 1, 0)))

    def draw(self, seed: int, number: int) -> Data:
        """Return a draw; one with a negative number holds noise alone."""
        drawn = self._inject(seed, **self._sources(np.random.default_rng(seed), number))
        drawn.evoked.nave = self.problem.require_origin().recording.nave
        given = drawn.epochs if self.has_trials else drawn.evoked
        with warnings.catch_warnings(action="ignore"):  # The recording itself has given them.
            problem = Problem.from_mne(given, drawn.forward, **self._options)
        return Data(problem, TrueSources(drawn.truth.positions_mm))

    def _inject(self, seed: int, **sources: Any) -> Any:
        return self._noise.inject(seed, n_trials=self._noise.n_trials, **sources)

    def _sources(self, rng: np.random.Generator, number: int) -> dict[str, Any]:
        support, grid_mm = self.pilot.support, np.asarray(self.problem.positions_mm)
        if number < 0:
            return {"n_sources": 0}
        # The pilot holds only what auto can find, which would flatter auto.
        if not len(support) or number % RANDOM_EVERY == RANDOM_EVERY - 1:
            n_sources = min(len(support), 5) or 1 + number % 2
            return {"n_sources": n_sources, "snr": min(max(self.snr, FAINT_SNR), 1_000.0)}
        gaps_mm = np.linalg.norm(grid_mm - grid_mm[support, None], axis=2)
        moved = [rng.choice(np.flatnonzero(gaps <= MOVE_MM)) for gaps in gaps_mm]
        moments_nam = 1e9 * self.problem.require_origin().moments(self.pilot) * self._is_after
        moments_nam *= STRENGTH_FACTOR ** rng.uniform(-1, 1, (len(support), 1, 1))
        return {
            "positions_mm": grid_mm[moved],
            "moments_nam": moments_nam,
            "jitter_mm": OFF_GRID_MM,
        }


def _gaussian_trials(problem: Problem) -> mne.BaseEpochs:
    """Make up trials whose average has the covariance, and the baseline's spectrum and level."""
    origin, baseline = problem.require_origin(), problem.baseline
    # Known sources need a baseline, so data without one get some samples before their first.
    lead = 0 if baseline is not None and baseline.shape[1] > 1 else _LEAD_SAMPLES
    n_times, level = lead + len(origin.recording.times), problem.sigma**2
    noise = np.random.default_rng(0).standard_normal((_MADE_UP_TRIALS, len(problem.M), n_times))
    if baseline is not None and baseline.shape[1] >= _SHORTEST_BASELINE:
        frequencies, power = periodogram(baseline, window="hann")
        at_ours = np.interp(np.fft.rfftfreq(n_times), frequencies, power.mean(axis=0))
        noise = np.fft.irfft(np.fft.rfft(noise) * np.sqrt(at_ours), n_times)
        level = float(np.mean(baseline**2))
    if not level > 1e-12 * np.mean(problem.M**2):
        raise ValueError("The recording holds no noise to add sources to.")
    noise *= np.sqrt(_MADE_UP_TRIALS * level / np.mean(noise**2))
    # Channels of different units would make a plain pseudo-inverse drop some.
    scales = np.linalg.norm(origin.whitener, axis=0)
    scales[scales == 0] = 1.0
    trials = np.linalg.pinv(origin.whitener / scales) @ noise / scales[:, None]
    tmin = origin.recording.times[0] - lead / origin.info["sfreq"]
    return mne.EpochsArray(trials, origin.info, tmin=tmin, proj=False, verbose="error")

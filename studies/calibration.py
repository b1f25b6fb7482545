"""Measure auto's false sources on noise, and its amplitudes, as Markdown tables."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import mne
import numpy as np

import irmxne
from irmxne.heads.template import with_template
from irmxne.recordings.reading import read_inputs
from irmxne.scores.measures import match
from irmxne.simulation import RealNoise, Scenario, Simulation

N_LOCATIONS = 2000
RESTLESS = Scenario(n_sources=0, nonstationarity=1.5, covariance_trials=40, n_trials=10)
POINT_SOURCES = ("many-trials", "five-sources", "deep", "unequal", "maxwell", "eeg")
INPUTS = "Epochs", "Average", "Average, ad hoc covariance", "The same, without a baseline"
WINDOWS_S = (0.05, 0.167), (0.03, 0.2), (0.0, 0.3), (0.0, 0.5)


def noises(eeglab: Path | None) -> Iterator[tuple[str, Callable[..., Simulation]]]:
    """Yield each kind of noise, as a function of the seed."""
    simulate = partial(irmxne.simulate, n_locations=N_LOCATIONS)
    yield "Simulated, 102 magnetometers", partial(simulate, "noise-only", sensors="mag")
    yield "Restless, 306 sensors, 10 trials", partial(simulate, RESTLESS)
    if eeglab:
        raw = read_inputs(
            eeglab / "test_raw.set", montage=eeglab / "test_chans.locs", as_saved=True
        ).data
        yield "Real EEG, 30 channels", partial(RealNoise(*with_template(raw)).inject, n_sources=0)


def false_sources(draw: Simulation) -> list[bool]:
    """Say whether auto finds a source in each of ``INPUTS``."""
    found = []
    ad_hoc, cropped = mne.make_ad_hoc_cov(draw.evoked.info), draw.evoked.copy().crop(draw.tmin)
    inputs = (
        (draw.epochs, None),
        (draw.evoked, draw.noise_cov),
        (draw.evoked, ad_hoc),
        (cropped, ad_hoc),
    )
    for data, noise_cov in inputs:
        problem = irmxne.Problem.from_mne(
            data, draw.forward, noise_cov, max(draw.tmin, data.tmin), draw.tmax
        )
        found.append(len(irmxne.select(problem).estimate.support) > 0)
    return found


def peaks(draw: Simulation) -> np.ndarray:
    """Return each true source's estimated peak over its true one in each window, or NaN."""
    truth = draw.truth
    ratios = np.full((len(truth.positions_mm), len(WINDOWS_S)), np.nan)
    for column, window in enumerate(WINDOWS_S):
        problem = irmxne.Problem.from_mne(draw.evoked, draw.forward, draw.noise_cov, *window, 1.0)
        estimate, origin = irmxne.select(problem).estimate, problem.require_origin()
        found_mm = np.asarray(problem.positions_mm)[estimate.support]
        ours, true, _ = match(found_mm, truth.positions_mm, 15)
        found_nam = 1e9 * np.linalg.norm(origin.moments(estimate)[ours], axis=1).max(axis=1)
        ratios[true, column] = found_nam / np.abs(truth.time_courses_nam[true]).max(axis=1)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eeglab", type=Path, help="the folder of EEGLAB's tutorial recording")
    parser.add_argument("--draws", type=int, default=100, help="of each noise")
    parser.add_argument("--seed", type=int, default=9000, help="of the first draw")
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    seeds, write = range(args.seed, args.seed + args.draws), sys.stdout.write
    write(f"| Draws with a source | {' | '.join(INPUTS)} |\n{'| --- ' * (1 + len(INPUTS))}|\n")
    for name, noise in noises(args.eeglab):
        shares = np.mean([false_sources(noise(seed=seed)) for seed in seeds], axis=0)
        write(f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |\n")
    draws = (irmxne.simulate(name, seed=seed) for name in POINT_SOURCES for seed in seeds[::25])
    ratios = np.vstack([peaks(draw) for draw in draws])
    ratios = ratios[np.isfinite(ratios).all(axis=1)]
    ranges = np.ptp(ratios, axis=1) / ratios.mean(axis=1)
    write(
        f"\nOf {len(ratios)} sources, the mean peak is {ratios.mean():.2f} of the truth. Its range "
        f"over windows is {np.median(ranges):.0%} in the median, and under 15% for "
        f"{np.mean(ranges < 0.15):.0%} of them.\n"
    )


if __name__ == "__main__":
    main()

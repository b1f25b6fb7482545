"""How often the checks of a recording speak on clean data, and find a fault, as Markdown tables."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
from tqdm.auto import tqdm

import irmxne
from irmxne.recordings.reading import make_problem, read_inputs
from irmxne.simulation import SCENARIOS

CHANNEL_WARNING = "Some channels look bad"
FAULTS = ("flat", "flat in both, then projected", "noise x 5", "noise x 10, cropped")


def warnings_of(*arguments: Any, **options: Any) -> list[str]:
    """Return what preparing this recording warns of."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("error"):
        warnings.simplefilter("always")
        irmxne.Problem.from_mne(*arguments, **options)
    return [str(each.message) for each in caught]


def real_averages(data: Path) -> Iterator[tuple[str, tuple[Any, ...], dict[str, Any]]]:
    """Yield each recording's name, its evoked, forward and covariance, and its window."""
    for name in ("left-auditory-mag", "right-auditory"):
        forward, noise_cov = data / "sample/sample-meg-fwd.fif", data / "sample/sample-cov.fif"
        recording = read_inputs(data / f"sample/{name}-ave.fif", forward, noise_cov, 0)[:3]
        yield name, recording, {"tmin": 0.05, "tmax": 0.167}
    for stem, window in (
        ("sep/sep", {"tmin": 0.018, "tmax": 0.035}),
        ("localize-mi/stimulation", {"tmin": -5e-4, "tmax": 1e-3, "baseline": (None, -1e-3)}),
    ):
        evoked, forward, noise_cov = (data / f"{stem}-{kind}.fif" for kind in ("ave", "fwd", "cov"))
        yield stem.partition("/")[2], read_inputs(evoked, forward, noise_cov)[:3], window


def print_real(data: Path, n_channels: int) -> None:
    """Print the warnings on each real recording, and the share of made-up faults that are named."""
    tqdm.write(
        f"| Recording | Warnings | {' | '.join(FAULTS)} |\n" + "|---" * (2 + len(FAULTS)) + "|"
    )
    folder = data / "eeglab"
    epochs = read_inputs(
        folder / "test_raw.set", condition="square", montage=folder / "test_chans.locs"
    ).data
    p300 = {"tmin": 0.25, "tmax": 0.5}
    origin = make_problem(epochs, **p300).require_origin()
    recordings = [*real_averages(data), ("P300", (origin.epochs, origin.forward, None), p300)]
    for name, recording, window in recordings:
        said = warnings_of(*recording, **window)
        with warnings.catch_warnings(action="ignore"):
            origin = irmxne.Problem.from_mne(*recording, **window).require_origin()
        rows = np.random.default_rng(0).choice(len(origin.ch_names), n_channels, replace=False)
        named = [sum(_is_named(origin, row, fault, window) for row in rows) for fault in FAULTS]
        cells = [name, "; ".join(text[:60] for text in said) or "none"]
        tqdm.write("| " + " | ".join(cells + [f"{n} of {n_channels}" for n in named]) + " |")


def _is_named(origin: Any, row: int, fault: str, window: dict[str, Any]) -> bool:
    evoked, name = origin.evoked.copy(), origin.ch_names[row]
    noise_cov = mne.pick_channels_cov(origin.noise_cov, origin.ch_names, verbose="error")
    covariance = np.diag(noise_cov.data) if noise_cov["diag"] else noise_cov.data
    if fault.startswith("noise"):
        level = float(fault.split()[2].rstrip(",")) * np.sqrt(covariance[row, row] / evoked.nave)
        evoked.data[row] += level * np.random.default_rng(row).standard_normal(len(evoked.times))
    else:
        evoked.data[row] = 0
    if "both" in fault:
        keep = origin.projector * (np.arange(len(covariance)) != row)
        evoked.data = keep @ evoked.data
        noise_cov.update(data=keep @ covariance @ keep.T, diag=False)
    if "cropped" in fault:
        evoked, window = evoked.crop(*origin.times[[0, -1]]), {"baseline": None}
    said = warnings_of(evoked, origin.forward, noise_cov, **window)
    return any(CHANNEL_WARNING in text and repr(name) in text for text in said)


def print_simulated(seeds: range, n_locations: int) -> None:
    """Print how many clean draws have a channel named, or raise any other warning."""
    tqdm.write("\n| Scenario | Draws | A channel named | Another warning |\n|---|---|---|---|")
    for name in tqdm(SCENARIOS, disable=not sys.stderr.isatty()):
        named = other = 0
        for seed in seeds:
            drawn = irmxne.simulate(name, seed=seed, n_locations=n_locations)
            inputs = drawn.evoked, drawn.forward, drawn.noise_cov, drawn.tmin, drawn.tmax
            said = warnings_of(*inputs)
            named += any(CHANNEL_WARNING in text for text in said)
            other += any(CHANNEL_WARNING not in text for text in said)
        tqdm.write(f"| {name} | {len(seeds)} | {named} | {other} |")


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the real recordings")
    parser.add_argument("--channels", type=int, default=10, help="to spoil in each recording")
    parser.add_argument("--draws", type=int, default=20, help="of each scenario")
    parser.add_argument("--seed", type=int, default=500, help="of the first draw")
    parser.add_argument("--n-locations", type=int, default=500)
    args = parser.parse_args()
    if args.data:
        print_real(args.data, args.channels)
    print_simulated(range(args.seed, args.seed + args.draws), args.n_locations)


if __name__ == "__main__":
    main()

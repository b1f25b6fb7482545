"""Score auto with each of its parts switched off in turn, as a Markdown table."""

import argparse
import sys
import warnings
from collections import deque
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import mne
import numpy as np

import irmxne
from irmxne.dipoles.search import search
from irmxne.dipoles.settings import Settings
from irmxne.scores.measures import detection
from irmxne.simulation import Simulation
from studies.few_trials import N_LOCATIONS, noises

PARTS: dict[str, dict[str, Any]] = {
    "Moving dipoles": {"n_sweeps": 0},
    "Looking ahead": {"lookahead": 1},
    "Model error": {"model_error": 0.0},
    "Posterior mean": {"temper": 100.0},
}
SCENARIOS = "correlated", "close", "patches", "unequal"


def changes(draws: Iterable[Simulation], parts: Iterable[str] = PARTS) -> np.ndarray:
    """Return what switching each part off adds to F1 at 10 mm, of shape (draws, parts)."""
    scores = []
    for draw in draws:
        problem = irmxne.Problem.from_mne(draw.epochs, draw.forward, None, draw.tmin, draw.tmax, 1)
        for settings in ({}, *(PARTS[part] for part in parts)):
            (sources,) = deque(search(problem.whitened(), Settings(**settings)), maxlen=1)
            found_mm = np.asarray(problem.positions_mm)[[source.location for source in sources]]
            scores.append(detection(found_mm, draw.truth.positions_mm, 10).f1)
    table = np.reshape(scores, (-1, 1 + len(list(parts))))
    return table[:, 1:] - table[:, :1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds eeglab/ and physionet/")
    parser.add_argument("--draws", type=int, default=10, help="of each scenario and recording")
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    seeds, options = range(5000, 5000 + args.draws), {"n_locations": N_LOCATIONS, "sensors": "mag"}
    columns = [
        changes(irmxne.simulate(name, seed=s, **options) for name in SCENARIOS for s in seeds),
        changes(
            noise.inject(seed, n_sources=3, amplitude_nam=100.0)
            for _, noise, _ in islice(noises(args.folder), 3)
            for seed in seeds
        ),
    ]
    sys.stdout.write("| Change in F1 without | Simulations | Real EEG |\n| --- | --- | --- |\n")
    for i, part in enumerate(PARTS):
        cells = (f"{c[:, i].mean():+.2f} ± {c[:, i].std() / len(c) ** 0.5:.2f}" for c in columns)
        sys.stdout.write(f"| {part} | {' | '.join(cells)} |\n")


if __name__ == "__main__":
    main()

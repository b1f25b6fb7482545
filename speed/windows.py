"""Run auto on the two real averages, over windows and decimations, as a Markdown table."""

import argparse
import sys
from pathlib import Path

import mne
import numpy as np
from benchmark_utils import recordings

import irmxne
from irmxne.problem import Floats

# Where MNE's RAP-MUSIC puts the two dipoles of the 55-trial average, in the MRI frame.
CORTICES_MM = np.array([[-49.0, -22.0, 25.0], [49.0, -23.0, 28.0]])
# Start and end in seconds, and the decimation.
RESPONSES = [
    (0.05, 0.167, 1),
    (0.05, 0.167, 4),
    (0.06, 0.13, 1),
    (0.07, 0.12, 2),
    (0.08, 0.15, 3),
    (0.04, 0.18, 2),
    (0.0, 0.2, 1),
    (0.05, 0.25, 2),
    (0.0, 0.3, 4),
]
NOISES = [(-0.2, 0.0, 1), (-0.117, 0.0, 1), (-0.2, -0.083, 2), (-0.06, 0.0, 4)]


def sources_mm(recording: recordings.Recording, tmin: float, tmax: float, decim: int) -> Floats:
    """Return the positions that auto finds in this window alone."""
    evoked, forward, noise_cov = recording
    window = evoked.copy().decimate(decim, verbose="error").crop(tmin, tmax, verbose="error")
    problem = irmxne.Problem.from_mne(window, forward, noise_cov, loose=1.0)
    assert problem.positions_mm is not None
    return problem.positions_mm[irmxne.select(problem, "auto").estimate.support]


def distances_mm(found_mm: Floats) -> Floats:
    """Return the distance from each auditory cortex to its nearest source."""
    return np.linalg.norm(found_mm[:, None] - CORTICES_MM, axis=2).min(axis=0, initial=np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=recordings.FOLDER_HELP)
    folder = parser.parse_args().folder
    mne.set_log_level("error")
    both = [recordings.read(folder, average) for average in recordings.AVERAGES]
    rows = [["Window (ms)", "Decimation"], ["---"] * (2 + 2 * len(both))]
    for average in recordings.AVERAGES:
        rows[0] += [f"{average}: sources", "left, right (mm)"]
    for tmin, tmax, decim in RESPONSES + NOISES:
        rows.append([f"{1e3 * tmin:g} to {1e3 * tmax:g}", str(decim)])
        for found in (sources_mm(recording, tmin, tmax, decim) for recording in both):
            apart = "{:.1f}, {:.1f}".format(*distances_mm(found)) if len(found) else ""
            rows[-1] += [str(len(found)), apart]
    sys.stdout.writelines(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    main()

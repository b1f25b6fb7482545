"""How far the advised method is behind the best one, on simulations whose truth it never sees.

    python -m studies.advice [--draws 12] [--recordings 8] [--locations 1000] [--scenarios ...]

The advice is taken on a scenario's first recording. Every method is then scored against the truth
on that scenario's next recordings.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import irmxne
from irmxne.advice.comparison import at_their_best, compare
from irmxne.advice.ranking import Advice
from irmxne.benchmark.config import read_config
from irmxne.benchmark.run import run
from irmxne.benchmark.workspace import config_file, working_copy
from irmxne.report.intervals import mean
from studies.recordings import f1, options, recording, simulated


def advise(drawn, n_draws: int) -> Advice:
    """Return what ``irmxne bench`` advises for a simulation's files."""
    with tempfile.TemporaryDirectory() as folder, working_copy(Path(folder)) as directory:
        files = {"evoked": f"{folder}/a-epo.fif", "forward": f"{folder}/a-fwd.fif"}
        drawn.epochs.save(files["evoked"])
        drawn.forward.save(files["forward"])
        given = files | {"tmin": drawn.tmin, "tmax": drawn.tmax, "loose": 1.0}
        config = read_config(config_file("recording")) | {"dataset": [{"Recording": given}]}
        config["solver"] = at_their_best()
        config["objective"] = "*[score_sure=never,steps=final]"
        results = run(directory, config, plot=False, title="Methods").results
        return Advice.of(compare(directory, config, results, n_draws, 1))


def measure(scenario: str, args) -> dict:
    """Return the advised and the best method of a scenario, and their F1."""
    advice = advise(simulated(scenario, 0, args), args.draws)
    advised, tried = advice.standings[0], list(advice.comparison.fits)
    others = (recording(scenario, 1 + number, args) for number in range(args.recordings))
    scores = pd.DataFrame(
        {name: f1(other, irmxne.select(other, name), other_mm) for name in tried}
        for other, other_mm in others
    ).mean()
    return {
        "scenario": scenario,
        "advised": advised.method,
        "best": scores.idxmax(),
        "F1 foretold": advised.f1.value,
        "F1 of the advised": scores[advised.method],
        "F1 of the best": scores.max(),
        "behind": scores.max() - scores[advised.method],
        "behind, always Auto": scores.max() - scores["Auto"],
        "behind, at random": scores.max() - scores.mean(),
    }


def main() -> None:
    args = options(__doc__, draws=12, recordings=8)
    rows = []
    for scenario in args.scenarios:
        rows.append(measure(scenario, args))
        cells = (f"{x:.2f}" if isinstance(x, float) else x for x in rows[-1].values())
        sys.stdout.write(" ".join(cells) + "\n")
    for name, values in pd.DataFrame(rows).select_dtypes(float).items():
        found = mean(values, np.zeros(len(values)))
        sys.stdout.write(f"{name}: {found.value:.3f} [{found.low:.3f}, {found.high:.3f}]\n")


if __name__ == "__main__":
    main()

"""How well each score that needs no truth ranks the methods as F1 does.

python -m studies.truth_free [--recordings 1] [--resamples 2] [--locations 1000]
"""

import sys
from itertools import product

import numpy as np
import pandas as pd
from tqdm import tqdm

from irmxne.report.intervals import mean
from irmxne.report.table import Column, Table
from irmxne.scores.resampling import Split
from studies.recordings import f1, methods, options, recording

SCORES = {
    "half_agreement": "Agreement between halves",
    "half_prediction": "Prediction of the other half",
    "explained": "Explained variance, for comparison",
}


def measure(scenario: str, number: int, args) -> pd.DataFrame:
    """Return each method's F1 and scores on one recording; higher is better in all."""
    problem, true_mm = recording(scenario, number, args)
    rng = np.random.default_rng(number)
    splits, rows = [Split.of(problem, rng) for _ in range(args.resamples)], {}
    for name, fit in methods().items():
        selection = fit(problem)
        rows[name] = row = pd.DataFrame(split.scores(fit) for split in splits).mean()
        row["explained"] = selection.estimate.explained_variance
        row["f1"] = f1(problem, selection, true_mm)
    return pd.DataFrame(rows).T


def main() -> None:
    args = options(__doc__, recordings=1, resamples=2)
    cases = list(product(args.scenarios, range(args.recordings)))
    tables = [measure(*case, args) for case in tqdm(cases)]
    one_group = np.zeros(len(tables))
    correlations, losses = [], []
    for score in SCORES:
        correlations.append(mean([t[score].corr(t["f1"], "spearman") for t in tables], one_group))
        # Methods that tie for the top count equally.
        picked = [t["f1"].max() - t["f1"][t[score] == t[score].max()].mean() for t in tables]
        losses.append(mean(picked, one_group))
    at_random = mean([t["f1"].max() - t["f1"].mean() for t in tables], one_group)
    columns = [
        Column("Score", [*SCORES.values(), "A method at random"]),
        Column("Rank correlation with F1", [*correlations, mean([], [])]),
        Column("F1 lost by its first choice", [*losses, at_random]),
    ]
    caption = f"{len(tables[0])} methods on {len(tables)} recordings, with 95% intervals."
    sys.stdout.write(Table("Scores that need no truth", caption, columns).markdown())


if __name__ == "__main__":
    main()

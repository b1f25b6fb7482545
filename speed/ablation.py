"""Score auto with each of its parts switched off in turn, as a Markdown table."""

import argparse
import sys
import warnings
from collections import deque
from dataclasses import replace

import numpy as np
from tqdm.auto import tqdm

import irmxne
from irmxne.metrics import detection
from irmxne.problem import Floats, Indices
from irmxne.selectors._dipoles import DipoleFit, Settings
from irmxne.selectors.auto import search
from irmxne.simulation import SCENARIOS

FULL = Settings()
VARIANTS = {
    "auto": FULL,
    "sources never move": replace(FULL, n_sweeps=0),
    "little whitening in time": replace(FULL, shrinkage=1.0),
    "no model error": replace(FULL, model_error=0.0),
    "noise as the sensors see it": replace(FULL, brain_share=0.0),
    "likeliest place, not the mean": replace(FULL, posterior_mean=False),
    "no lookahead": replace(FULL, lookahead=1),
}
WITH_SOURCES = [name for name in SCENARIOS if name not in ("paper", "noise-only")]


def draw(scenario: str, seed: int, diagonal: bool = False) -> tuple[irmxne.Problem, Floats]:
    """Return a problem and its true positions."""
    one = irmxne.simulate(scenario, seed=seed)
    noise_cov = one.noise_cov.copy().as_diag() if diagonal else one.noise_cov
    with warnings.catch_warnings(action="ignore"):  # a diagonal covariance is meant to be wrong
        problem = irmxne.Problem.from_mne(one.evoked, one.forward, noise_cov, one.tmin, one.tmax)
    return problem, one.truth.positions_mm


def support(problem: irmxne.Problem, settings: Settings) -> Indices:
    """Return the locations that auto finds with these settings."""
    return deque(search(problem, settings), maxlen=1).pop().estimate.support


def calibrated(seeds: range) -> dict[str, Settings]:
    """Scale each variant's costs with its evidence on noise, so that the comparison is fair."""
    levels = []
    for seed in tqdm(seeds, "noise"):
        problem, _ = draw("noise-only", seed)
        fits = (DipoleFit(problem, settings) for settings in VARIANTS.values())
        levels.append([fit.evidence(fit.grown([]))[0] for fit in fits])
    scales = np.mean(levels, axis=0) / np.mean(levels, axis=0)[0]
    return {
        name: replace(one, first_cost=scale * one.first_cost, next_cost=scale * one.next_cost)
        for (name, one), scale in zip(VARIANTS.items(), scales, strict=True)
    }


def f1_scores(variants: dict[str, Settings], cases: list[tuple[str, int]]) -> Floats:
    """Return F1 at 10 mm, shape (variants, cases)."""
    scores = []
    for scenario, seed in tqdm(cases, "sources"):
        problem, truth = draw(scenario, seed)
        assert problem.positions_mm is not None
        found = (problem.positions_mm[support(problem, one)] for one in variants.values())
        scores.append([detection(positions, truth, 10).f1 for positions in found])
    return np.transpose(scores)


def false_alarms(variants: dict[str, Settings], seeds: range) -> list[str]:
    """Return each variant's mean number of sources on noise that the covariance misdescribes."""
    counts = []
    for seed in tqdm(seeds, "false alarms"):
        problem, _ = draw("noise-only", seed, diagonal=True)
        counts.append([len(support(problem, settings)) for settings in variants.values()])
    return [f"{mean:.1f}" for mean in np.mean(counts, axis=0)]


def cells(scores: Floats) -> list[str]:
    """Return the full method's mean, then each variant's change with its standard error."""
    changes = scores[1:] - scores[0]
    errors = changes.std(axis=1, ddof=1) / np.sqrt(scores.shape[1])
    rest = (f"{c:+.3f} ± {e:.3f}" for c, e in zip(changes.mean(axis=1), errors, strict=True))
    return [f"{scores[0].mean():.3f}", *rest]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=6, help="of each scenario")
    parser.add_argument("--seed", type=int, default=5000, help="of the first draw")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + 2 * args.draws)
    variants = calibrated(seeds)
    cases = [(name, args.seed + i) for i, name in enumerate(WITH_SOURCES * args.draws)]
    columns = cells(f1_scores(variants, cases)), false_alarms(variants, seeds[: args.draws])
    rows = [("", "F1 at 10 mm", "Sources on noise, diagonal covariance"), ("---",) * 3]
    rows += zip(variants, *columns, strict=True)
    sys.stdout.writelines(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    main()

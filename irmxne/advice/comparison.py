"""The benchmark's solvers on known sources in a recording's own noise, beside their fits to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchopt.benchmark import Benchmark
from benchopt.results import read_results
from benchopt.utils.parametrized_name_mixin import product_param
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from irmxne.benchmark.case import Data
from irmxne.benchmark.run import run
from irmxne.problem import Estimate, Problem, Selection
from irmxne.scores import measures
from irmxne.selectors import BEST

MAX_DRAWS = 1_000
DRAWS_PER_NOISE_DRAW = 3


@dataclass(frozen=True, eq=False)
class Comparison:
    """What the advice rests on.

    Attributes
    ----------
    problem, pilot, has_trials, snr
        See :class:`~irmxne.benchmark.own_noise.OwnNoise`.
    fits : dict of Selection
        Each method's sources in the recording itself and its warnings, unless it failed there.
    runs : DataFrame
        A row for each method and draw: ``method``, ``draw``, ``n_true``, ``n_found``, ``f1``,
        ``ospa``, ``error_mm``, ``time``, and ``failure``, which is empty or an error's text.
    delta_mm : float
        The distance within which F1 counts a source as found.
    """

    problem: Problem
    pilot: Estimate
    has_trials: bool
    snr: float
    fits: dict[str, Selection]
    runs: pd.DataFrame
    delta_mm: float


def at_their_best() -> list[dict[str, Any]]:
    """Return every method but the slow SESAME at its best setting, as a configuration's solvers."""
    # Measured noise has one level, so SURE's two would give the same.
    best = BEST | {"sure": {"noise": "average"} | BEST["sure"]}
    return [{name: options} for name, options in best.items() if name != "sesame"]


def recording_of(directory: Path, config: Mapping[str, Any]) -> Any:
    """Return the one Recording dataset of a configuration."""
    ((dataset, grid),) = Benchmark(directory).check_dataset_patterns(config["dataset"])
    return dataset.get_instance(**next(product_param(grid)))


def compare(
    directory: Path, config: Mapping[str, Any], results: Path, n_draws: int, n_jobs: int
) -> Comparison:
    """Run a configuration on ``n_draws`` draws, and on a third as many of noise alone.

    ``results`` is the file that the same configuration gave on the recording itself.
    """
    recording = recording_of(directory, config)
    data, own = recording.get_data()["case"].load(), recording.own_noise()
    fitted = _last_rows(results).query("not oracle and solver_error == ''")
    if fitted.empty:
        raise ValueError("No solver that does without the truth could fit the recording.")
    draws = list(range(-max(n_draws // DRAWS_PER_NOISE_DRAW, 2), n_draws))
    changes = {
        "dataset": [{"Recording": config["dataset"][0]["Recording"] | {"draw": draws}}],
        "objective": ["*[score_sure=never,steps=final]"],
        "n-repetitions": 1,
        "output": "advice",
    }
    outputs = run(directory, {**config, **changes}, n_jobs=n_jobs, plot=False, title="Advice")
    grid = KDTree(data.problem.positions_mm)
    # No method can come within 10 mm on a grid that is coarser than that.
    delta_mm = max(10.0, float(np.round(np.median(grid.query(grid.data, k=2)[0][:, 1]))))
    runs = pd.DataFrame(_scores(row, delta_mm) for row in _last_rows(outputs.results).itertuples())
    fits = {str(row.solver_name): _selection(data, row) for row in fitted.itertuples()}
    return Comparison(data.problem, own.pilot, own.has_trials, own.snr, fits, runs, delta_mm)


def check_draws(n_draws: int) -> None:
    """Refuse a number of draws that gives no interval, or would take hours."""
    if not 2 <= n_draws <= MAX_DRAWS:
        raise ValueError(f"The advice takes from 2 to {MAX_DRAWS:,} draws, not {n_draws:,}.")


def _last_rows(results: Path) -> pd.DataFrame:
    rows = read_results(results).sort_values("stop_val", kind="stable")
    rows = rows.drop_duplicates(["dataset_name", "solver_name"], keep="last").sort_index()
    return rows.rename(columns=lambda name: name.removeprefix("objective_"))


def _selection(data: Data, row: Any) -> Selection:
    to_rows = np.eye(4) if data.to_mni is None else data.to_mni
    grid = KDTree(apply_trans(to_rows, data.problem.positions_mm))
    estimate = data.problem.estimate(
        np.unique(grid.query(np.reshape(row.positions_mm, (-1, 3)))[1])
    )
    curve = np.asarray(row.ratios), np.asarray(row.criterion_curve)
    return Selection(row.ratio, estimate, *curve, warnings=(row.warnings,) * bool(row.warnings))


def _scores(row: Any, delta_mm: float) -> dict[str, Any]:
    failed = bool(row.solver_error)
    return {
        **{"method": row.solver_name, "draw": row.p_dataset_draw, "n_true": row.n_true},
        **{"n_found": row.n_sources, "error_mm": row.localisation_error_mm, "time": row.time},
        "f1": measures.detection(row.positions_mm, row.true_positions_mm, delta_mm).f1
        * (not failed),
        "ospa": measures.CUTOFF_MM if failed else row.ospa,
        "failure": row.solver_error,
    }

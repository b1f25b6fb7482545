"""The parts of the loss, in new rows and in those of earlier releases."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from benchmarking import read_rows

from irmxne import Problem, Selection
from irmxne.report.results import Results
from irmxne.scores.catalogue import DISPLACED, F1, MISSED, SPURIOUS
from irmxne.scores.format import FORMAT_VERSION, upgraded
from irmxne.scores.outcome import KnownSources, Outcome

PARTS = MISSED, SPURIOUS, DISPLACED


def outcome(grid_mm, support, true_mm):
    problem = Problem(np.eye(len(grid_mm)), np.ones((len(grid_mm), 1)), 1, positions_mm=grid_mm)
    return Outcome(problem, Selection(np.nan, problem.estimate(support)), KnownSources(true_mm))


def test_each_cause_has_its_share():
    found = np.outer([3, 120, 500, 600], [1.0, 0, 0])  # near, displaced, and two spurious
    scored = outcome(found, range(4), np.outer([0, 100, 200], [1.0, 0, 0]))
    assert [part.of(scored) for part in PARTS] == pytest.approx([1 / 7, 2 / 7, 2 / 7])


def test_the_parts_add_up_to_the_loss():
    rng = np.random.default_rng(0)
    for n_found, n_true in rng.integers(0, 6, (200, 2)):
        scored = outcome(50 * rng.random((6, 3)), range(n_found), 50 * rng.random((n_true, 3)))
        parts = [part.of(scored) for part in PARTS]
        assert min(parts) >= 0
        assert sum(parts) == pytest.approx(1 - F1.of(scored))


def test_version_1_gains_the_new_columns():
    file = Path(__file__).parents[1] / "released" / "results.parquet"
    runs = Results.read([file]).runs
    parts = runs[[part.column for part in PARTS]]
    np.testing.assert_allclose(parts.sum(axis=1, skipna=False), 1 - runs[F1.column], atol=1e-12)
    rows = upgraded(read_rows(file))
    assert (set(rows["track"]), set(rows["recording"])) == ({"average"}, {""})


def test_versions_mix_and_a_later_one_is_refused():
    old = {"kind": "injected", "subject": "a.edf", "p_dataset_trials": True}
    new = old | {"format_version": FORMAT_VERSION, "recording": "A", "track": "trials"}
    rows = upgraded(pd.DataFrame([old, new]))
    assert rows[["recording", "track"]].values.tolist() == [["a.edf", "trials"], ["A", "trials"]]
    with pytest.raises(ValueError, match="upgrade irmxne"):
        upgraded(pd.DataFrame([new | {"format_version": FORMAT_VERSION + 1}]))

"""Solvers that raise or hang, and caches that are stale or damaged."""

import shutil

import click
import numpy as np
import pytest
from benchmarking import (
    ROOT,
    SMALL,
    add_solver,
    benchopt_here,
    copy_benchmark,
    last,
    notes,
    read_rows,
    run_rows,
)

from irmxne.benchmark import fingerprint

SIMULATED = {"Simulated": SMALL}
DRAWS = "Simulated[n_locations=300,amplitude_nam=240,draw=[0,1]]"
EMPTY = "yield irmxne.Selection(1.0, problem.estimate())"
NO_SURE = {"objective": "M*[score_sure=never]"}
HANG = "while True:\n    try:\n        sum(range(1000))\n    except Exception:\n        pass"


@pytest.fixture
def folder(tmp_path):
    return copy_benchmark(tmp_path)


def test_a_solver_that_raises_leaves_a_row_and_a_failure_and_is_tried_again(folder):
    add_solver(folder, "fragile", f"note(seed)\n{EMPTY}\n1 / (len(open(NOTES).readlines()) - 1)")
    task = ("run", folder, "--no-plot", "-d", DRAWS, "-s", "fragile", "-s", "Fixed-ratio")
    with pytest.raises(click.ClickException, match=r"1 of 4 runs failed.*fragile.*ZeroDivision"):
        benchopt_here(*task, "--output", "first")
    rows = read_rows(folder / "outputs" / "first.parquet")
    (row,) = rows.query("solver_name == 'fragile' and p_dataset_draw == 0").itertuples()
    assert row.solver_error == "ZeroDivisionError: division by zero" and not row.finished
    assert (row.scenario, row.n_true, row.error) == ("paper", 2, "") and np.isnan(row.f1_10mm)
    benchopt_here(*task)
    first, second, again = notes(folder)
    assert first == again != second


@pytest.mark.parametrize(
    ("body", "attributes", "message"),
    [
        ("yield from ()", "", "yielded no Selection"),
        ("yield 0.5", "", "gave a float, where a Selection is due"),
        ("raise SystemExit(0)", "", "SystemExit"),
        (EMPTY, "warm_up = lambda self: [][0]", "IndexError"),
        (HANG, "", "no selection within the timeout of 0.2 s"),
        ("import time; time.sleep(60)", "", "no selection within the timeout"),
    ],
)
def test_other_ways_to_fail(folder, body, attributes, message):
    add_solver(folder, "faulty", body, attributes)
    (row,) = run_rows(folder, SIMULATED, "faulty", timeout=0.2, **NO_SURE).itertuples()
    assert message in row.solver_error


@pytest.mark.parametrize("steps", ["every", "final"])
def test_a_solver_that_hangs_or_never_ends_keeps_its_last_selection(folder, steps):
    add_solver(folder, "stuck", f"{EMPTY}\n{HANG}")
    add_solver(folder, "endless", f"while True:\n    {EMPTY}")
    options = {"objective": f"M*[score_sure=never,steps={steps}]", "max-runs": 3, "timeout": 0.3}
    rows = last(run_rows(folder, SIMULATED, ["stuck", "endless"], **options))
    assert list(rows.n_sources) == [0, 0] and not rows.finished.any()


def test_a_solver_that_is_named_and_does_not_load_is_refused(folder):
    add_solver(folder, "needy", EMPTY, "import absent_library")
    with pytest.raises(ValueError, match=r"needy\.py does not load.*absent_library"):
        run_rows(folder, SIMULATED, ["Fixed-ratio", "needy"])


def test_a_damaged_cache_is_rebuilt(folder):
    before = run_rows(folder, SIMULATED, "Fixed-ratio", **NO_SURE, output="before")
    (file,) = (folder / "__cache__").rglob("output.pkl")
    file.write_bytes(b"\x80\xff\x00junk")
    after = run_rows(folder, SIMULATED, "Fixed-ratio", **NO_SURE, output="after")
    assert list(after.risk) == list(before.risk)


def test_an_edit_to_code_that_computes_runs_it_again(folder, tmp_path, monkeypatch):
    package = shutil.copytree(ROOT / "irmxne", tmp_path / "irmxne")
    monkeypatch.setattr(fingerprint, "PACKAGE", package)
    monkeypatch.setattr(fingerprint, "of_code", fingerprint.of_code.__wrapped__)
    add_solver(folder, "spy", f"note(seed)\n{EMPTY}")

    def runs_after_editing(name):
        with (package / name).open("a") as file:
            file.write("EDITED = True\n")
        run_rows(folder, SIMULATED, "spy", **NO_SURE)
        return len(notes(folder))

    edited = "cli/parser.py", "report/charts.py", "simulation/noise.py", "selectors/ebic.py"
    assert [runs_after_editing(name) for name in edited] == [1, 1, 2, 3]

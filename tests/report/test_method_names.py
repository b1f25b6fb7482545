"""A method's name can be copied from any page into `irmxne fit`."""

import re
from itertools import islice
from pathlib import Path

import pytest
from benchopt.benchmark import Benchmark
from benchopt.utils.parametrized_name_mixin import product_param
from small_recording import simulation

from irmxne import Sources, selectors
from irmxne.cli import main
from irmxne.report.results import Results

ROOT = Path(__file__).parents[2]


def in_the_manual():
    """The column Method of each table; a crossed table's count and whitening are added to it."""
    for page in (ROOT / "README.md", ROOT / "docs" / "leaderboard.md"):
        text = page.read_text(encoding="utf-8").replace("\\", "")
        for table in re.findall(r"<!-- table: .*?-->\s*(\|.*?)\s*<!-- end -->", text, re.DOTALL):
            lines = (line for line in table.splitlines() if line.startswith("|"))
            head, _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
            for row in (dict(zip(head, row, strict=True)) for row in rows if "Method" in head):
                yield row["Method"] + f"[count={row.get('count')}]" * bool(row.get("count"))


def on_the_dashboard_and_the_report():
    return Results.read(sorted(ROOT.glob("leaderboard/*.parquet"))).runs["method"].unique()


def on_the_advice_page():
    """It ranks the solvers of a bare run, under their labels."""
    for solver, grid in Benchmark(ROOT).check_solver_patterns([]):
        # `Selector` skips itself when the package has no rule without a solver of its own.
        labels = (str(solver.get_instance(**values)) for values in product_param(grid))
        yield from (label for label in labels if label != "Selector[rule=None]")


def test_fit_accepts_each_name_of_each_page(tmp_path, monkeypatch, capsys):
    pages = in_the_manual(), on_the_dashboard_and_the_report(), on_the_advice_page()
    names = [{name for name in page if "oracle" not in name.lower()} for page in pages]
    assert all(len(found) > 10 for found in names)
    drawn = simulation()
    drawn.evoked.copy().pick(drawn.evoked.ch_names[2::12]).save(tmp_path / "x-ave.fif")
    drawn.noise_cov.save(tmp_path / "x-cov.fif")
    drawn.forward.save(tmp_path / "x-fwd.fif", verbose="error")
    files = {"evoked": "ave", "forward": "fwd", "cov": "cov"}
    flags = [f"--{flag}={tmp_path}/x-{end}.fif" for flag, end in files.items()]
    # A method has read its options by its first step; the others, and the report, only take time.
    steps = selectors.steps
    monkeypatch.setattr(selectors, "steps", lambda *args, **more: islice(steps(*args, **more), 1))
    monkeypatch.setattr(Sources, "save", lambda *_, **__: None)
    command = ["fit", str(tmp_path / "out"), *flags, "--tmin=0.09", "--tmax=0.11", "--selector"]
    for name in sorted(set().union(*names)):
        if main([*command, name]):
            pytest.fail(f"{name}: {capsys.readouterr().err.splitlines()[-1]}")
    assert main([*command, "Oracle"]) == 1
    assert "needs the truth" in capsys.readouterr().err

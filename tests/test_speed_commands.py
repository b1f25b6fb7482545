"""The measurements are not timed here; these check that they compare like with like."""

import shutil

import numpy as np
import pytest
import whole_job
import yaml
from benchmark_utils import measuring, peers
from benchmarking import ROOT, benchopt_run
from benchopt.results import read_results
from browser import chromium, open_page  # noqa: F401
from problems import duality_gap, random_problem

import irmxne

ENDINGS = "ave", "fwd", "cov"


@pytest.mark.parametrize(("name", "n_orient"), [("irmxne", 3), ("mne", 3), ("skglm", 1)])
def test_each_peer_solves_our_problem(name, n_orient):
    problem = random_problem(0, n_orient=n_orient)
    task = peers.Task(problem.G, problem.M, n_orient, problem.lambda_max * np.array([0.7, 0.4]))
    if reason := peers.unavailable(name, task):
        pytest.skip(reason)
    assert peers.worst_gap(task, peers.Peer(name, task).solve(1e-8)) < 1e-6


def test_the_gap_sees_a_wrong_answer():
    problem = random_problem(0)
    wrong = irmxne.solve(problem, 0.6, 1)
    task = peers.Task(problem.G, problem.M, 3, np.array([0.3 * problem.lambda_max]))
    gap = peers.worst_gap(task, [(problem.columns(wrong.support), wrong.X)])
    assert gap == pytest.approx(duality_gap(problem, wrong, 0.3))
    assert gap > 0.01


def test_the_memory_gauge_sees_an_array_that_is_freed_again():
    assert 8e6 <= measuring.allocated_peak(lambda: np.ones((1000, 1000)).sum()) < 9e6


def test_fista_and_the_packages_reach_one_minimum_on_the_dashboard(tmp_path, open_page):  # noqa: F811
    ignored = shutil.ignore_patterns("outputs", "__*cache__")
    folder = shutil.copytree(ROOT / "speed", tmp_path / "speed", ignore=ignored)
    drawn = irmxne.simulate("auditory-55", n_locations=100)
    parts = {"evoked": drawn.evoked, "forward": drawn.forward, "noise_cov": drawn.noise_cov}
    files = {key: str(tmp_path / f"my-{end}.fif") for key, end in zip(parts, ENDINGS, strict=True)}
    for key, part in parts.items():
        part.save(files[key], verbose="error")
    config = {"dataset": [{"Recording": files | {"tmin": 0.09, "tmax": 0.11}}], "max-runs": 20}
    (folder / "mine.yml").write_text(yaml.safe_dump(config))
    options = "--config", "mine.yml", "-s", "FISTA", "-s", "Package[package=[irmxne,mne]]"
    done = benchopt_run(folder, *options, "--output", "gap", plot=True)
    assert done.returncode == 0, done.stdout + done.stderr
    ends = read_results(folder / "outputs/gap.parquet").groupby(["p_obj_q", "solver_name"]).last()
    for q, n_solvers in ((1, 3), (0.5, 2)):
        rows = ends.loc[q]
        assert len(rows) == n_solvers and rows.objective_support_size.nunique() == 1
        assert rows.objective_duality_gap.max() < 1e-3
        np.testing.assert_allclose(rows.objective_value, rows.objective_value.min(), rtol=1e-5)
    page = open_page(folder / "outputs/benchmark_irmxne_solvers_gap.html")
    assert page.locator(".scatterlayer .trace .js-line").count() >= 2
    assert page.locator(".xtitle").text_content() == "Time"


def test_whole_jobs_run_in_the_checkout_that_they_name(tmp_path):
    (tmp_path / "irmxne.py").write_text("answer = 'from the other checkout'")
    script = "import irmxne, json; print('\\nJSON', json.dumps(irmxne.answer))"
    assert whole_job.run(tmp_path, "-c", script).report == "from the other checkout"
    job = ROOT / "speed/benchmark_utils/jobs.py", "from_epochs", 1, "auto", "auditory-55", 300
    report = whole_job.run(ROOT, *job).report
    assert report["seconds"] > report["product"] and report["results"]

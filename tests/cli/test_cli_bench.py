"""`irmxne bench` and `irmxne report`, on a small recording."""

import json
import shutil
import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest
import yaml
from benchopt.results import read_results
from small_recording import simulation, write_recording

import irmxne
from irmxne.cli import main

pytest_plugins = ["browser"]

SOLVERS = ["SURE[noise=single-trial]", "Fixed-ratio[ratio=1.0]"]


def write_config(folder, **entries):
    (file := folder / "run.yml").write_text(yaml.safe_dump({"solver": SOLVERS, **entries}))
    return str(file)


def bench(*arguments):
    """Run in a process of its own, since benchopt keeps the benchmark's modules."""
    command = [sys.executable, "-m", "irmxne", "bench", *arguments]
    return subprocess.run(command, capture_output=True, text=True, errors="replace")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    inputs = write_recording(tmp_path_factory.mktemp("é, a=b [1]"))
    evoked = shutil.move(inputs / "sample-ave.fif", inputs / "=1+1 <script>-ave.fif")
    (inputs / "config.yml").write_text("mine")
    done = bench(
        *(inputs, "--config", write_config(inputs), "--evoked", evoked),
        *("--forward", inputs / "sample-fwd.fif", "--cov", inputs / "sample-cov.fif"),
        *("--tmin", "0.05", "--tmax", "0.167", "--loose", "1", "--rank", "mag=90"),
        *("--picks", "mag", "--condition", "0", "--draws", "3"),
    )
    assert done.returncode == 0, done.stderr
    return inputs


def test_bench_scores_the_recording_and_touches_nothing_else(results):
    rows = read_results(results / "results.parquet")
    last = rows.sort_values("stop_val").groupby("solver_name").last()
    assert sorted(last["objective_n_sources"]) == [0, len(simulation().truth.positions_mm)]
    assert set(rows["objective_subject"]) == {"=1+1 <script>-ave.fif"}
    assert (results / "config.yml").read_text() == "mine"
    inputs = ".fif", ".yml", ".set", ".locs"
    ours = {file.name for file in results.iterdir() if file.suffix not in inputs}
    assert ours == {"results.parquet", "dashboard.html", "advice.html", "advice.json"}


def test_dashboard_stands_alone(results, open_page):
    page = open_page(results / "dashboard.html")
    page.wait_for_selector(".js-plotly-plot, table")
    assert "SURE" in page.inner_text("body")
    with page.expect_download() as download:
        page.get_by_role("link", name="Data", exact=True).click()
    copy, rows = (pd.read_parquet(x) for x in (download.value.path(), results / "results.parquet"))
    assert (
        copy["time"].equals(rows["time"]) and str(results) not in {*copy["p_dataset_evoked"]}.pop()
    )


def test_the_dashboard_opens_on_the_advice(results, open_page):
    record = json.loads((results / "advice.json").read_text())
    assert record["advised"] == "SURE[noise=single-trial]"
    assert any("Epochs would add" in text for text in record["cautions"])
    page = open_page(results / "dashboard.html")
    assert record["headline"] in page.inner_text("#advice")
    assert page.locator("#advice").bounding_box()["y"] < 100
    page.click("#advice a")
    assert page.inner_text("#answer").startswith(record["headline"])
    assert "=1+1 <script>-ave.fif" in page.inner_text("h1")
    assert page.locator("table").first.locator("tbody tr").count() == len(SOLVERS)


def test_advice_from_continuous_data_with_no_forward(tmp_path):
    drawn = irmxne.simulate("eeg", n_locations=300, n_sources=1, amplitude_nam=300.0, n_trials=12)
    epochs = drawn.epochs.copy().pick(drawn.epochs.ch_names[::2]).decimate(3, verbose="error")
    raw = mne.io.RawArray(np.hstack(list(epochs.get_data())), epochs.info, verbose="error")
    onsets = np.arange(len(epochs)) * len(epochs.times) / raw.info["sfreq"] - epochs.tmin
    raw.set_annotations(mne.Annotations(onsets, 0, "tone"))
    raw.save(tmp_path / "tones_raw.fif", verbose="error")
    config = write_config(tmp_path, solver=["Auto", "Fixed-ratio[ratio=1.0]"], plot=False)
    done = bench(
        *(tmp_path / "out", "--config", config, "--evoked", tmp_path / "tones_raw.fif"),
        *("--condition", "tone", "--epoch", "-0.15", "0.3", "--baseline", "-0.15", "-0.01"),
        *("--tmin", "0.05", "--tmax", "0.17", "--draws", "3"),
    )
    assert done.returncode == 0, done.stderr
    assert "Advice: 100%" in done.stderr
    record = json.loads((tmp_path / "out" / "advice.json").read_text())
    assert record["advised"] == "Auto" and record["headline"] in " ".join(done.stdout.split())
    assert not any("Epochs would add" in text for text in record["cautions"])
    assert main(record["command"][1:]) == 0
    fitted = irmxne.read_sources(tmp_path / "out" / "fit").to_data_frame()
    # The page lists the method's sources unless it is unreliable here.
    listed = sorted(source["x_mm"] for source in record["sources"])
    assert listed == pytest.approx(sorted(fitted["x_mm"]) * bool(record["voters"]), abs=0.1)
    strongest = fitted.loc[0, [f"mni_{axis}_mm" for axis in "xyz"]].to_numpy(float)
    assert np.linalg.norm(strongest - drawn.truth.positions_mm[0]) < 20


def test_report_replaces_nothing_unasked(results, tmp_path, capsys):
    command = ["report", str(results / "results.parquet"), str(tmp_path / "report")]
    assert main([*command, "--debug"]) == 0
    written = sorted((tmp_path / "report").iterdir())
    assert any("SURE" in file.read_text(errors="replace") for file in written)
    written[0].write_text("edited")
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert written[0].read_text() == "edited"


def test_a_failed_dataset_gives_outputs_and_a_failure(results, tmp_path):
    for subject in ("good", "bad"):
        (folder := tmp_path / "cohort" / f"sub-{subject}" / "meg").mkdir(parents=True)
        prefix = folder / f"sub-{subject}_task-tone"
        shutil.copy(next(results.glob("*-ave.fif")), f"{prefix}_ave.fif")
        shutil.copy(results / "sample-cov.fif", f"{prefix}_proc-clean_cov.fif")
        forward = "sample-fwd.fif" if subject == "good" else "sample-cov.fif"
        shutil.copy(results / forward, f"{prefix}_fwd.fif")
    dataset = [{"Cohort": {"root": str(tmp_path / "cohort")}}]
    config = write_config(tmp_path, dataset=dataset, plot=False, **{"max-runs": 5})
    done = bench(tmp_path / "out", "--config", config)
    assert done.returncode == 1
    assert "1 of 2 datasets failed, such as sub-bad" in done.stderr.splitlines()[-1]
    assert "by max-runs: 1." in done.stderr
    assert "Methods: 100%" in done.stderr and "|--" not in done.stdout
    assert all(f"\n{name.partition('[')[0]}" in done.stdout for name in SOLVERS)
    assert "Traceback" not in done.stderr + done.stdout
    rows = read_results(tmp_path / "out" / "results.parquet")
    assert set(rows.query("objective_n_sources > 0")["objective_subject"]) == {"sub-good"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bench", "out", "--config", "quik"], "quick"),
        (["bench", "out", "--tmin", "0.05"], "both --evoked and --forward"),
        (["bench", "out", "--evoked", "gone-ave.fif", "--forward", "x"], "gone-ave.fif"),
        (["bench", "out", "--evoked", "x", "--draws", "1000000"], "from 2 to 1,000 draws"),
        (["report", "gone.parquet", "out"], "gone.parquet"),
        (["report", "a.parquet", "b.parquet"], "must be the folder"),
    ],
)
def test_bad_input_leaves_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.iterdir())

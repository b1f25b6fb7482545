"""``irmxne bench``: run the benchmark without a checkout."""

import hashlib
import logging
import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchopt.results import read_results
from filelock import FileLock

import irmxne
from irmxne.benchmark import run as benchmark
from irmxne.cli.outputs import check_folder, publishing
from irmxne.cli.parser import PREPARATION
from irmxne.cli.recording import read_problem
from irmxne.storage import cache_dir

logger = logging.getLogger(__name__)

OUTPUTS = RESULTS, DASHBOARD = "results.parquet", "dashboard.html"
# What pyproject.toml copies from the top of the repository into the wheel.
BENCHMARK_PARTS = ("objective.py", "config.yml", "configs", "datasets", "plots", "solvers")
_RECORDING = ("evoked", "forward", "cov", "condition", "picks", "subjects_dir", *PREPARATION)


def run(args: Namespace) -> None:
    """Run a configuration and leave its results and dashboard in the folder."""
    check_folder(args.folder, OUTPUTS, args.overwrite)
    config = benchmark.read_config(_config_file(args.config))
    config["output"] = Path(RESULTS).stem  # The dashboard links to the results by this name.
    if recording := _recording(args):
        read_problem(args)  # Bad input fails here, before anything is compiled or run.
        config["dataset"] = [{"Recording": recording}]
    with _working_copy(args.folder) as directory:
        outputs = benchmark.run(directory, config, n_jobs=args.jobs)
        with publishing(args.folder, args.overwrite, OUTPUTS) as draft:
            shutil.copyfile(outputs.results, draft / RESULTS)
            if outputs.dashboard:
                shutil.copyfile(outputs.dashboard, draft / DASHBOARD)
    sys.stdout.flush()  # benchopt names the working copy's files; the last word must be ours.
    moved = args.folder / (DASHBOARD if outputs.dashboard else RESULTS)
    logger.info("Done, and moved into place: %s", moved)
    _check_runs(args.folder / RESULTS)


def benchmark_home() -> Path:
    """Return the folder of objective.py: in the wheel, or the checkout of an editable install."""
    package = Path(irmxne.__file__).parent
    packaged = package / "_benchmark_files"
    return packaged if packaged.is_dir() else package.parent


def _config_file(name: str) -> Path:
    known = {file.stem: file for file in (benchmark_home() / "configs").glob("*.yml")}
    file = known.get(name, Path(os.path.expanduser(name)))  # noqa: PTH111
    if not file.is_file():
        raise FileNotFoundError(
            f"--config {name!r} is neither a file nor one of {', '.join(sorted(known))}."
        )
    return file


def _recording(args: Namespace) -> dict[str, Any]:
    """Return the parameters of the Recording dataset that the user has set."""
    given = {
        name: str(value) if isinstance(value, Path) else value
        for name in _RECORDING
        if (value := getattr(args, name)) != PREPARATION.get(name)
    }
    if given and not (args.evoked and args.forward):
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise ValueError(f"A recording needs both --evoked and --forward; got only {flags}.")
    # Each in a list of one, since benchopt reads a value as the choices to sweep.
    return {"noise_cov" if name == "cov" else name: [value] for name, value in given.items()}


@contextmanager
def _working_copy(folder: Path) -> Iterator[Path]:
    """Yield a copy of the benchmark, since benchopt writes beside the files it runs.

    It outlives a run that stops early, so the same command resumes from benchopt's cache.
    """
    key = hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    work = cache_dir() / "runs" / key
    directory = work / "benchmark_irmxne"
    directory.mkdir(parents=True, exist_ok=True)
    with FileLock(work.with_suffix(".lock")):
        _copy_benchmark(directory)
        yield directory
        shutil.rmtree(work)


def _copy_benchmark(directory: Path) -> None:
    home = benchmark_home()
    # Only the cache carries over: an earlier release may have left solvers that are no more.
    for part in (*BENCHMARK_PARTS, "outputs"):
        shutil.rmtree(directory / part, ignore_errors=True)
    for part in BENCHMARK_PARTS:
        for file in (home / part, *(home / part).glob("*")):
            if file.is_file():
                target = directory / file.relative_to(home)
                target.parent.mkdir(parents=True, exist_ok=True)
                # The content only: the installed files may be read-only.
                shutil.copyfile(file, target)


def _check_runs(results: Path) -> None:
    rows = read_results(results)
    failed = rows["objective_error"].fillna("") != ""
    finished = rows[~failed].groupby(["dataset_name", "solver_name", "idx_rep"])[
        "objective_finished"
    ]
    if n_cut := int((~finished.any()).sum()):
        logger.warning("Runs cut off by the timeout or by max-runs: %d.", n_cut)
    broken = rows[failed].drop_duplicates("dataset_name")
    if len(broken):
        first = broken.iloc[0]
        raise ValueError(
            f"The outputs are written, but {len(broken)} of {rows['dataset_name'].nunique()} "
            f"datasets failed, such as {first['objective_subject']}: {first['objective_error']}"
        )

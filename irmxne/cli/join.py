"""``irmxne join``: run one method on the leaderboard's draws, and show it among the others."""

import logging
import shutil
import sys
from argparse import Namespace
from dataclasses import replace

from joblib import cpu_count

from irmxne.benchmark import leaderboard
from irmxne.benchmark.failures import solver_failures
from irmxne.benchmark.run import dashboard
from irmxne.benchmark.workspace import working_copy
from irmxne.report.leaderboard import board, boards
from irmxne.report.results import Results
from irmxne.storage import check_folder, publishing

logger = logging.getLogger(__name__)

OUTPUTS = RESULTS, DASHBOARD, RANKING = "results.parquet", "dashboard.html", "ranking.md"
# A worker holds a head model and a problem, about 1 GB.
MOST_JOBS_UNASKED = 4
_COLUMNS = ("Method", "Draws", "Failed", "F1", "Behind ", "Empty on", "Time")


def run(args: Namespace) -> None:
    """Leave the method's rows with the published ones, their dashboard and the ranking."""
    check_folder(args.folder, OUTPUTS, args.overwrite)
    n_jobs = args.jobs or min(cpu_count(), MOST_JOBS_UNASKED)
    with working_copy(args.folder) as directory:
        rows, names = leaderboard.join(directory, args.method, args.board, args.draws, n_jobs)
        results = directory / "outputs" / RESULTS
        leaderboard.write_rows(rows, results)
        ranking = _ranking(Results.read([results]), names[0])
        with publishing(args.folder, args.overwrite, OUTPUTS) as draft:
            shutil.copyfile(results, draft / RESULTS)
            shutil.copyfile(dashboard(directory, results), draft / DASHBOARD)
            (draft / RANKING).write_text(ranking, encoding="utf-8")
    sys.stdout.write(f"\n{ranking}\n")
    sys.stdout.flush()
    logger.info("Done: open %s", args.folder / DASHBOARD)
    if failures := solver_failures(rows[rows["solver_name"].isin(names)]):
        raise ValueError(failures)


def _ranking(results: Results, solver: str) -> str:
    """Return the table of all localisers, with each one's paired difference from the newcomer."""
    method = solver if (results.runs["method"] == solver).any() else f"{solver} (oracle)"
    table = board(results, boards(results)[0], reference=method)
    columns = [column for column in table.columns if column.name.startswith(_COLUMNS)]
    note = f" The time of {method} is this machine's, and the others' are the published ones."
    return replace(table, columns=columns, caption=table.caption + note).markdown()

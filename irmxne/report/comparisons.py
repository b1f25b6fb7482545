"""The tables that compare methods on each set of data, and those of failures and warnings."""

import numpy as np
import pandas as pd

from irmxne.report.intervals import average
from irmxne.report.results import Results, behind, by_method, span
from irmxne.report.table import Column, Table
from irmxne.scores.catalogue import BY_LABEL, F1, RATIO, REFITTED, REGRET, SHRUNK, Score

TOO_FEW = "Where the interval of a difference holds 0, there are too few draws to tell."


def summary(results: Results, data: str) -> Table:
    """The main scores of every method on one set of data."""
    runs = results.sets[data]
    methods, scores = list(by_method(runs)), [BY_LABEL[name] for name in results.main_scores()]
    columns = [means(score.label, score, runs, methods) for score in scores]
    return of_methods(data, caption(results, runs, *scores), runs, methods, columns)


def by_scenario(results: Results, score: str) -> Table:
    """One score, with a row for each method and a column for each set of data."""
    shown, methods = BY_LABEL[score], ranked(results)
    columns = [means(name, shown, runs, methods) for name, runs in results.sets.items()]
    direction = f" {shown.better.capitalize()} is better." if shown.better else ""
    return of_methods(
        score, caption(results, results.runs, shown) + direction, results.runs, methods, columns
    )


def references(results: Results) -> list[str]:
    """Name the methods that others can be compared with, from the default on."""
    scored = results.runs.dropna(subset=F1.column)
    methods = list(by_method(scored))
    if len(methods) < 2:
        return []
    first = leader(next(iter(results.ranked.values()), scored))
    return list(dict.fromkeys([first, *methods]))


def differences(results: Results, reference: str) -> Table:
    """The F1 of one method less that of each other, on each set of data."""
    methods = [method for method in ranked(results) if method != reference]
    columns = [gaps(name, reference, runs, methods) for name, runs in results.sets.items()]
    note = (
        f" The F1 of {reference} less the method's, on the draws that both ran: above 0, the"
        f" method is behind. {TOO_FEW}"
    )
    title = f"Behind {reference}: {F1.label}"
    return of_methods(title, caption(results, results.runs) + note, results.runs, methods, columns)


def failures(results: Results) -> Table:
    """The data that could not be scored, and the runs that did not reach their end."""
    raised = results.runs[results.runs["solver_error"] != ""]
    runs = results.runs.drop(raised.index)
    rows = pd.concat(
        [
            results.broken.assign(method="all"),
            raised.assign(error="Failed: " + raised["solver_error"].astype(str)),
            runs[~runs["finished"]].assign(error="Cut off; its last selection is scored."),
            runs[~runs["converged"]].assign(error="A solve did not converge; it is scored as is."),
        ]
    )
    note = "Data that failed are left out of every mean. A method that failed has an F1 of 0 there."
    return _listing("Failures", note if len(rows) else "Nothing failed.", rows, "error")


def warnings(results: Results) -> Table:
    """What the check of each fit against the noise warned of, on the cases that menus list."""
    warned = results.runs[results.runs["warnings"] != ""]
    listed = warned[warned["case"].isin(list(results.cases))]
    note = f"Runs that drew a FitWarning: {len(warned)} of {len(results.runs)}."
    if len(listed) < len(warned):
        note += " Those of the first draws are listed; the results file has them all."
    return _listing("Warnings", note, listed, "warnings")


def ranked(results: Results) -> list[str]:
    """Order the methods by their F1 on the first pool, or else on all the data."""
    first = next(iter(results.pools.values()), results.runs)
    return list(results.once(by_method, first) | results.once(by_method, results.runs))


def leader(runs: pd.DataFrame) -> str:
    """Name the best of the methods, oracles aside, that ran on the most draws."""
    parts = by_method(runs)
    return min(parts, key=lambda name: (parts[name]["oracle"].any(), -len(parts[name])))


def caption(results: Results, runs: pd.DataFrame, *scores: Score) -> str:
    """Return :meth:`Results.caption`, and what a reader must know of these scores."""
    notes = []
    if {SHRUNK, REFITTED} & {*scores} and runs[SHRUNK.column].notna().any():
        notes.append("A shrunk estimate explains less variance than the same sources refitted.")
    if RATIO in scores and len(matched := runs.loc[runs["ratio_matched"], "method"].unique()):
        notes.append(f"No ratio is chosen by {', '.join(matched)}.")
    if runs["oracle"].any():
        notes.append("Oracles use the truth.")
    return " ".join([results.caption(runs), *notes])


def means(name: str, score: Score, runs: pd.DataFrame, methods: list[str]) -> Column:
    """Average a score for each method."""
    return _averaged(name, score, runs[score.column], runs, methods)


def gaps(name: str, reference: str, runs: pd.DataFrame, methods: list[str]) -> Column:
    """Average, for each method, the F1 of the reference less its own on the same case."""
    return _averaged(name, REGRET, behind(runs, reference), runs, methods)


def of_methods(
    title: str, note: str, runs: pd.DataFrame, methods: list[str], columns: list[Column]
) -> Table:
    """Make a table with a row for each method, which starts with its draws and its failures."""
    own = set(runs.loc[runs["own"], "method"])
    marked = [row for row, method in enumerate(methods) if method in own]
    note += f" Yours: {', '.join(sorted(own))}." * bool(marked)
    return Table(title, note, [Column("Method", methods), *counts(runs, methods), *columns], marked)


def counts(runs: pd.DataFrame, methods: list[str]) -> list[Column]:
    """Count each method's draws in a scenario, the scenarios that it lacks, and its failures."""
    n_groups, draws, failed = runs["group"].nunique(), [], []
    names, groups = runs["method"].to_numpy(), runs["group_id"].to_numpy()
    raised = (runs["solver_error"] != "").to_numpy()
    for own in (names == method for method in methods):
        sizes = np.unique_counts(groups[own]).counts
        lacking = f" (in {len(sizes)} of {n_groups})" if len(sizes) < n_groups else ""
        draws.append(span(sizes) + lacking if len(sizes) else "0")
        failed.append(f"{raised[own].sum()} of {own.sum()}" * bool(raised[own].any()))
    return [Column("Draws", draws), Column("Failed", failed)]


def _averaged(
    name: str, score: Score, series: pd.Series, runs: pd.DataFrame, methods: list[str]
) -> Column:
    arrays = [x.to_numpy() for x in (series, runs["group_id"], runs["weight"])]
    rows = runs.groupby("method").indices
    cells = [average(score, *(x[rows.get(method, [])] for x in arrays)) for method in methods]
    return Column(name, cells, score.spec)


def _listing(title: str, note: str, rows: pd.DataFrame, text: str) -> Table:
    headings = {"case": "Data", "method": "Method", text: "What happened"}
    return Table(title, note, [Column(h, rows[name].tolist()) for name, h in headings.items()])

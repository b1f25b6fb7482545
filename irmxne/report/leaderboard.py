"""The leaderboard: the rankings, and the tables that show where a lead comes from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from irmxne.report import comparisons
from irmxne.report.comparisons import TOO_FEW, counts, gaps, leader, means, of_methods
from irmxne.report.intervals import QUANTILE, Interval, share
from irmxne.report.labels import AVERAGE, REAL_NOISE, REALISTIC
from irmxne.report.results import Results, by_method
from irmxne.report.table import Column, Table
from irmxne.scores.catalogue import DISPLACED, F1, MISSED, REGRET, SPURIOUS, TIME, WARNED

ALL, RULES = "All localisers", "Rules for λ"
CROSSED, LOSSES = "Localiser, whitening and count", "Why methods lose"
_POOLS = {
    REALISTIC: ("on simulated data", "", "F1, realistic"),
    REAL_NOISE: ("in real noise", "-real-noise", "F1, real noise"),
    AVERAGE: ("on simulated averages, without trials", "-average", "F1, average alone"),
}
_STEMS = {ALL: "leaderboard", RULES: "leaderboard-lambda", CROSSED: "crossed", LOSSES: "losses"}
# Each table's name, and its file, kind and pool.
BOARDS = {
    f"{kind} {place}": (stem + suffix, kind, pool)
    for pool, (place, suffix, _) in _POOLS.items()
    for kind, stem in _STEMS.items()
}
NARROW = ("Method", "Rank", "Draws", "Failed", "F1, ", "Behind ", "Empty on", TIME.label)
_PARTS = (MISSED, SPURIOUS, DISPLACED)
_BY_SCENARIO = " The last columns are F1 by scenario."
_N_RESAMPLES = 1000


def boards(results: Results) -> list[str]:
    """Name the tables that these results fill."""
    return [name for name, (_, kind, pool) in BOARDS.items() if len(_runs(results, kind, pool))]


def board(results: Results, name: str, reference: str | None = None) -> Table:
    """Return one of these tables; a ranking compares each method with the reference."""
    _, kind, pool = BOARDS[name]
    pooled = _runs(results, kind, pool)
    parts = by_method(pooled)
    methods, caption = list(parts), comparisons.caption(results, pooled)
    if pooled["group"].nunique() > 1:
        caption += f" {'Recordings' if pool == REAL_NOISE else 'Scenarios'} weigh the same."
    if kind == CROSSED:
        return _crossed(name, caption, pooled, methods)
    f1 = means(_POOLS[pool][2], F1, pooled, methods)
    if kind == LOSSES:
        columns = [means(part.label, part, pooled, methods) for part in _PARTS]
        caption += " The three parts add up to 1 less the F1."
        return of_methods(name, caption, pooled, methods, [f1, *columns])
    runs = results.runs[results.runs["method"].isin(methods)]
    runs = runs[(runs["kind"] == pooled["kind"].iloc[0]) & runs["alone"].isin(pooled["alone"])]
    noise = runs[runs["n_true"] == 0]
    n_empty = noise.assign(count=noise["n_sources"] == 0, total=1)
    n_covered = pooled.assign(count=pooled["n_covered"], total=pooled["n_matched"])
    # The reference may be of the other track.
    reference = reference or leader(pooled)
    columns = [
        f1,
        gaps(f"Behind {reference}", reference, results.pools[pool], methods),
        means("Regret", REGRET, pooled, methods),
        _shares("Empty on noise", n_empty, methods),
        _shares("Coverage of 90% radius", n_covered.dropna(subset="count"), methods),
        means(WARNED.label, WARNED, pooled, methods),
        means(TIME.label, TIME, pooled, methods),
    ]
    for setting, part in runs[runs["n_true"] > 0].groupby("setting", sort=False):
        columns.append(means(str(setting), F1, part, methods))
    caption += f" {TOO_FEW} Times are geometric means.{_BY_SCENARIO}"
    if results.ranked[pool]["method"].nunique() < results.pools[pool]["method"].nunique():
        caption += " Each method stands once, at the setting that was best on other draws."
    table = of_methods(f"Leaderboard: {name}, by {F1.label}", caption, pooled, methods, columns)
    ranks = [str(i + 1) * (not parts[m]["oracle"].any()) for i, m in enumerate(methods)]
    return replace(table, columns=[table.columns[0], Column("Rank", ranks), *table.columns[1:]])


def ranking(results: Results, reference: str | None = None) -> Table | None:
    """Return a table narrow enough for a terminal: the first board, or else a summary."""
    if names := boards(results):
        table = board(results, names[0], reference).only(*NARROW)
        return replace(table, caption=table.caption.replace(_BY_SCENARIO, ""))
    narrow = (*NARROW, F1.label, "Number of", "λ", "Auditory")
    summaries = (comparisons.summary(results, data).only(*narrow) for data in results.sets)
    return next(summaries, None)


def _crossed(name: str, caption: str, runs: pd.DataFrame, methods: list[str]) -> Table:
    """F1 with a row for each localiser and count, and a column for each whitening."""
    labels = runs.groupby("method")[["localiser", "plain", "counter"]].first().loc[methods]
    # The variants of a localiser stand together.
    labels = labels.iloc[np.argsort(pd.factorize(labels["localiser"])[0], kind="stable")]
    labels = labels.drop_duplicates()
    rows = list(labels["plain"] + labels["counter"])
    runs = runs.assign(method=runs["plain"] + runs["counter"])
    given, measured = (runs[runs["whiten"] == choice] for choice in ("given", "measured"))
    pairs = measured.merge(given[["case", "method", F1.column]], on=["case", "method"])
    pairs[REGRET.column] = pairs[f"{F1.column}_x"] - pairs[f"{F1.column}_y"]
    draws = (counts(part, rows)[0].cells for part in (given, measured))
    columns = [
        Column("Method", list(labels["plain"])),
        Column("count", list(labels["counter"])),
        Column("Draws, given / measured", list(map("{} / {}".format, *draws))),
        means("F1, whiten=given", F1, given, rows),
        means("F1, whiten=measured", F1, measured, rows),
        means("Gain from measured", REGRET, pairs, rows),
    ]
    return Table(name, f"{caption} The gain is taken draw by draw. {TOO_FEW}", columns)


def rank_correlation(results: Results) -> Table | None:
    """Spearman's correlation between the methods' F1 on simulations and in real noise.

    None unless three methods of a track ran on every scenario of both.
    """
    found = {}
    for track in (ALL, RULES):
        pools = [_runs(results, track, pool) for pool in (REALISTIC, REAL_NOISE)]
        methods = sorted(_complete(pools[0]) & _complete(pools[1]))
        if len(methods) >= 3:
            rng = np.random.default_rng(0)
            first, second = (_ranks(runs, methods, rng) for runs in pools)
            value, *others = first.corrwith(second, axis=1)
            found[track] = methods, Interval(value, *np.quantile(others, [1 - QUANTILE, QUANTILE]))
    columns = [
        Column("Track", list(found)),
        Column("Methods", [str(len(methods)) for methods, _ in found.values()]),
        Column("Rank correlation", [interval for _, interval in found.values()]),
    ]
    caption = (
        f"Spearman's correlation of the mean {F1.label} of the methods, oracles aside, that ran on "
        "every scenario of both. The 95% interval is a Bayesian bootstrap over draws."
    )
    return Table("Ranks on simulations and in real noise", caption, columns) if found else None


def _runs(results: Results, kind: str, pool: str) -> pd.DataFrame:
    runs = results.ranked.get(pool, results.runs[:0])
    if kind == CROSSED:
        runs = results.pools.get(pool, runs)
        return runs if runs["plain"].nunique() < runs["method"].nunique() else runs[:0]
    if kind == LOSSES:
        return runs if runs[[part.column for part in _PARTS]].notna().any(axis=None) else runs[:0]
    return runs if kind == ALL else runs[runs["method"].isin(results.rules)]


def _complete(runs: pd.DataFrame) -> set[str]:
    n_groups = runs[~runs["oracle"]].groupby("method")["group"].nunique()
    return set(n_groups.index[n_groups == runs["group"].nunique()])


def _ranks(runs: pd.DataFrame, methods: list[str], rng: np.random.Generator) -> pd.DataFrame:
    """Rank the methods by F1 in the first row, then under random weights on the draws."""
    scenarios = []
    for _, part in runs.groupby("group"):
        f1 = part.pivot(index="case", columns="method", values=F1.column)[methods]
        weights = np.vstack([np.ones(len(f1)), rng.exponential(size=(_N_RESAMPLES, len(f1)))])
        scenarios.append(weights @ f1.fillna(0).to_numpy() / (weights @ f1.notna().to_numpy()))
    pooled = np.average(scenarios, axis=0, weights=runs.groupby("group")["weight"].first())
    return pd.DataFrame(pooled.round(12)).rank(axis=1)


def _shares(name: str, runs: pd.DataFrame, methods: list[str]) -> Column:
    sums = runs.groupby("method")[["count", "total"]].sum().reindex(methods, fill_value=0)
    return Column(name, [share(count, total) for count, total in sums.to_numpy(float)])

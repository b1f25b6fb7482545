"""Store runs as the published leaderboard, and rewrite its tables and figure in the manual.

    python leaderboard/publish.py [leaderboard=RESULTS.parquet] [real-noise=RESULTS.parquet]

A board that is not named keeps its rows. In the manual, each table stands between the lines
``<!-- table: NAME -->`` and ``<!-- end -->``.
"""

import re
import sys
from pathlib import Path

import pandas as pd

from irmxne.benchmark.leaderboard import BOARDS, config_of, final_rows, rows_file, write_rows
from irmxne.report import leaderboard
from irmxne.report.comparisons import means
from irmxne.report.labels import REAL_NOISE, REALISTIC
from irmxne.report.paper.figures import accuracy
from irmxne.report.results import ORACLE, Results, by_method
from irmxne.report.table import Column, Table
from irmxne.report.variants import Variant
from irmxne.scores.catalogue import F1

ROOT = Path(__file__).resolve().parents[1]
PAGES = (ROOT / "docs" / "leaderboard.md", ROOT / "README.md")
MARKED = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
POOLS = {REALISTIC: "Simulations", REAL_NOISE: "Known sources in real noise"}
N_BY_SCENARIO = 3


def manual(results: Results) -> dict[str, str]:
    """Return narrow Markdown tables, under the names of the report's files and a few more."""
    tables = {"headline": headline(results)}
    for name in leaderboard.boards(results):
        stem, kind, pool = leaderboard.BOARDS[name]
        table = leaderboard.board(results, name)
        is_ranking = kind in (leaderboard.ALL, leaderboard.RULES)
        tables[stem] = (table.only(*leaderboard.NARROW) if is_ranking else table).columns
        if kind == leaderboard.ALL:
            tables[f"{stem}-by-scenario"] = by_scenario(results, pool)
    if correlation := leaderboard.rank_correlation(results):
        tables["rank-correlation"] = correlation.columns
    return {name: Table("", "", columns).markdown() for name, columns in tables.items()}


def headline(results: Results) -> list[Column]:
    """The F1 of a few methods. "Best" is by the mean of both pools."""
    pools = {name: results.pools[pool] for pool, name in POOLS.items() if pool in results.pools}
    methods = list(by_method(next(iter(pools.values()))))
    f1 = {name: means(name, F1, runs, methods).cells for name, runs in pools.items()}
    cells = pd.DataFrame(f1, methods)
    order = cells.map(lambda cell: cell.value).fillna(0).mean(axis=1).sort_values(ascending=False)
    ranked = results.at_best(results.runs)
    blind = [m for m in order.index if m in set(ranked.loc[~ranked["oracle"], "method"])]

    def of(localiser: str, among: list[str]) -> list[str]:
        return [method for method in among if Variant.of(method).localiser == localiser]

    rules = [method for method in blind if method in results.rules]
    sure = of("SURE", list(order.index))
    rows = {
        "The default": of("Auto", blind),
        "The best other localiser": [m for m in blind if m not in rules + of("Auto", blind)],
        "irMxNE, λ in hindsight": of(ORACLE, list(order.index)),
        "irMxNE, λ from Auto's sources": of("Evidence", rules),
        "irMxNE, the best rule that stands alone": [
            m for m in rules if m not in of("Evidence", rules)
        ],
        "irMxNE, SURE with measured noise": [m for m in sure if Variant.of(m).whiten == "measured"],
        "irMxNE, SURE as published": [
            m for m in sure if Variant.of(m).whiten == "given" and "noise=average" not in m
        ],
    }
    shown = {name: found[0] for name, found in rows.items() if found}
    columns = [Column("F1 at 10 mm", list(shown)), Column("Method", list(shown.values()))]
    return columns + [Column(name, list(cells.loc[list(shown.values()), name])) for name in pools]


def by_scenario(results: Results, pool: str) -> list[Column]:
    """The F1 of the best few rules, the best few other methods and the oracle."""
    runs = results.ranked[pool]
    parts = by_method(runs)
    blind = [method for method, part in parts.items() if not part["oracle"].any()]
    shown = [m for m in blind if m not in results.rules][:N_BY_SCENARIO]
    shown += [m for m in blind if m in results.rules][:N_BY_SCENARIO]
    shown += [m for m in parts if Variant.of(m).localiser == ORACLE][:1]
    key = "recording" if runs["recording"].nunique() > 1 else "setting"
    f1 = runs.groupby([key, "group", "method"], sort=False)[F1.column].mean()
    f1 = f1.groupby([key, "method"], sort=False).mean().unstack(sort=False)
    names = Column("Recording" if key == "recording" else "Scenario", list(f1.index))
    return [names, *(Column.of(Variant.of(method).localiser, f1[method]) for method in shown)]


def published() -> list[Path]:
    return [file for file in map(rows_file, BOARDS) if file.exists()]


def with_tables(text: str, tables: dict[str, str]) -> str:
    def filled(found: re.Match[str]) -> str:
        table = tables.get(found[2], "The published rows do not fill this table.")
        return f"{found[1]}\n{table.strip()}\n\n{found[3]}"

    return MARKED.sub(filled, text)


def store(board: str, results: str) -> None:
    rows = final_rows(Path(results))
    if set(rows["base_seed"]) != {config_of(board)["seed"]}:
        sys.exit(f"{results} was not run with the seed of configs/{board}.yml.")
    write_rows(rows, rows_file(board))


def main(arguments: list[str]) -> None:
    for board, _, file in (argument.partition("=") for argument in arguments):
        if board not in BOARDS or not file:
            sys.exit(__doc__)
        store(board, file)
    results = Results.read(published())
    tables = manual(results)
    for page in PAGES:
        page.write_text(with_tables(page.read_text("utf-8"), tables), "utf-8")
    accuracy(results, REALISTIC).savefig(ROOT / "docs/images/leaderboard.png", dpi=130)


if __name__ == "__main__":
    main(sys.argv[1:])

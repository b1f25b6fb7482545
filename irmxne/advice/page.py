"""The advice as a page that needs no network, and as JSON."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from mne.transforms import apply_trans

from irmxne import __version__
from irmxne.advice import sentences
from irmxne.advice.agreement import WITHIN_MM
from irmxne.advice.ranking import Advice
from irmxne.meeg.frames import Frames
from irmxne.report.comparisons import TOO_FEW
from irmxne.report.fit.anatomy import anatomy_figure
from irmxne.report.fit.views import source_space_views
from irmxne.report.page import TERMS, Block, Picture, Verbatim, render
from irmxne.report.style import style
from irmxne.report.table import Column, Table
from irmxne.report.text import listed, matplotlib_safe

FILES = PAGE, RECORD = "advice.html", "advice.json"
MOST_DISPUTED_SHOWN = 5


def write_advice(
    advice: Advice,
    name: str,
    warnings: Sequence[str],
    subjects_dir: Path | None,
    folder: Path,
    command: list[str],
) -> None:
    """Write both files, for a recording of this name whose reading gave these warnings."""
    sources = _source_table(advice, subjects_dir)
    cautions = list(dict.fromkeys([*warnings, *sentences.cautions(advice)]))
    headline, findings = sentences.headline(advice), sentences.findings(advice)
    record = {
        "irmxne": __version__,
        "advised": advice.standings[0].method,
        "headline": headline,
        "findings": findings,
        "cautions": cautions,
        "command": command,
        "delta_mm": advice.comparison.delta_mm,
        "ranking": [asdict(standing) for standing in advice.standings],
        "voters": advice.voters,
        "sources": sources.to_dict("records"),
        "runs": advice.comparison.runs.to_dict("records"),
    }
    # Through pandas, which writes NaN as null.
    text = json.dumps(json.loads(pd.Series(record).to_json()), indent=1)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")
    problem = advice.comparison.problem
    origin, times_ms = problem.require_origin(), 1e3 * np.asarray(problem.times)
    title = (
        f"Which method for my data? {name}, {origin.evoked.comment}: {len(origin.ch_names)} "
        f"channels, {origin.evoked.nave:g} trials, {times_ms[0]:.4g} to {times_ms[-1]:.4g} ms"
    )
    links = {"dashboard.html": "Every method's fit to your recording", RECORD: "All this as JSON"}
    # A page is sent on, so it names files without their folders.
    parts = (word.partition("=") if word.startswith("--") else ("", "", word) for word in command)
    words = [
        flag + sign + (Path(x).name if Path(x).is_absolute() else x) for flag, sign, x in parts
    ]
    sections: dict[str, list[Block]] = {
        "The methods on sources like yours": [_ranking_figure(advice), _ranking(advice)],
        "Sources that the reliable methods find": _sources(advice, sources),
        "How this was measured": [sentences.procedure(advice), sentences.BESIDE_AUTO],
        f"To run {advice.standings[0].method} on your files": [
            "Run this in the folder of your files, or put their folders before their names.",
            Verbatim(shlex.join(words)),
        ],
    }
    links = {file: text for file, text in links.items() if (folder / file).exists()}
    page = render(
        title, [headline, *findings], sections, warnings=cautions, links=links, terms=TERMS
    )
    (folder / PAGE).write_text(page, encoding="utf-8")


def lead_dashboard(advice: Advice, dashboard: Path) -> None:
    """Put the advice, and a link to its page, first in the dashboard's answer."""
    start = '<div id="answer">'
    lead = Markup('<p id="advice">{} <a href="{}">Read the advice</a></p>')
    page = dashboard.read_text(encoding="utf-8")
    page = page.replace(start, start + str(lead.format(sentences.headline(advice), PAGE)), 1)
    dashboard.write_text(page, encoding="utf-8")


def _ranking(advice: Advice) -> Table:
    standings, comparison = advice.standings, advice.comparison
    counts = [len(comparison.fits[one.method].estimate.support) for one in standings]
    columns = [
        Column("Method", [one.method for one in standings]),
        Column(f"F1 at {comparison.delta_mm:g} mm", [one.f1 for one in standings]),
        Column("Behind the first", [one.behind for one in standings]),
        Column("Localisation error (mm)", [one.error_mm for one in standings], ".0f"),
        Column("False alarms", [one.false_alarms for one in standings]),
        Column.of("Time (s)", [one.seconds for one in standings], ".2g"),
        Column.of("Sources in your data", counts, ".0f"),
    ]
    return Table("", "Brackets hold 95% intervals." + f" {TOO_FEW}" * (len(standings) > 1), columns)


def _ranking_figure(advice: Advice) -> Picture:
    standings = advice.standings
    figure = Figure(figsize=(10, 0.8 + 0.22 * len(standings)), layout="constrained")
    ax = figure.subplots()
    for row, standing in enumerate(standings):
        colour, f1 = style(standing.method)["color"], standing.f1
        ax.plot([f1.low, f1.high], [row, row], color=colour, linewidth=2)
        ax.plot(f1.value, row, "o", color=colour, clip_on=False)
    ax.set_yticks(range(len(standings)), [matplotlib_safe(one.method) for one in standings])
    label = f"F1 at {advice.comparison.delta_mm:g} mm, with its 95% interval (higher is better)"
    ax.set(xlim=(0, 1), ylim=(len(standings) - 0.5, -0.5), xlabel=label)
    ax.grid(axis="x", color="0.9")
    ax.spines[["top", "right"]].set_visible(False)
    return Picture.of("F1 of each method", figure)


def _source_table(advice: Advice, subjects_dir: Path | None) -> pd.DataFrame:
    positions = np.reshape([source.position_mm for source in advice.sources], (-1, 3))
    table = pd.DataFrame(positions, columns=["x_mm", "y_mm", "z_mm"])
    table.insert(0, "source", 1 + table.index)
    to_mni = Frames.of(advice.comparison.problem.require_origin().forward, subjects_dir).mri_to_mni
    if to_mni is not None:
        table[["mni_x_mm", "mni_y_mm", "mni_z_mm"]] = apply_trans(to_mni, positions)
    return table.assign(
        agreed=table.index < len(advice.agreed),
        spread_mm=[source.spread_mm for source in advice.sources],
        methods=[source.methods for source in advice.sources],
    )


def _sources(advice: Advice, table: pd.DataFrame) -> list[Block]:
    if table.empty:
        return []
    shown = table.head(len(advice.agreed) + MOST_DISPUTED_SHOWN)
    columns = [Column.of("Source", shown["source"], ".0f")]
    for name in shown.filter(regex="[xyz]_mm$"):
        frame = "MNI" if name.startswith("mni") else "MRI"
        columns.append(Column.of(f"{frame} {name[-4]} (mm)", shown[name], ".0f"))
    caption = f"Reliable here, and among the best: {', '.join(advice.voters)}."
    if (n_voters := len(advice.voters)) > 1:
        found_by = [
            f"all {n_voters}" if len(x) == n_voters else listed(x) for x in shown["methods"]
        ]
        columns += [
            Column("Agreed", ["yes" if agreed else "no" for agreed in shown["agreed"]]),
            Column.of("Spread (mm)", shown["spread_mm"], ".0f"),
            Column("Found by", found_by),
        ]
        caption += (
            f" A source is agreed when more than half of them find it within {WITHIN_MM:g} mm. Its "
            "position is their mean, and its spread their largest distance from it. They share one "
            "forward model, so an error of that model moves them all alike."
        )
    if n_hidden := len(table) - len(shown):
        caption += f" {n_hidden} more are in {RECORD}."
    if not advice.agreed:
        return [Table("", caption, columns)]
    problem = advice.comparison.problem
    views = source_space_views(problem.require_origin().forward, np.asarray(problem.positions_mm))
    figure = anatomy_figure(views, table[table["agreed"]])
    return [Picture.of("The agreed sources", figure), Table("", caption, columns)]

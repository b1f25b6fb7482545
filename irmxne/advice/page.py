"""The advice as a page that needs no network, and as JSON."""

import base64
import io
import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne.transforms import apply_trans

from irmxne.advice import sentences
from irmxne.advice.agreement import WITHIN_MM
from irmxne.advice.ranking import Advice
from irmxne.meeg.frames import Frames
from irmxne.report.fit.anatomy import anatomy_figure
from irmxne.report.fit.views import source_space_views
from irmxne.report.style import style
from irmxne.report.table import Column
from irmxne.report.text import html_safe, matplotlib_safe

FILES = PAGE, RECORD = "advice.html", "advice.json"
MOST_DISPUTED_SHOWN = 5
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1b1f24; max-width: 72rem; margin: 1rem auto;
       padding: 0 1rem; }
h1 { font-size: 1rem; font-weight: normal; color: #57606a; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin: 1.5rem 0 .5rem; }
#answer { font-size: 1.5rem; font-weight: 600; line-height: 1.25; margin: .5rem 0; }
p { margin: .5rem 0; }
.caution { background: #fff8e1; border-left: 4px solid #e69f00; padding: .3rem .6rem; }
.key { color: #57606a; font-size: .875rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-size: .875rem; }
th, td { text-align: left; padding: .25rem .5rem; border-bottom: 1px solid #d8dee4; }
#ranking td { white-space: nowrap; }
img { max-width: 100%; }
"""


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
    record = {
        "advised": advice.standings[0].method,
        "headline": sentences.headline(advice),
        "findings": sentences.findings(advice),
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
    data = (
        f"{name}, {origin.evoked.comment}: {len(origin.ch_names)} channels, "
        f"{origin.evoked.nave:g} trials, {times_ms[0]:.4g} to {times_ms[-1]:.4g} ms"
    )
    links = [(RECORD, "These figures as JSON")]
    if (folder / "dashboard.html").exists():
        links.insert(0, ("dashboard.html", "Every method's fit to your recording"))
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Which method for my data?</title><style>{_STYLE}</style>",
        f"<h1>Which method for my data? {html_safe(data)}</h1>",
        f'<p id="answer">{html_safe(record["headline"])}</p>',
        *(_paragraph(text) for text in sentences.findings(advice)),
        *(_paragraph(text, "caution") for text in cautions),
        "<h2>The methods on sources like yours</h2>",
        _image(_ranking_figure(advice), "Each method's F1, with its 95% interval"),
        _ranking(advice),
        "<h2>Where the good methods agree</h2>",
        _sources(advice, sources),
        "<h2>How this was measured</h2>",
        _paragraph(sentences.procedure(advice)),
        "<p>" + " · ".join(f'<a href="{file}">{text}</a>' for file, text in links) + "</p></html>",
    ]
    # A file's name can hold bytes that are not UTF-8.
    (folder / PAGE).write_text("\n".join(parts), encoding="utf-8", errors="replace")


def lead_dashboard(advice: Advice, dashboard: Path) -> None:
    """Put the answer, and a link to its page, at the top of the dashboard."""
    banner = (
        '<aside id="advice" style="padding:.6rem 1rem;background:#e7f1ff;color:#1b1f24">'
        f"<b>Which method for my data?</b> {html_safe(sentences.headline(advice))} "
        f'<a href="{PAGE}" style="color:#0b5cad;text-decoration:underline">Read the advice</a>'
        "</aside>"
    )
    page = dashboard.read_text(encoding="utf-8")
    page = re.sub(r"</head>\s*<body[^>]*>", lambda found: found[0] + banner, page, count=1)
    dashboard.write_text(page, encoding="utf-8")


def _paragraph(text: str, kind: str = "text") -> str:
    return f'<p class="{kind}">{html_safe(text)}</p>'


def _table(columns: dict[str, list[str]]) -> str:
    table = pd.DataFrame(columns).to_html(index=False, border=0, justify="left")
    return f'<div class="scroll">{table}</div>'


def _image(figure: Figure, description: str) -> str:
    figure.savefig(stream := io.BytesIO(), format="png", dpi=150)
    data = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{html_safe(description)}" src="data:image/png;base64,{data}">'


def _ranking(advice: Advice) -> str:
    standings, comparison = advice.standings, advice.comparison
    counts = [len(comparison.fits[one.method].estimate.support) for one in standings]
    columns = [
        Column("Method", [one.method for one in standings]),
        Column(f"F1 at {comparison.delta_mm:g} mm", [one.f1 for one in standings]),
        Column("Behind the first", [one.behind for one in standings]),
        Column("Error (mm)", [one.error_mm for one in standings], ".0f"),
        Column("False alarms", [one.false_alarms for one in standings]),
        Column("Time (s)", [f"{one.seconds:.2g}" for one in standings]),
        Column("Sources in your data", [str(count) for count in counts]),
    ]
    key = (
        "Brackets hold 95% intervals. Behind the first is taken draw by draw: where its interval "
        "holds 0, the data cannot tell the two apart. The error is the distance between paired "
        "sources, over the draws in which the method found any. False alarms are the share of "
        "draws of noise alone that gave a source."
    )
    table = _table({column.name: column.texts() for column in columns})
    return f'<div id="ranking">{table}</div>' + _paragraph(key, "key")


def _ranking_figure(advice: Advice) -> Figure:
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
    return figure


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


def _sources(advice: Advice, table: pd.DataFrame) -> str:
    key = f"The good methods are {', '.join(advice.voters)}."
    if table.empty:
        return _paragraph(f"{key} They find no source in your recording.")
    shown = table.head(len(advice.agreed) + MOST_DISPUTED_SHOWN)
    columns = {"Source": [str(number) for number in shown["source"]]}
    for heading, prefix in (("MRI x, y, z (mm)", ""), ("MNI x, y, z (mm)", "mni_")):
        if f"{prefix}x_mm" in shown:
            points = shown[[f"{prefix}{axis}_mm" for axis in "xyz"]].to_numpy()
            columns[heading] = [", ".join(f"{value:z.0f}" for value in point) for point in points]
    columns["Agreed"] = ["yes" if agreed else "no" for agreed in shown["agreed"]]
    columns["Spread (mm)"] = [f"{spread:.0f}" for spread in shown["spread_mm"]]
    columns["Found by"] = [
        f"all {len(names)}" if len(names) == len(advice.voters) > 1 else ", ".join(names)
        for names in shown["methods"]
    ]
    key += (
        f" A source is agreed when more than half of them find it within {WITHIN_MM:g} mm. Its "
        "position is their mean, and its spread their largest distance from it. They share one "
        "forward model, so an error of that model moves them all alike."
    )
    if n_hidden := len(table) - len(shown):
        key += f" {n_hidden} more that few methods found are in {RECORD}."
    html = _table(columns) + _paragraph(key, "key")
    if not advice.agreed:
        return html
    problem = advice.comparison.problem
    views = source_space_views(problem.require_origin().forward, np.asarray(problem.positions_mm))
    return _image(anatomy_figure(views, table[table["agreed"]]), "The agreed sources") + html

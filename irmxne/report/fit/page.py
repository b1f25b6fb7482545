"""A fit as HTML that needs no network: its report, and its display in a notebook."""

import base64
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from irmxne.heads.mni import Mri
from irmxne.meeg.origin import Origin
from irmxne.problem import Selection
from irmxne.report.fit import anatomy, figures
from irmxne.report.fit.findings import Findings
from irmxne.report.text import html_safe

# Column of the table: its heading, the factor to the heading's unit, and its format.
_COLUMNS = {
    "source": ("Source", 1, ".0f"),
    **{f"{axis}_mm": (f"{axis} (mm)", 1, ".1f") for axis in "xyz"},
    **{f"mni_{axis}_mm": (f"MNI {axis}", 1, ".1f") for axis in "xyz"},
    "peak_time_s": ("Peak (ms)", 1e3, ".1f"),
    "amplitude_nam": ("Amplitude (nAm)", 1, ".1f"),
    "evidence": ("Evidence", 1, ".2f"),
    "radius_mm": ("90% radius (mm)", 1, ".1f"),
}
_STYLE = """
body {font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 1000px; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere}
table {border-collapse: collapse; display: block; overflow-x: auto; overflow-wrap: normal}
th, td {padding: 0.2em 0.8em; text-align: right; border-bottom: 1px solid #ddd}
figure {margin: 0} figcaption, small {color: #555} pre {white-space: pre-wrap}
"""


def report_page(findings: Findings, origin: Origin, selection: Selection, mri: Mri | None) -> str:
    """Return the whole report of a fit."""
    record = findings.record
    file = Path(record["inputs"].get("evoked", {}).get("path", "the recording")).name
    title = html_safe(f"Sources of {record['data']['condition'] or file}")
    sections = "".join(
        f"<h2>{name}</h2><figure>{_image(figure, name)}<figcaption>{caption}</figcaption></figure>"
        for name, figure, caption in _figures(findings, origin, selection, mri)
    )
    provenance = {key: record[key] for key in ("inputs", "options", "data", "versions")}
    listing = html_safe(json.dumps(provenance, indent=2, ensure_ascii=False))
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style></head>'
        f'<body><main id="content"><h1>{title}</h1>{_outcome(findings)}{sections}'
        f"<h2>Inputs, options and versions</h2><pre>{listing}</pre></main></body></html>\n"
    )


def notebook_display(findings: Findings) -> str:
    """Return the outcome, the table and one figure, to stand inside another page."""
    if findings.table.empty:
        return f"<div>{_outcome(findings)}</div>"
    figure = figures.draw_overview(Figure(), findings)
    return f"<div>{_outcome(findings)}{_image(figure, 'Sources and their time courses')}</div>"


def _outcome(findings: Findings) -> str:
    text = _summary(findings.record)
    for key, label, colour in (("warnings", "Warning", "#e69f00"), ("notes", "Note", "#56b4e9")):
        # Inline, because notebooks drop style sheets.
        style = f"border-left: 4px solid {colour}; background: {colour}22; padding: 0.4em 0.8em"
        for line in findings.record[key]:
            text += f'<p style="{style}"><b>{label}.</b> {html_safe(line)}</p>'
    return text + _table(findings.table, findings.record["data"].get("template", False))


def _summary(record: dict[str, Any]) -> str:
    result, data = record["result"], record["data"]
    count = {0: "no source", 1: "1 source"}.get(n := result["n_sources"], f"{n} sources")
    chosen = result["ratio"] is not None and not result["ratio_matched"]
    ratio = f" at ratio {result['ratio']:.3g}" if chosen else ""
    start_ms, stop_ms = (round(1e3 * time, 1) for time in data["window_s"])
    return (
        f"<p>The selector <b>{html_safe(record['options']['selector'])}</b> found <b>{count}</b>"
        f"{ratio}. The fit explains {result['explained_variance']:.0%} of the whitened data from "
        f"{start_ms:g} to {stop_ms:g} ms ({data['n_channels']} channels of rank "
        f"{data['rank']}, {data['n_trials']} trial{'s' * (data['n_trials'] != 1)}).</p>"
    )


def _table(table: pd.DataFrame, template: bool) -> str:
    if table.empty:
        return ""
    shown = pd.DataFrame(
        {
            heading: [format(factor * value, f"z{spec}") for value in table[name]]
            for name, (heading, factor, spec) in _COLUMNS.items()
            # The template's MRI frame is MNI space.
            if name in table and not (template and name[1:] == "_mm")
        }
    )
    frame = "MNI space" if template else "the subject's MRI frame"
    key = f"x, y and z are in mm, in {frame}: to the right, forwards and upwards."
    if "evidence" in table:
        key += " Evidence above 1 stands out from the noise."
    if "radius_mm" in table:
        key += " The radius is meant to hold the true source 90% of the time."
    return f"{shown.to_html(index=False, border=0)}<p><small>{key}</small></p>"


def _figures(
    findings: Findings, origin: Origin, selection: Selection, mri: Mri | None
) -> Iterator[tuple[str, Figure, str]]:
    """Yield the title, figure and caption of whatever this fit has to show."""
    table = findings.table
    circles = " Circles are the 90% radii." if "radius_mm" in table else ""
    caption = f"The forward solution's source space, with the sources showing through.{circles}"
    yield "Anatomy", anatomy.anatomy_figure(findings.views, table), caption
    if len(table):
        if mri is not None:
            caption = f"The T1 image through the {anatomy.MAX_SLICED_SOURCES} strongest sources."
            yield "MRI slices", anatomy.slices_figure(mri, table), caption + circles
        caption = "Each source's moment along its orientation, with no penalty's shrinkage."
        if findings.interval is not None:
            caption += " Bands are 95% confidence intervals from the trials, sample by sample."
        yield "Time courses", figures.time_courses_figure(findings), caption
    caption = "One line a sensor, after projection. A good fit leaves only noise in the residual."
    yield "Data, fit and residual", figures.sensors_figure(origin, selection.estimate), caption
    if findings.record["data"]["template"]:
        caption = (
            "Electrodes (red) and digitised points (black) should lie on the scalp, with the nose "
            "in front of them, and MEG sensors (blue) outside it. If not, do not trust the sources."
        )
        yield "Sensors on the template", anatomy.scalp_figure(origin.info, origin.forward), caption
    if np.isfinite(selection.criterion).any() and not selection.ratio_matched:
        caption = "A higher ratio gives fewer sources."
        yield "Criterion", figures.criterion_figure(selection), caption


def _image(figure: Figure, name: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100, pil_kwargs={"compress_level": 2})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<img alt="{name}" style="max-width: 100%" src="{source}">'

"""The report's figures, drawn without a display or Matplotlib's global state."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter, NullLocator

from irmxne.report import brain, charts
from irmxne.report.cases import space_caption, true_positions
from irmxne.report.charts import Chart, Trace
from irmxne.report.results import Results
from irmxne.report.style import HOLLOW, MARKERS
from irmxne.report.text import matplotlib_safe
from irmxne.scores import catalogue
from irmxne.scores.measures import AUDITORY_CORTICES_MM, AUDITORY_RADIUS_MM

_SCORINGS = ("Sources matched one to one", "The paper's scores")
_MAX_KEYS = 12
_MAX_NAME = 44


def recovery(results: Results, sweep: str) -> Figure:
    """Draw precision and recall against amplitude: the paper's Figure 1."""
    pairs = [(catalogue.PRECISION, catalogue.RECALL)]
    if results.sweeps[sweep][catalogue.PAPER_RECALL.column].notna().any():
        pairs.append((catalogue.PAPER_PRECISION, catalogue.PAPER_RECALL))
    key_height = 0.15 + 0.25 * -(-results.sweeps[sweep]["method"].nunique() // 3)
    height = 0.8 + 2.6 * len(pairs) + key_height
    figure = Figure(figsize=(9.5, height), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[2.6 * len(pairs), key_height])
    panels, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = panels.subplots(len(pairs), 2, squeeze=False)
    for row, pair, origin in zip(axes, pairs, _SCORINGS, strict=False):
        row[0].set_title(origin, loc="left", fontsize="medium", fontweight="bold")
        for ax, score in zip(row, pair, strict=True):
            chart = charts.score_against_amplitude(results, sweep, score.label)
            _draw(ax, chart)
            ax.set_ylabel(score.label)
    keys = [_key(trace) for trace in chart.data]
    below.legend(handles=keys, loc="center", ncols=3, frameon=False, fontsize="small")
    _label(figure, f"Recovery of the sources: {sweep}", chart.metadata["caption"])
    return figure


def accuracy(results: Results, data: str) -> Figure:
    """Draw F1 against time, with the methods listed in the order of their F1."""
    chart = charts.accuracy_against_time(results, data, catalogue.F1.label)
    figure = Figure(figsize=(9.5, max(4.5, 1.2 + 0.22 * len(chart.data))), layout="constrained")
    _draw(figure.add_subplot(), chart)
    keys = []
    for trace in sorted(chart.data, key=lambda trace: -trace["y"][0]):
        f1 = trace["hover"][0].split()[0].strip(",")
        keys.append(_key(trace, f"{f1}  {trace['label']}" + " *" * trace["partial"]))
    figure.legend(handles=keys, loc="outside right center", frameon=False, fontsize="small")
    partial = any(trace["partial"] for trace in chart.data)
    _label(figure, data, chart.metadata["caption"] + " * Not run on every scenario." * partial)
    return figure


def cohort_sources(results: Results, cohort: str) -> Figure:
    """Draw the sources of all subjects, one brain for each method: the paper's Figure 2."""
    runs = results.sets[cohort]
    panels = [(str(name), part, "positions_mm") for name, part in runs.groupby("method")]
    if len(truths := true_positions(runs)):
        panels.append(("True sources", runs.loc[truths.index], "true_positions_mm"))
    n_columns = min(len(panels), 2)
    n_rows = -(-len(panels) // n_columns)
    figure = Figure(figsize=(11, 1.3 + 4.9 * n_rows / n_columns), layout="constrained")
    is_auditory = runs["auditory_found"].notna().any()
    for number, (name, part, column) in enumerate(panels, start=1):
        ax = figure.add_subplot(n_rows, n_columns, number)
        _draw_subjects(ax, part, column, runs["draw"].max())
        count = part["n_sources" if column == "positions_mm" else "n_true"].mean()
        ax.set_title(f"{_folded(name)}\n{count:.1f} sources a subject", fontsize="medium")
        for centre in brain.project(AUDITORY_CORTICES_MM if is_auditory else [])[0]:
            ax.add_patch(Circle(centre, AUDITORY_RADIUS_MM, color="red", alpha=0.1, linewidth=0))
    _subject_legend(figure, runs)
    caption = f"One colour for each of {runs['subject'].nunique()} subjects. {space_caption(runs)}"
    red = f" Red: within {AUDITORY_RADIUS_MM:g} mm of an auditory cortex."
    _label(figure, f"Sources of all subjects: {cohort}", caption + red if is_auditory else caption)
    return figure


def _subject_color(number: int, last: int) -> Any:
    return colormaps["turbo"](number / max(last, 1))


def _subject_legend(figure: Figure, runs: pd.DataFrame) -> None:
    """Name the subjects' colours; of a large cohort, evenly spaced ones."""
    subjects = runs.drop_duplicates("draw").set_index("draw")["subject"].sort_index()
    step = -(-len(subjects) // _MAX_KEYS)
    keys = [
        Line2D([], [], color=_subject_color(number, runs["draw"].max()), marker="o", linestyle="")
        for number in subjects.index[::step]
    ]
    names = [matplotlib_safe(name[:30]) for name in subjects.iloc[::step]]
    title = "Subject" if step == 1 else f"Subject, 1 in {step}"
    figure.legend(keys, names, title=title, loc="outside right center", frameon=False)


def _draw_subjects(ax: Axes, runs: pd.DataFrame, column: str, last: int) -> None:
    brain.draw_brain(ax)
    for subject, positions_mm in zip(runs["draw"], runs[column], strict=True):
        color = _subject_color(subject, last)
        brain.draw_sources(ax, positions_mm, color, s=12, edgecolors="0.2", linewidths=0.2)


def _label(figure: Figure, title: str, caption: str) -> None:
    figure.suptitle(matplotlib_safe(title), wrap=True)
    figure.supxlabel(matplotlib_safe(caption), fontsize="small", color="0.3", wrap=True)


def _line_style(trace: Trace) -> dict[str, Any]:
    is_hollow = trace["marker"] >= HOLLOW
    is_point = trace["look"] == "points"
    return {
        "color": trace["color"],
        "marker": MARKERS[trace["marker"] % HOLLOW],
        "markersize": 8 if is_point else 5,
        "markerfacecolor": "white" if is_hollow else trace["color"],
        "linestyle": "none" if is_point else "--" if is_hollow else "-",
    }


def _folded(name: str) -> str:
    """Put the options of a long name on a line of their own."""
    return matplotlib_safe(name if len(name) <= _MAX_NAME else name.replace("[", "\n[", 1))


def _key(trace: Trace, label: str | None = None) -> Line2D:
    return Line2D([], [], label=_folded(label or trace["label"]), **_line_style(trace))


def _draw(ax: Axes, chart: Chart) -> None:
    labels = chart.metadata
    # Along a sweep, methods stand side by side, since many share a score of 0 or 1.
    is_log, ticks = labels["scale"] == "semilog-x", labels.get("xticks", [1])
    width = 0.025 * np.ptp(np.log(ticks) if is_log else ticks)
    shifts = np.linspace(-width, width, len(chart.data) + 2)[1:-1]
    for trace, shift in zip(chart.data, shifts, strict=True):
        x, y, color = np.array(trace["x"]), trace["y"], trace["color"]
        x = x * np.exp(shift) if is_log else x + shift
        ax.plot(x, y, zorder=3, linewidth=1.2, **_line_style(trace))
        if trace.get("own"):
            ax.plot(x, y, "o", markersize=17, color="black", markerfacecolor="none")
        if "x_low" in trace:
            ax.hlines(y, trace["x_low"], trace["x_high"], color=color, linewidth=0.8)
        if "y_low" in trace:
            ax.vlines(x, trace["y_low"], trace["y_high"], color=color, linewidth=0.8)
    ax.set(xlabel=labels["xlabel"], ylabel=labels["ylabel"], ylim=labels.get("yrange"))
    ax.set_xscale("log" if is_log else "linear")
    if "xticks" in labels:
        ax.set_xticks(labels["xticks"])
        ax.tick_params("x", labelsize="small")
        ax.xaxis.set_minor_locator(NullLocator())
    elif np.ptp(np.log10(ax.get_xlim())) < 2:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)

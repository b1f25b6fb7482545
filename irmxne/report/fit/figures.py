"""The curves of a fit's report. Margins are fixed, since a layout engine draws a figure twice."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from irmxne.meeg.origin import Origin
from irmxne.problem import Estimate, Selection
from irmxne.report.fit.anatomy import anatomy_inches, draw_anatomy, source_colour
from irmxne.report.fit.findings import Findings

MAX_LEGEND_ENTRIES = 10


def draw_overview(figure: Figure, findings: Findings) -> Figure:
    """Draw the sources on the anatomy, above their time courses."""
    figure.set_size_inches(10, (height := anatomy_inches(findings.views)) + 3)
    above, below = figure.subfigures(2, height_ratios=(height, 3), squeeze=False)[:, 0]
    draw_anatomy(above, findings.views, findings.table)
    _draw_time_courses(below.add_axes((0.07, 0.16, 0.78, 0.8)), findings)
    return figure


def time_courses_figure(findings: Findings) -> Figure:
    """Draw each source's signed moment over the window, with its interval and its peak."""
    figure = Figure(figsize=(10, 3.2))
    _draw_time_courses(figure.add_axes((0.08, 0.16, 0.77, 0.8)), findings)
    return figure


def criterion_figure(selection: Selection) -> Figure:
    """Draw the criterion against the ratios tried, and mark the chosen one."""
    figure = Figure(figsize=(10, 3.2))
    ax = figure.add_axes((0.1, 0.16, 0.75, 0.77))
    order = np.argsort(selection.ratios)
    ax.semilogx(selection.ratios[order], selection.criterion[order], "o-", color="0.3")
    if np.isfinite(selection.ratio):
        ax.axvline(selection.ratio, color="C3", label=f"chosen: {selection.ratio:.3g}")
        ax.legend()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="Ratio, lambda / lambda_max", ylabel="Criterion (lower is better)")
    return figure


def sensors_figure(origin: Origin, estimate: Estimate) -> Figure:
    """Draw data, fit and residual side by side, in a row for each type of sensor."""
    fitted, residual = origin.fitted(estimate).apply_proj(), origin.residual(estimate).apply_proj()
    panels = {"Data": fitted.data + residual.data, "Fit": fitted.data, "Residual": residual.data}
    if origin.projector is not None:
        panels = {title: origin.projector @ data for title, data in panels.items()}
    types, times_ms = np.array(fitted.get_channel_types()), 1e3 * fitted.times
    kinds = list(dict.fromkeys(types))
    figure = Figure(figsize=(10, height := 0.8 + 2.2 * len(kinds)))
    figure.subplots_adjust(0.08, 0.5 / height, 0.99, 1 - 0.3 / height, wspace=0.06, hspace=0.1)
    grid = figure.subplots(len(kinds), 3, sharex=True, sharey="row", squeeze=False)
    names, units, scales = (mne.defaults.DEFAULTS[key] for key in ("titles", "units", "scalings"))
    # A single sample is drawn as a dash.
    times_ms = times_ms + np.array([-0.5, 0.5]) if len(times_ms) == 1 else times_ms
    for kind, axes in zip(kinds, grid, strict=True):
        for (title, data), ax in zip(panels.items(), axes, strict=True):
            traces = np.dstack(np.broadcast_arrays(times_ms, scales[kind] * data[types == kind]))
            ax.add_collection(LineCollection(list(traces), colors="0.2", linewidths=0.4))
            ax.autoscale_view()
            ax.locator_params(nbins=5)
            ax.set_title(title if kind == kinds[0] else "", y=1)
            # Hidden ticks cost as much as shown ones; a hidden axis costs nothing.
            ax.xaxis.set_visible(kind == kinds[-1])
            ax.yaxis.set_visible(title == "Data")
        axes[0].set_ylabel(f"{names[kind]} ({units[kind]})")
    for ax in grid[-1]:
        ax.set_xlabel("Time (ms)")
    return figure


def _draw_time_courses(ax: Axes, findings: Findings) -> None:
    times_ms = 1e3 * findings.times
    ax.axhline(0, color="0.7", linewidth=0.8)
    for row, course in enumerate(1e9 * findings.courses):
        colour, peak = source_colour(row + 1), [np.abs(course).argmax()]
        label = f"Source {row + 1}" if row < MAX_LEGEND_ENTRIES else None
        ax.plot(times_ms, course, "o-", color=colour, markevery=peak, label=label)
        if findings.interval is not None:
            low, high = 1e9 * findings.interval[:, row]
            ax.fill_between(times_ms, low, high, color=colour, alpha=0.2, linewidth=0)
    if len(findings.courses):
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    ax.set(xlabel="Time (ms)", ylabel="Moment (nAm)")

"""Scores against time and amplitude, as traces that benchopt and Matplotlib both draw."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from irmxne.report.intervals import Interval, average, score_mean
from irmxne.report.results import Results, by_method
from irmxne.report.style import HOLLOW, style
from irmxne.report.table import Chart, Column
from irmxne.scores.catalogue import BY_LABEL, CRITERION, TIME, Score

Trace = dict[str, Any]


def scatter(
    traces: list[Trace], title: str, caption: str, xlabel: str, ylabel: str, **more: Any
) -> Chart:
    """Make a chart of the traces that have points; its x axis is logarithmic by default."""
    labels = {"title": title, "caption": caption, "xlabel": xlabel, "ylabel": ylabel}
    return Chart([trace for trace in traces if trace["x"]], labels | {"scale": "semilog-x"} | more)


def axis_label(score: Score) -> str:
    """Return the label of a score, with its direction."""
    return f"{score.label}, {score.better} is better" if score.better else score.label


def short(values: ArrayLike) -> list[float]:
    """Round to five digits, which keeps pages small."""
    return [float(f"{value:.5g}") for value in np.asarray(values, dtype=float)]


def accuracy_against_time(results: Results, data: str, score: str) -> Chart:
    """One point for each method, with intervals on both axes."""
    runs, shown = results.ranked.get(data, results.sets[data]), BY_LABEL[score]
    places = results.once(_places_in_time, runs)
    arrays = [runs[name].to_numpy() for name in (shown.column, "group_id", "weight")]
    traces: list[Trace] = []
    for method, (rows, time, note) in places.items():
        y = average(shown, *(array[rows] for array in arrays))
        trace = _trace(method, [time.value], [y], shown, "points")
        if np.isfinite(time.low):
            trace |= {"x_low": short([time.low]), "x_high": short([time.high])}
        own = bool(runs["own"].to_numpy()[rows].any())
        hover = ", ".join(filter(None, [*trace["hover"], f"runs: {len(rows)}", note]))
        traces.append(trace | {"hover": [hover], "partial": bool(note), "own": own})
    caption = f"{results.caption(runs)} Times are geometric means.{_left_out(traces)}"
    drawn = [trace for trace in traces if trace["x"]]
    caption += " Hollow: oracles, which use the truth." * any(t["marker"] >= HOLLOW for t in drawn)
    caption += " Ringed: your method." * any(trace["own"] for trace in drawn)
    return scatter(traces, data, caption, TIME.label, axis_label(shown), **_range(shown))


def _places_in_time(runs: pd.DataFrame) -> dict[str, tuple[np.ndarray, Interval, str]]:
    """Return each method's rows, its time, and a note if it lacks some scenarios."""
    places, n_groups = {}, runs["group"].nunique()
    for method, part in by_method(runs).items():
        own = part["group"].nunique()
        note = f"in only {own} of {n_groups} scenarios" * (own < n_groups)
        places[method] = runs.index.get_indexer(part.index), score_mean(TIME, part), note
    return places


def score_against_time(results: Results, data: str, score: str) -> Chart:
    """The score of each method's best selection so far, step by step."""
    runs, shown = results.ranked.get(data, results.sets[data]), BY_LABEL[score]
    steps = results.steps[results.steps["run"].isin(runs["run"])]
    values, times = (_by_step(steps, runs, column) for column in (shown.column, "time"))
    lengths = steps.groupby("method")["stop_val"].nunique()
    traces = []
    for method, part in results.once(by_method, runs).items():
        rows, columns = runs.index.get_indexer(part.index), slice(lengths[method])
        groups, shares = part["group_id"].to_numpy(), part["weight"].to_numpy()
        weights = shares / np.bincount(groups)[groups]
        logs = np.ma.masked_invalid(np.log(times[rows, columns]))
        x = np.exp(np.ma.filled(np.ma.average(logs, axis=0, weights=weights), np.nan)).tolist()
        y = [average(shown, step, groups, shares) for step in values[rows, columns].T]
        traces.append(_trace(method, x, y, shown, "steps"))
    caption = f"The selection so far, after each step. {results.caption(runs)}{_left_out(traces)}"
    return scatter(traces, data, caption, TIME.label, axis_label(shown), **_range(shown))


def criterion_against_time(results: Results, data: str) -> Chart:
    """Each selector's own criterion at its best selection so far."""
    return score_against_time(results, data, CRITERION.label)


def score_against_amplitude(results: Results, data: str, score: str) -> Chart:
    """Each method's final score along a sweep of amplitudes."""
    runs, shown = results.sweeps[data], BY_LABEL[score]
    traces = []
    for method, part in by_method(runs).items():
        means = {nam: score_mean(shown, at) for nam, at in part.groupby("amplitude_nam")}
        traces.append(_trace(method, list(means), list(means.values()), shown, "sweep"))
    ticks = np.unique(runs["amplitude_nam"]).tolist()
    xlabel, caption = "Source amplitude (nAm)", results.caption(runs) + _left_out(traces)
    caption += " Methods are shifted slightly sideways." * (len(traces) > 1)
    is_even = len(ticks) > 3 and np.allclose(np.diff(ticks, 2), 0)
    scale = "linear" if is_even or ticks[0] <= 0 else "semilog-x"
    return scatter(
        traces, data, caption, xlabel, axis_label(shown), xticks=ticks, scale=scale, **_range(shown)
    )


def _by_step(steps: pd.DataFrame, runs: pd.DataFrame, column: str) -> np.ndarray:
    """Return an array (runs, steps), in which a run that has ended keeps its last value."""
    table = steps.pivot(index="run", columns="stop_val", values=column)
    last = steps.groupby("run")["stop_val"].max().reindex(runs["run"]).to_numpy()
    values = table.reindex(runs["run"]).to_numpy(float)
    has_ended = table.columns.to_numpy() > last[:, None]
    return np.where(has_ended, runs[column].to_numpy(float)[:, None], values)


def _trace(method: str, x: Sequence[Any], y: Sequence[Interval], score: Score, look: str) -> Trace:
    known = [(at, i) for at, i in zip(x, y, strict=True) if np.isfinite(at + i.value)]
    at, value, low, high = np.reshape([(at, i.value, i.low, i.high) for at, i in known], (-1, 4)).T
    trace = {**style(method), "look": look, "x": short(at), "y": short(value)}
    # Written here, so that a figure rounds as its table does.
    trace["hover"] = Column("", [i for _, i in known], score.spec).texts()
    if np.isfinite(low).any():
        trace |= {"y_low": short(np.fmin(low, value)), "y_high": short(np.fmax(high, value))}
    return trace


def _left_out(traces: list[Trace]) -> str:
    is_partial = any(re.search(r"\(\d+ of", note) for trace in traces for note in trace["hover"])
    return " Runs without this score, such as empty estimates, are left out." * is_partial


def _range(score: Score) -> dict[str, list[float]]:
    return {"yrange": [-0.04, 1.04]} if score.bounds == (0, 1) else {}

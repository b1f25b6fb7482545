"""Scores against time and amplitude, as traces that benchopt and Matplotlib both draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from irmxne.report.intervals import Interval, average, score_mean
from irmxne.report.results import Results, by_method
from irmxne.report.style import style
from irmxne.report.table import Chart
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
    runs, shown = results.sets[data], BY_LABEL[score]
    places = results.once(_places_in_time, runs)
    values, groups = runs[shown.column].to_numpy(), runs["group_id"].to_numpy()
    traces = []
    for method, (rows, time, note) in places.items():
        trace = _trace(method, [time.value], [average(shown, values[rows], groups[rows])], "points")
        if np.isfinite(time.low):
            trace |= {"x_low": short([time.low]), "x_high": short([time.high])}
        if note:
            trace["partial"] = True
        hover = ", ".join(filter(None, [f"runs: {len(rows)}", note, *trace["hover"]]))
        traces.append(trace | {"hover": [hover]})
    caption = f"{results.caption(runs)} Times are geometric means.{_left_out(traces)}"
    if runs["oracle"].any():
        caption += " Hollow: oracles, which use the truth."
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
    runs, shown = results.sets[data], BY_LABEL[score]
    steps = results.steps[results.steps["run"].isin(runs["run"])]
    values, times = (_by_step(steps, runs, column) for column in (shown.column, "time"))
    lengths = steps.groupby("method")["stop_val"].nunique()
    traces = []
    for method, part in results.once(by_method, runs).items():
        rows, columns = runs.index.get_indexer(part.index), slice(lengths[method])
        groups = part["group_id"].to_numpy()
        weights = 1 / np.bincount(groups)[groups]
        logs = np.ma.masked_invalid(np.log(times[rows, columns]))
        x = np.exp(np.ma.filled(np.ma.average(logs, axis=0, weights=weights), np.nan)).tolist()
        y = [average(shown, step, groups) for step in values[rows, columns].T]
        traces.append(_trace(method, x, y, look="steps"))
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
        traces.append(_trace(method, list(means), list(means.values()), look="sweep"))
    ticks = np.unique(runs["amplitude_nam"]).tolist()
    xlabel, caption = "Source amplitude (nAm)", results.caption(runs) + _left_out(traces)
    caption += " Methods are shifted slightly sideways."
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


def _trace(method: str, x: Sequence[Any], y: Sequence[Interval], look: str) -> Trace:
    known = [(at, i) for at, i in zip(x, y, strict=True) if np.isfinite(at + i.value)]
    at, value, low, high = np.reshape([(at, i.value, i.low, i.high) for at, i in known], (-1, 4)).T
    trace = {**style(method), "look": look, "x": short(at), "y": short(value)}
    notes = [f"{i.n_known} of {i.n_runs} have it" * (i.n_known < i.n_runs) for _, i in known]
    trace["hover"] = notes if any(notes) else []
    if np.isfinite(low).any():
        trace |= {"y_low": short(np.fmin(low, value)), "y_high": short(np.fmax(high, value))}
    return trace


def _left_out(traces: list[Trace]) -> str:
    is_partial = any("have it" in note for trace in traces for note in trace["hover"])
    return " Runs without this score, such as empty estimates, are left out." * is_partial


def _range(score: Score) -> dict[str, list[float]]:
    return {"yrange": [-0.04, 1.04]} if score.bounds == (0, 1) else {}

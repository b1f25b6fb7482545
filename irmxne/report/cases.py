"""Charts of a single draw or subject: the criteria along the path, and the sources."""

import numpy as np
import pandas as pd

from irmxne.report import brain
from irmxne.report.charts import Chart, Trace, scatter, short
from irmxne.report.results import ORACLE, Results
from irmxne.report.style import MARKERS, style
from irmxne.scores.catalogue import CRITERION, RATIO

# The height of the picks of methods that have no curve.
_SHELF = -0.08


def cases_with_ratio(results: Results) -> list[str]:
    """Name the cases on which some method chose a ratio."""
    return [name for name, runs in results.cases.items() if runs["ratio"].notna().any()]


def criterion_against_ratio(results: Results, case: str) -> Chart:
    """Each selector's criterion with its pick, and the oracle's pick as a vertical line."""
    runs = results.cases[case].dropna(subset="ratio").sort_values(["oracle", "method"])
    traces = [trace for _, run in runs.iterrows() for trace in _criterion(run)]
    caption = "Large markers: each method's choice."
    if any(trace["y"] == [_SHELF] for trace in traces):
        caption += " Those below 0 have no curve."
    if (runs["ratio"] > 1).any():
        caption += " Picks above 1 are drawn at 1."
    if len(matched := results.cases[case].query("ratio_matched")["method"]):
        caption += f" Not shown, since no ratio was chosen: {', '.join(matched)}."
    if any(trace["look"] == "rule" for trace in traces):
        caption += " Vertical line: the oracle's pick, on 1 - F1."
    xlabel = f"{RATIO.label} (more sources to the left)"
    return scatter(traces, case, caption, xlabel, CRITERION.label, yrange=[-0.14, 1.05])


def _criterion(run: pd.Series) -> list[Trace]:
    ratios, values = (np.asarray(run[name], dtype=float) for name in ("ratios", "criterion_curve"))
    shown = np.flatnonzero(np.isfinite(values) & (ratios <= 1))
    shown = shown[np.argsort(ratios[shown])]
    ratios, values = ratios[shown], values[shown]
    look, pick, height = style(run["method"]), min(run["ratio"], 1), _SHELF
    traces = []
    # An iteration that starts at its fixed point has tried what is all but one ratio.
    if len(ratios) > 1 and ratios[-1] > 1.1 * ratios[0]:
        rescaled = (values - values.min()) / (np.ptp(values) or 1)
        hover = [f"criterion {value:.5g}" for value in values]
        x, y = short(ratios), short(rescaled)
        traces.append(look | {"look": "line", "x": x, "y": y, "hover": hover})
        height = float(np.interp(pick, ratios, rescaled))
    if run["localiser"] == ORACLE:
        traces += [look | {"look": "rule", "x": short([pick, pick]), "y": [-0.14, 1.05]}]
    hover = [f"pick: ratio {run['ratio']:.3g}, sources: {run['n_sources']:.0f}"]
    return [*traces, look | {"look": "pick", "x": short([pick]), "y": [height], "hover": hover}]


def brain_cases(results: Results) -> dict[str, pd.DataFrame]:
    """Return the runs of each whole cohort, then those of each single case."""
    cohorts = results.runs[results.runs["kind"] == "cohort"].groupby("group", sort=False)
    cases = {f"{name}: all subjects": runs for name, runs in cohorts} | results.cases
    return {name: runs for name, runs in cases.items() if runs["space"].any()}


def sources_on_brain(results: Results, case: str) -> Chart:
    """Every method's sources, and the true ones if they are known."""
    runs = results.cases[case] if case in results.cases else brain_cases(results)[case]
    x, y = np.round(brain.outline(), 1).T.tolist()
    traces = [
        {"label": "Brain", "color": "#b3b3b3", "marker": 0, "look": "outline", "x": x, "y": y}
    ]
    for method, part in sorted(runs.groupby("method")):
        traces.append(style(str(method)) | _sources(stacked(part["positions_mm"])))
    # Last, so that no estimate covers them.
    look = {"label": "True sources", "color": "#000000", "marker": MARKERS.index("P")}
    traces.append(look | _sources(stacked(true_positions(runs))) | {"look": "truth"})
    caption = space_caption(runs)
    for heading, flags, rule in (
        ("No source", runs["n_sources"] == 0, "all"),
        ("Failed", runs["solver_error"] != "", "any"),
        ("Warned", runs["warnings"] != "", "any"),
    ):
        if len(methods := flags.groupby(runs["method"]).agg(rule).loc[lambda is_so: is_so].index):
            caption += f" {heading}: {', '.join(methods)}."
    frame = {
        "xrange": brain.X_RANGE_MM,
        "yrange": brain.Y_RANGE_MM,
        "texts": brain.CAPTIONS,
        "bar": brain.SCALE_BAR_MM,
        "pooled": case not in results.cases,
    }
    return scatter(traces, case, caption, "mm", "mm", scale="linear", brain=frame)


def true_positions(runs: pd.DataFrame) -> pd.Series:
    """Return the true sources of each case of these runs, under the index of one of its runs."""
    holding = runs[runs["true_positions_mm"].map(len) > 0]
    return holding.drop_duplicates("case")["true_positions_mm"]


def stacked(positions: pd.Series) -> np.ndarray:
    """Return the positions of several runs as one array of shape (n, 3)."""
    return np.vstack([np.empty((0, 3)), *(np.reshape(array, (-1, 3)) for array in positions)])


def space_caption(runs: pd.DataFrame) -> str:
    """Say whether the positions are registered to the brain they are drawn on."""
    if (runs["space"] != "mri").all():
        return "Template (MNI) space."
    return "MRI coordinates, not registered to this template brain: give subjects_dir."


def _sources(positions_mm: np.ndarray) -> Trace:
    points, source = brain.project(positions_mm)
    x, y = np.round(points, 1).T.tolist()
    hover = ["({:.0f}, {:.0f}, {:.0f}) mm".format(*positions_mm[i]) for i in source]
    return {"look": "sources", "x": x, "y": y, "hover": hover}

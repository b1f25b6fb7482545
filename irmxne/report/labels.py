"""Name the method and the data of each row, so that only like is averaged with like."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from irmxne.report.text import one_line
from irmxne.report.variants import Variant

REALISTIC = "Realistic scenarios (simulated)"
AVERAGE = "Realistic scenarios, average alone (simulated)"
REAL_NOISE = "Known sources in real noise"
# What follows the name of data whose sources were made up, by kind.
MARKS = {"simulation": " (simulated)", "injected": " (real noise)"}
# Simulations that have a purpose of their own, and rank no method.
UNRANKED = ["paper", "paper-scripts", "broad"]

TEXTS = ["kind", "scenario", "subject", "condition", "error", "space"]
FLAGS = ["oracle", "simulated", "finished", "converged"]
# Dataset parameters that the labels of our datasets show.
_SHOWN = {"subject", "session", "scenario", "knobs", "condition", "amplitude_nam"}
_SHOWN |= {"title", "trials"}


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by their data, and add the columns that name them.

    ``method``
        The solver's name, which says so if it is an oracle. Its parts are the fields of
        :class:`~irmxne.report.variants.Variant`.
    ``family``, ``setting``, ``group``, ``group_id``
        The data whose draws are averaged: at any amplitude; at one; the same in full; its number.
    ``case``, ``draw``
        One draw or subject, and its number in the group.
    ``pool``
        :data:`REALISTIC`, :data:`AVERAGE` or :data:`REAL_NOISE` if methods are ranked on it, else
        empty. The second holds the simulations without trials, if there are others with them.
    ``weight``
        That of its group in a mean: the settings of each real recording share a weight of 1.
    ``variant``
        Its seed, simulator version and dataset parameters, where those differ between rows.
    """
    for name in ("solver_name", "solver_error", "warnings", "recording", *TEXTS):
        texts = rows[name].fillna("")
        rows[name] = texts.map({text: one_line(text) for text in texts.unique()})
    for name in ("ratio_matched", "shrunk", "own", *FLAGS):
        rows[name] = rows[name].eq(True)
    solver, kind = rows["solver_name"], rows["kind"]
    unmarked = rows["oracle"] & ~solver.str.contains("oracle", case=False)
    rows["method"] = solver.mask(unmarked, solver + " (oracle)")
    variants = {method: Variant.of(method) for method in rows["method"].unique()}
    rows = rows.join(pd.DataFrame(variants.values(), list(variants), Variant._fields), on="method")

    names = rows["scenario"].mask(kind == "recording", rows["subject"])
    untitled = (kind == "injected") & (rows["recording"] == "")
    rows["recording"] = rows["recording"].mask(untitled, rows["subject"])
    names += (", " + rows["recording"]).where(rows["recording"] != "", "")
    has_trials = (rows["track"] == "trials").groupby(kind).transform("any")
    is_alone = (rows["track"] == "average") & has_trials & kind.isin(list(MARKS))
    names += np.where(is_alone, ", average alone", "")
    names += (", " + rows["condition"]).where(rows["condition"] != "", "")
    # A dataset of someone else's may use one of those parameters, and not show it.
    shown = names + rows["subject"] + rows["amplitude_nam"].map(_text)
    hidden = _differences(_parameters(rows, lambda name: name in _SHOWN), shown)
    settings = {"simulator version ": rows["simulator_version"].map(_text)}
    settings |= _parameters(rows, lambda name: name not in {"draw", *_SHOWN})
    rows["family"] = names + hidden + _differences(settings, names)
    # All simulations are pooled, so a parameter counts even if it differs between scenarios.
    variant = hidden + _differences(settings, kind.where(kind == "simulation", names))
    seeds = _differences({"seed ": rows["base_seed"].map(_text)}, kind)
    rows["variant"] = (seeds + variant).str.removeprefix(", ").replace("", "common settings")

    swept = rows.groupby("family")["amplitude_nam"].transform("nunique", dropna=False) > 1
    is_swept = swept & kind.isin(list(MARKS)) & rows["amplitude_nam"].notna()
    amplitude = rows["amplitude_nam"].map(", {:g} nAm".format).where(is_swept, "")
    rows["setting"] = rows["family"] + amplitude
    marked = rows["simulated"] & ~rows["family"].str.startswith("simulated")
    mark = np.select([marked, kind == "injected"], list(MARKS.values()), "")
    rows["group"] = rows["setting"] + mark

    # A run that failed may not know its truth. A scenario's knobs follow its name, in brackets.
    rows["n_true"] = rows["n_true"].fillna(rows.groupby("group")["n_true"].transform("max"))
    unranked = rows["scenario"].str.partition("[")[0].isin(UNRANKED) & (kind == "simulation")
    rows["n_true"] = rows["n_true"].mask(unranked & (rows["n_true"] == 0))
    pool = kind.map({"simulation": REALISTIC, "injected": REAL_NOISE}).fillna("")
    pool = pool.mask(is_alone & (kind == "simulation"), AVERAGE)
    rows["pool"] = pool.where(~unranked & (rows["n_true"] > 0), "")
    n_settings = rows.groupby(["pool", "recording"])["group"].transform("nunique")
    rows["weight"] = (1 / n_settings).where(rows["pool"] == REAL_NOISE, 1.0)
    rows["alone"] = is_alone
    return _numbered(rows)


def _parameters(rows: pd.DataFrame, wanted: Callable[[str], bool]) -> dict[str, pd.Series]:
    """Return the values of some dataset parameters as texts, each under ``name=``."""
    names = (column.removeprefix("p_dataset_") for column in rows.filter(like="p_dataset_"))
    return {f"{name}=": rows[f"p_dataset_{name}"].map(_text) for name in names if wanted(name)}


def _differences(settings: dict[str, pd.Series], peers: pd.Series) -> pd.Series:
    """Spell out the settings in which a row differs from some of its peers."""
    text = pd.Series("", peers.index)
    for prefix, values in settings.items():
        text += (f", {prefix}" + values).where(values.groupby(peers).transform("nunique") > 1, "")
    return text


def _text(value: object) -> str:
    # A column with gaps holds its integers as floats, and None as NaN.
    if isinstance(value, float):
        return "None" if np.isnan(value) else f"{value:.10g}"
    return one_line(value)


def _numbered(rows: pd.DataFrame) -> pd.DataFrame:
    """Name each case, and number the groups and their cases."""
    draw = rows.get("p_dataset_draw", pd.Series(np.nan, rows.index))
    case = rows["group"] + (": " + rows["subject"]).where(rows["kind"] == "cohort", "")
    case += (": draw " + draw.map(_text)).where(draw.notna(), "")
    repeats = {"seed ": rows["base_seed"].map(_text), "repetition ": rows["idx_rep"].map(_text)}
    case += _differences(repeats, rows["group"])
    # Cohorts come first, and a sweep in the order of its amplitudes.
    keys = [rows["kind"] != "cohort", pd.factorize(rows["family"])[0], rows["amplitude_nam"]]
    keys += [pd.factorize(column, sort=True)[0] for column in (draw, case)]
    rows = rows.assign(case=case).iloc[np.lexsort(keys[::-1])]
    number = pd.Series(pd.factorize(rows["case"])[0], rows.index)
    first = number.groupby(rows["group"]).transform("min")
    return rows.assign(group_id=pd.factorize(rows["group"])[0], draw=number - first)

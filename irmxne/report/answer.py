"""What a page of results opens on: who leads, what was compared, and what the data cannot tell."""

import pandas as pd

from irmxne.report.comparisons import gaps, means
from irmxne.report.labels import AVERAGE
from irmxne.report.page import TERMS
from irmxne.report.results import Results, by_method, span
from irmxne.report.text import counted, listed
from irmxne.scores.catalogue import F1


def answer(results: Results) -> list[str]:
    """Return the paragraphs: the finding, then what it rests on and its limits."""
    runs = results.runs
    if runs.empty:
        return ["Nothing could be scored: the table of failures says why."]
    scored = runs[runs[F1.column].notna() & (runs["n_true"] > 0)]
    pools = [ranked for name, ranked in results.ranked.items() if name != AVERAGE]
    findings = [_finding(part) for part in pools or [scored] if not part["oracle"].all()]
    blind = runs[~runs["oracle"]]
    origins = runs["recording"].mask(runs["recording"] == "", runs["scenario"]).unique().tolist()
    cases = f"{counted(runs['case'].nunique(), 'data set')} ({listed(origins)})"
    basis = f"{counted(blind['localiser'].nunique(), 'method')} ran on {cases}."
    if rules := {*blind.loc[blind["method"].isin(results.rules), "localiser"]}:
        basis += (
            " irMxNE is a sparse source estimate whose number of sources depends on a penalty λ,"
            f" here chosen by {listed(sorted(rules), 'or')}."
        )
    if findings:
        basis += " F1 is 1 when every true source is found within 10 mm, and no other."
        if scored["kind"].isin(["simulation", "injected"]).any():
            basis += " The true sources were made up, so your recording may rank methods otherwise."
    else:
        counts = runs.groupby("method")["n_sources"].mean().dropna().round().astype(int)
        cause = "No method was scored against true sources"
        findings = [(f"{cause}, so these results cannot tell which is right.", "")]
        basis += f" Number of sources found: {span(counts)}." if len(counts) else ""
    for number, what in (
        (len(results.broken) + (runs["solver_error"] != "").sum(), "Failures"),
        ((runs["warnings"] != "").sum(), "Fits with a warning"),
    ):
        basis += f" {what}: {number}." * bool(number)
    leads, limits = zip(*findings, strict=True)
    return [text for text in (" ".join(leads), "".join(limits).strip(), basis) if text]


def terms(results: Results) -> dict[str, str]:
    """Define the scores, methods and options that a page may show."""
    docstrings = results.runs.groupby("localiser")["solver_description"].first().dropna()
    own = docstrings.drop(list(TERMS), errors="ignore")
    return TERMS | {name: text.split("\n\n")[0] for name, text in own.items()}


def _finding(runs: pd.DataFrame) -> tuple[str, str]:
    """Say who leads and who cannot be told from it; then where a contributor stands."""
    parts = {m: part for m, part in by_method(runs).items() if not part["oracle"].any()}
    # A method that lacks some scenarios may have had only the easy ones.
    first = max(parts, key=lambda method: parts[method]["group"].nunique())
    others = [method for method in parts if method != first]
    f1, behind = means("", F1, runs, [first]).pairs()[0][0], gaps("", first, runs, others)
    place = "in real noise" if (runs["kind"] == "injected").all() else "against known sources"
    place = "on simulated data" if runs["simulated"].all() else place
    if not others:
        return f"{first}, the only method ranked, has an F1 of {f1} {place}.", ""
    lead, limits = dict(zip(others, behind.texts(), strict=True)), ""
    cells = zip(others, behind.cells, strict=True)
    level = [m for m, gap in cells if not (gap.low > 0 or gap.high < 0)]
    margin = next((f", ahead of {m} by {lead[m]}" for m in others if lead[m]), "")
    if behind.cells[0].value == 0:
        margin = f", level with {others[0]}"
    elif level:
        rivals = (
            "them apart" if level == others[:1] and margin else f"it from {listed(level, 'or')}"
        )
        margin += f", but there are too few draws to tell {rivals}"
    for method in (method for method in others if parts[method]["own"].any()):
        rank = f"{others.index(method) + 2} of {len(parts)}"
        limits += f" Your method, {method}, ranks {rank} {place}, behind by {lead[method]}."
    return f"{first} leads {place} with an F1 of {f1}{margin}.", limits

"""The advice in words."""

from collections.abc import Iterator

import numpy as np

from irmxne.advice.agreement import WITHIN_MM
from irmxne.advice.ranking import USABLE_F1, Advice
from irmxne.benchmark import own_noise
from irmxne.path import DEFAULT_RATIOS
from irmxne.problem import Selection
from irmxne.report.table import Column
from irmxne.report.text import counted, listed

# Whitened RMS of the response over that of the noise; noise alone seldom seems to reach it.
PLAIN_SNR = 1.0
BESIDE_AUTO = (
    "On simulated recordings with known sources, following this advice did no better than always "
    "taking Auto, the default. It shows which methods fail on data like yours."
)


def headline(advice: Advice) -> str:
    """Return the answer in one sentence."""
    leader, *others = advice.standings
    drawn = advice.comparison
    if not (len(drawn.pilot.support) or advice.agreed):
        if drawn.snr > PLAIN_SNR:
            return "The data cannot tell: there is a response, but a few dipoles do not explain it."
        return "The data cannot tell: no focal source stands out from the noise."
    if leader.f1.value < USABLE_F1:
        return (
            "The data cannot tell: no method places sources like yours within "
            f"{advice.comparison.delta_mm:g} mm reliably."
        )
    if not others:
        return f"Only {leader.method} was tried."
    if level := [other.method for other in others if other.is_level]:
        return f"Use {leader.method}, though the data cannot tell it from {listed(level, 'or')}."
    return f"Use {leader.method}: it is ahead of every other method."


def findings(advice: Advice) -> list[str]:
    """Return what the headline rests on."""
    leader, comparison = advice.standings[0], advice.comparison
    runs = comparison.runs
    n_draws, n_noise = (
        runs.loc[sign * (runs["draw"] + 0.5) > 0, "draw"].nunique() for sign in (1, -1)
    )
    # Rounded as in the table.
    ((f1, interval),) = Column("", [leader.f1]).pairs()
    score = (
        f"On {n_draws} simulated recordings like yours, {leader.method} comes first with an F1 of "
        f"{f1} (95% interval {interval}), where "
        f"1 is every source found within {comparison.delta_mm:g} mm and no false one."
    )
    if np.isfinite(leader.error_mm.value):
        score += f" Its sources are {leader.error_mm.value:.0f} mm off on average."
    alarms = round(leader.false_alarms.value * n_noise)
    score += f" It reports a source in {alarms} of {n_noise} draws of noise alone."
    return [score, _agreement(advice)]


def cautions(advice: Advice) -> list[str]:
    """Return what limits the advice, most serious first."""
    comparison, leader = advice.comparison, advice.standings[0].method
    drawn, runs = comparison, comparison.runs
    texts = [f"{leader} on your recording: {text}" for text in comparison.fits[leader].warnings]
    if comparison.problem.require_origin().forward["src"][0].get("subject_his_id") == "fsaverage":
        texts.append(
            "The head is a template (fsaverage), not the subject's own. Positions may be 1 to 2 cm "
            "further off than these scores suggest, and alike for every method."
        )
    if advice.standings[0].f1.value < USABLE_F1:
        texts.append("More trials, more sensors or a window closer around the response would help.")
    texts += _grid_edges(comparison.fits)
    for method, failed in runs[runs["failure"] != ""].groupby("method"):
        texts.append(
            f"{method} failed on {len(failed)} simulated recordings, which count against it: "
            f"{failed['failure'].iloc[0]}"
        )
    if unranked := sorted({*runs["method"]} - {*comparison.fits}):
        texts.append(f"Not ranked, for failing on your recording: {listed(unranked)}.")
    if not drawn.has_trials:
        shape = (
            "white in time" if drawn.problem.baseline is None else "with the baseline's spectrum"
        )
        texts.append(
            f"With only an average, the noise was simulated: Gaussian, from your covariance, "
            f"{shape}. Real noise is harder, so these scores are likely too high. Epochs would "
            "add your own noise, artefacts included, and let the methods that use single trials "
            "do so: pass the -epo.fif file as --evoked."
        )
    return texts


def procedure(advice: Advice) -> str:
    """Return how the simulated recordings were made."""
    drawn = advice.comparison
    if n_sources := len(drawn.pilot.support):
        sources = (
            f"the {counted(n_sources, 'source')} that auto finds in your recording, moved by up to "
            f"{own_noise.MOVE_MM:g} mm and made up to {own_noise.STRENGTH_FACTOR:g} times "
            f"stronger or weaker. One in {own_noise.RANDOM_EVERY} has as many sources at random "
            "places instead; even so, the draws may favour auto"
        )
    else:
        sources = (
            "one or two sources at random places, since auto finds none in your recording. Their "
            f"signal is {max(drawn.snr, own_noise.FAINT_SNR):.1f} times the noise (whitened RMS)"
        )
    noise = (
        "your own trials, less their average, each with a random sign"
        if drawn.has_trials
        else "Gaussian, with your covariance"
    )
    return (
        f"Each simulated recording holds {sources}. They lie off the grid, and are seen through "
        "a head that differs from your forward model in its position and, for EEG, its skull. "
        f"The noise is {noise}. All sources are focal: the ranking says nothing of broad ones."
    )


def _agreement(advice: Advice) -> str:
    voters, agreed = listed(advice.voters), advice.agreed
    if not advice.voters:
        return "No method is reliable enough here for its sources to be reported."
    if not advice.sources:
        return f"On your recording, no source is found by {listed(advice.voters, 'or')}."
    if len(advice.voters) == 1:
        return f"On your recording, {voters} finds {counted(len(advice.sources), 'source')}."
    if not agreed:
        finders = list(dict.fromkeys(name for one in advice.sources for name in one.methods))
        if silent := [name for name in advice.voters if name not in finders]:
            return (
                f"On your recording, no source is found by {listed(silent, 'or')}, so those of "
                f"{listed(finders)} are unconfirmed."
            )
        return f"On your recording, {voters} find different sources: trust none of their positions."
    who = voters if len(advice.voters) == 2 else f"most of the {len(advice.voters)} best methods"
    found = counted(len(agreed), "source")
    text = f"On your recording, {who} agree on {found}, within {WITHIN_MM:g} mm."
    if n_disputed := len(advice.sources) - len(agreed):
        text += f" They disagree on {n_disputed} more."
    return text


def _grid_edges(fits: dict[str, Selection]) -> Iterator[str]:
    searched = {
        method: fit for method, fit in fits.items() if len(fit.ratios) > 1 and not fit.ratio_matched
    }
    # An iteration, such as lambda-MAP's, has no grid: its ratios do not start at the top.
    on_grid = {m: fit for m, fit in searched.items() if fit.ratios[0] == max(fit.ratios)}
    for edge, ratio, meaning in (
        ("lowest", DEFAULT_RATIOS[-1], "the best value may lie beyond it, with more sources"),
        ("highest", DEFAULT_RATIOS[0], "the estimate is empty there"),
    ):
        if methods := [method for method, fit in on_grid.items() if fit.ratio == ratio]:
            yield (
                f"{listed(methods)} picked the {edge} λ of the grid (λ / λmax = {ratio:g}), "
                f"at its edge: {meaning}."
            )

"""Which condition of a file is meant, and the epochs of an event in continuous data."""

import re
from pathlib import Path

import mne
import numpy as np

Condition = str | int | None

EPOCH_TMIN, EPOCH_TMAX = -0.2, 0.8
# A term of MNE's comment on an average of several kinds of event: "0.50 x Auditory/Left".
_TERM = re.compile(r"[01]\.\d\d [\u00d7*] ([^\u00d7]+)")


def choose(names: dict[int, str], condition: Condition, path: Path) -> int:
    """Return the index of the one condition that is meant."""
    text = str(condition)
    found = list(names) if condition is None else [i for i in names if names[i] == text]
    found = found or _tagged(names, text)
    # Among conditions "1", "2" and "4", "3" is a slip rather than an index.
    numbered = any(map(str.isdecimal, names.values())) and len({*names.values()}) == len(names)
    if text.isdecimal() and int(text) in names and not (numbered and isinstance(condition, str)):
        found = list({*found, int(text)})
    if len(found) == 1:
        return found[0]
    if condition is None:
        fault = "holds several conditions"
    else:
        fault = f"has {'more than one' if found else 'no'} condition {condition!r}"
    if numbered:
        choice = "by its name, as text: " + ", ".join(map(repr, names.values()))
    else:
        choice = "by name or index: " + ", ".join(f"{i}: {name!r}" for i, name in names.items())
    raise ValueError(f"'{path}' {fault}. Choose one {choice}.")


def choose_epochs(epochs: mne.BaseEpochs, condition: Condition, path: Path) -> str:
    """Return the name or tag of the epochs that are meant."""
    names = list(epochs.event_id)
    if isinstance(condition, str) and _with_tag(names, condition):
        return condition
    return names[choose(dict(enumerate(names)), condition, path)]


def make_epochs(
    raw: mne.io.BaseRaw, event: Condition, tmin: float = EPOCH_TMIN, tmax: float = EPOCH_TMAX
) -> mne.Epochs:
    """Cut continuous data into baseline-corrected epochs, without filtering or rejection.

    Parameters
    ----------
    raw : mne.io.Raw
        Epochs that overlap its annotations named ``BAD...`` are dropped, as in MNE.
    event : str or int
        The name of an annotation, or a value of the stimulus channel. A tag such as
        ``"audio"`` pools ``"audio/left"`` and ``"audio/right"``.
    tmin, tmax : float
        The limits of each epoch around the event, in seconds.

    Returns
    -------
    mne.Epochs
        Loaded, with the projectors not yet applied.
    """
    if not 0 < tmax - tmin <= raw.duration:
        raise ValueError(
            f"Epochs from {tmin:g} to {tmax:g} s do not fit a recording of {raw.duration:.4g} s: "
            "give tmin < tmax in seconds."
        )
    onsets = _onsets(raw)
    names = _events_meant(onsets, event)
    event_id = {name: code for code, name in enumerate(names, 1)}
    events = sorted((sample, 0, event_id[name]) for name in names for sample in onsets[name])
    epochs = mne.Epochs(
        raw,
        np.array(events),
        event_id,
        tmin,
        tmax,
        baseline=(None, 0) if tmin < 0 <= tmax else None,
        proj=False,
        preload=True,
        event_repeated="drop",
        verbose="error",
    )
    if not len(epochs):
        raise ValueError(
            f"None of the {len(events)} epochs of event {event!r} is left: each reaches past the "
            "recording's ends or into a span annotated as bad. Make the epochs shorter."
        )
    return epochs


def _onsets(raw: mne.io.BaseRaw) -> dict[str, np.ndarray]:
    """The samples of each kind of event, from the annotations and the stimulus channel."""
    names = sorted(map(str, set(raw.annotations.description)))
    codes = {name: i for i, name in enumerate(names, 1) if not re.match("(?i)bad|edge", name)}
    onsets = {}
    if codes:
        events, _ = mne.events_from_annotations(raw, codes, verbose="error")
        onsets = {name: events[events[:, 2] == code, 0] for name, code in codes.items()}
    if "stim" in raw:
        events = mne.find_events(raw, shortest_event=1, verbose="error")
        # Trigger lines that rise a sample apart pass through a value that nobody sent.
        events = events[np.diff(events[:, 0], append=np.inf) > 1]
        onsets |= {str(code): events[events[:, 2] == code, 0] for code in np.unique(events[:, 2])}
    return onsets


def _events_meant(onsets: dict[str, np.ndarray], event: Condition) -> list[str]:
    if not onsets:
        raise ValueError(
            "The continuous data have no annotation and no event on a stimulus channel: make the "
            "epochs with mne.Epochs and your own events, and give those."
        )
    if event is not None:
        if str(event) in onsets:
            return [str(event)]
        # BrainVision pads its markers: "Stimulus/S  1" is typed as "S1".
        for fold in (str, lambda name: name.replace(" ", "").lower()):
            if found := [name for name in onsets if _with_tag([fold(name)], fold(str(event)))]:
                return found
    fault = "need the name of an event" if event is None else f"have no event {event!r}"
    known = ", ".join(f"{name!r} ({len(samples)})" for name, samples in onsets.items())
    raise ValueError(f"The continuous data {fault}. Choose one of: {known}.")


def _tagged(names: dict[int, str], tag: str) -> list[int]:
    """The averages that pool exactly the file's kinds of event with this tag."""
    pools = {index: _pooled(name) for index, name in names.items()}
    wanted = set(_with_tag(sorted(set().union(*pools.values())), tag))
    return [index for index, pool in pools.items() if wanted and pool == wanted]


def _pooled(comment: str) -> set[str]:
    """The kinds of event in an average; none for a contrast."""
    if " - " in comment:
        return set()
    terms = [_TERM.fullmatch(term) for term in comment.split(" + ")]
    if all(terms):
        return {term[1] for term in terms if term}
    return {comment} if len(terms) == 1 else set()


def _with_tag(names: list[str], tag: str) -> list[str]:
    return list(mne.event.match_event_names(names, [tag], on_missing="ignore"))

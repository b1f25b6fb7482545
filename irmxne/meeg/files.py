"""Read a recording's files, with errors that name the file and the cure.

Data come back as they were saved: no baseline correction, no projector applied.
"""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne

from irmxne.meeg._fif import COVARIANCE, EPOCHS, EVOKED, FORWARD, identify

logger = logging.getLogger(__name__)

FileName = str | os.PathLike[str]
Condition = str | int | None


def read_recording(
    evoked: FileName,
    forward: FileName,
    noise_cov: FileName | None = None,
    condition: Condition = None,
) -> tuple[mne.Evoked, mne.Forward, mne.Covariance]:
    """Read the three things that an inverse problem needs.

    Parameters
    ----------
    evoked : path
        An evoked file, or an epochs file, which is averaged.
    forward : path
    noise_cov : path, optional
        A covariance file, or an epochs file to estimate one from. It may be
        left out when ``evoked`` is an epochs file.
    condition : str or int, optional
        See :func:`read_evoked`.
    """
    path, kind = _check(evoked, EVOKED, EPOCHS)
    if noise_cov is not None:
        average, covariance = read_evoked(path, condition), read_cov(noise_cov)
    elif kind == EPOCHS:
        epochs = _read_epochs(path)
        average, covariance = _average(epochs, condition, path), _baseline_cov(epochs, path)
    else:
        raise ValueError(
            f"'{path}' holds averages, which need a noise covariance: "
            "give a -cov.fif file, or an -epo.fif file in place of both."
        )
    return average, read_forward(forward), covariance


def read_evoked(file: FileName, condition: Condition = None) -> mne.Evoked:
    """Read one condition of an evoked file, or average one of an epochs file.

    Parameters
    ----------
    file : path
    condition : str or int, optional
        A name, or an index from 0; needed if the file holds several. Digits
        are an index too, unless the file's conditions are named by numbers.
        In epochs, a tag such as ``"audio"`` pools ``"audio/left"`` and ``"audio/right"``.
    """
    path, kind = _check(file, EVOKED, EPOCHS)
    if kind == EPOCHS:
        return _average(_read_epochs(path), condition, path)
    with _reading(path, EVOKED):
        # Applying a projector would spread a bad channel's NaN to the good ones.
        entries = mne.read_evokeds(path, proj=False)
    names = {i: entry.comment or "" for i, entry in enumerate(entries) if entry.kind == "average"}
    if not names:
        raise ValueError(f"'{path}' holds standard errors only; expected an average.")
    return entries[_choose(names, condition, path)]


def read_forward(file: FileName) -> mne.Forward:
    """Read a forward solution."""
    is_hdf5 = Path(file).suffix == ".h5"
    path = _existing(file, FORWARD) if is_hdf5 else _check(file, FORWARD)[0]
    with _reading(path, FORWARD):
        return mne.read_forward_solution(path)


def read_cov(file: FileName) -> mne.Covariance:
    """Read a noise covariance, or estimate it from all the epochs of a file, up to 0 s."""
    path, kind = _check(file, COVARIANCE, EPOCHS)
    if kind == EPOCHS:
        return _baseline_cov(_read_epochs(path), path)
    with _reading(path, COVARIANCE):
        return mne.read_cov(path)


def _existing(file: FileName, expected: str) -> Path:
    # Unlike Path's, this expanduser leaves alone a file that is named "~draft-ave.fif".
    path = Path(os.path.expanduser(file)).absolute()  # noqa: PTH111
    if path.is_dir():
        raise ValueError(f"'{path}' is a folder; expected a file with {expected}.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file '{path}'; expected {expected}.")
    return path


def _check(file: FileName, *kinds: str) -> tuple[Path, str]:
    """Return the file's path and which of the accepted kinds it holds."""
    expected = " or ".join(kinds)
    path = _existing(file, expected)
    if (kind := identify(path, expected)) not in kinds:
        raise ValueError(f"'{path}' holds {kind}; expected {expected}. Are two files swapped?")
    return path, kind


@contextmanager
def _reading(path: Path, expected: str) -> Iterator[None]:
    """Keep MNE's warnings but not its chatter, and name the file in whatever it raises."""
    with mne.use_log_level("warning"), warnings.catch_warnings():
        # Files are known by their content here.
        warnings.filterwarnings("ignore", message="(?s).*does not conform to MNE naming")
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(f"Cannot read {expected} from '{path}': {error}") from error


def _read_epochs(path: Path) -> mne.BaseEpochs:
    with _reading(path, EPOCHS):
        return mne.read_epochs(path, proj=False)


def _average(epochs: mne.BaseEpochs, condition: Condition, path: Path) -> mne.Evoked:
    names = list(epochs.event_id)
    if not (
        isinstance(condition, str)
        and mne.event.match_event_names(names, [condition], on_missing="ignore")
    ):
        condition = names[_choose(dict(enumerate(names)), condition, path)]
    with _reading(path, EPOCHS):
        chosen = epochs[condition]
    if not len(chosen):
        raise ValueError(f"'{path}' has no epoch left in condition {condition!r}: choose another.")
    with _reading(path, EPOCHS):
        evoked = chosen.average()
    evoked.comment = condition
    return evoked


def _baseline_cov(epochs: mne.BaseEpochs, path: Path) -> mne.Covariance:
    if epochs.tmin >= 0:
        raise ValueError(
            f"The epochs of '{path}' start at {epochs.tmin:g} s, so they have no baseline "
            "to estimate the noise from: give a -cov.fif file."
        )
    logger.info("Estimating the noise from %d epochs, up to 0 s", len(epochs))
    with _reading(path, COVARIANCE):
        return mne.compute_covariance(epochs, tmax=min(0.0, epochs.tmax))


def _choose(names: dict[int, str], condition: Condition, path: Path) -> int:
    """Return the index of the one condition that is meant."""
    text = str(condition)
    found = list(names) if condition is None else [i for i in names if names[i] == text]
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

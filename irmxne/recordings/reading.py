"""From a recording's files to a problem, with or without a forward solution."""

import logging
from typing import Any, NamedTuple

import mne

from irmxne.meeg.channels import average_referenced
from irmxne.meeg.prepare import prepare_problem
from irmxne.meeg.trials import baseline_covariance, baseline_samples, loaded
from irmxne.problem import Baseline, Problem
from irmxne.recordings.conditions import EPOCH_TMAX, EPOCH_TMIN, Condition, make_epochs
from irmxne.recordings.files import read_cov, read_data, read_forward, read_ica, read_response
from irmxne.recordings.montage import Montage, with_montage
from irmxne.recordings.opening import FileName, absolute

logger = logging.getLogger(__name__)

_SETTINGS = ("tmin", "tmax", "loose", "depth", "rank")


class Inputs(NamedTuple):
    """What the files hold; None for a file that was not given."""

    data: mne.Evoked | mne.BaseEpochs
    forward: mne.Forward | None
    noise_cov: mne.Covariance | None
    ica: Any


def read_problem(
    evoked: FileName,
    forward: FileName | None = None,
    noise_cov: FileName | None = None,
    condition: Condition = None,
    *,
    baseline: Baseline = (None, 0),
    **options: Any,
) -> Problem:
    """Read the files, then whiten and weight them.

    The options are the keywords of :func:`read_inputs`, and ``tmin``, ``tmax``, ``loose``,
    ``depth`` and ``rank``.
    """
    settings = {name: options.pop(name) for name in _SETTINGS if name in options}
    inputs = read_inputs(evoked, forward, noise_cov, condition, baseline=baseline, **options)
    with mne.use_log_level("warning"):
        return make_problem(**inputs._asdict(), baseline=baseline, **settings)


def read_inputs(
    evoked: FileName,
    forward: FileName | None = None,
    noise_cov: FileName | None = None,
    condition: Condition = None,
    *,
    picks: str | None = None,
    montage: Montage = None,
    ica: FileName | None = None,
    epoch: tuple[float, float] | None = None,
    baseline: Baseline = (None, 0),
) -> Inputs:
    """Read the response to one condition, and the other files that its fit needs.

    Parameters
    ----------
    evoked : path
        Averages, epochs or continuous data.
    forward, noise_cov, ica : path, optional
    condition : str or int, optional
        For continuous data, the event to make epochs around.
    picks : str, optional
        The one type of sensor to keep.
    montage : path or str, optional
    epoch : (start, end), optional
        The limits of the epochs that are made from continuous data, in seconds.
    baseline : (start, end) or None
        The times that hold noise alone. Epochs made here are corrected over them.
    """
    path = absolute(evoked)
    logger.info("Reading %s", path.name)
    data = read_data(path, condition, montage=montage)
    covariance = None if noise_cov is None else read_cov(noise_cov)
    # Only a FIF file of epochs or averages can have been given its reference in MNE.
    needs_reference = ".fif" not in path.name.lower()
    if isinstance(data, mne.io.BaseRaw):
        data, needs_reference = (
            make_epochs(data, condition, *epoch or (EPOCH_TMIN, EPOCH_TMAX)),
            True,
        )
        if baseline is not None and len(times := data.times[baseline_samples(data, baseline)]):
            data.apply_baseline((times[0], baseline[1]), verbose="error")
    elif epoch is not None:
        raise ValueError(f"'{path}' is not continuous data: leave out the limits of the epochs.")
    elif isinstance(data, mne.Evoked):
        if covariance is None:
            raise ValueError(
                f"'{path}' holds averages, which need a noise covariance: "
                "give a -cov.fif file, or an -epo.fif file in place of both."
            )
    elif condition is None:
        if len(data.event_id) > 1:
            data = read_response(path, montage=montage)  # which asks for a condition
    elif covariance is None:
        # The noise is that of every condition, so that all are fitted on one scale.
        everything = read_data(path, montage=montage)
        covariance = baseline_covariance(everything, baseline_samples(everything, baseline))
    if picks is not None:
        _pick(data, picks, path)
    return Inputs(
        average_referenced(data) if needs_reference else data,
        None if forward is None else read_forward(forward),
        covariance,
        None if ica is None else read_ica(ica),
    )


def make_problem(
    data: mne.Evoked | mne.BaseEpochs,
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    montage: Montage = None,
    **settings: Any,
) -> Problem:
    """Do as :meth:`irmxne.Problem.from_mne`, on the template head if ``forward`` is None."""
    if not isinstance(data, mne.Evoked | mne.BaseEpochs):
        raise ValueError(
            f"The data must be mne.Epochs or mne.Evoked, not {type(data).__name__}. Make epochs "
            "from continuous data with mne.Epochs(raw, ...), or read them with mne.read_epochs."
        )
    if forward is None:
        # Imported here because a fit with its own forward solution does without it.
        from irmxne.heads.template import with_template

        if montage is not None:
            data = with_montage(loaded(data) if isinstance(data, mne.BaseEpochs) else data, montage)
        data, forward = with_template(data)
        if settings.get("loose", "auto") == "auto":
            settings["loose"] = 1.0  # The template's folds are not the subject's.
    elif montage is not None:
        raise ValueError("The forward solution has its own electrodes: leave out the montage.")
    return prepare_problem(data, forward, noise_cov, **settings)


def _pick(data: mne.Evoked | mne.BaseEpochs, picks: str, path: FileName) -> None:
    present = data.get_channel_types(unique=True)
    if picks in ("meg", "mag", "grad", "eeg") and picks not in data:
        raise ValueError(
            f"'{path}' has no {picks} channel, only {', '.join(present)}: change picks."
        )
    data.pick(picks, verbose="error")

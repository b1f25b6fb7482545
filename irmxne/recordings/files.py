"""Read a recording's files, with errors that name the file and the cure.

Data come back as they were saved: no baseline correction, no projector applied.
"""

import logging
from pathlib import Path

import mne

from irmxne.meeg.channels import Recording
from irmxne.recordings._fif import COVARIANCE, EPOCHS, EVOKED, FORWARD, ICA, RAW
from irmxne.recordings.conditions import (
    EPOCH_TMAX,
    EPOCH_TMIN,
    Condition,
    choose,
    choose_epochs,
    make_epochs,
)
from irmxne.recordings.montage import Montage, with_montage
from irmxne.recordings.opening import FileName, absolute, existing, fif_file, reading

__all__ = [
    "Condition",
    "FileName",
    "make_epochs",
    "read_cov",
    "read_data",
    "read_evoked",
    "read_forward",
    "read_ica",
    "read_recording",
    "read_response",
]

logger = logging.getLogger(__name__)


# By ending; any other file must be FIF. CTF's recording is a folder.
_FORMATS = {
    ".set": "EEGLAB data",
    ".vhdr": "BrainVision data",
    ".edf": "EDF data",
    ".bdf": "BDF data",
    ".ds": "CTF data",
}
# The other files of a recording, and the one that names them.
_HEADERS = {".fdt": ".set", ".eeg": ".vhdr", ".vmrk": ".vhdr"}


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
    path, kind = fif_file(evoked, EVOKED, EPOCHS)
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


def read_response(
    file: FileName,
    condition: Condition = None,
    *,
    montage: Montage = None,
    tmin: float = EPOCH_TMIN,
    tmax: float = EPOCH_TMAX,
) -> mne.Evoked | mne.BaseEpochs:
    """Read the response to one condition, with its trials if the file has them.

    Parameters
    ----------
    file, montage : path
        See :func:`read_data`.
    condition : str or int, optional
        See :func:`read_evoked`. For continuous data, the event to make epochs around.
    tmin, tmax : float
        The limits of the epochs that are made from continuous data, in seconds.
    """
    data = read_data(file, condition, montage=montage)
    if isinstance(data, mne.io.BaseRaw):
        return make_epochs(data, condition, tmin, tmax)
    if isinstance(data, mne.BaseEpochs) and condition is None:
        return _chosen(data, None, Path(file))[0]
    return data


def read_data(file: FileName, condition: Condition = None, *, montage: Montage = None) -> Recording:
    """Read a recording as what it is: an average, epochs or continuous data.

    Parameters
    ----------
    file : path
        FIF, EEGLAB (``.set``), BrainVision (``.vhdr``), EDF, BDF or CTF (``.ds``).
    condition : str or int, optional
        See :func:`read_evoked`. Without it, all epochs are kept. Continuous data ignore it.
    montage : path or str, optional
        See :func:`irmxne.recordings.montage.with_montage`.

    Returns
    -------
    mne.Evoked, mne.Epochs or mne.io.Raw
        Continuous data are not loaded into memory.
    """
    path = absolute(file)
    if header := _HEADERS.get(path.suffix.lower()):
        path = path.with_suffix(header)
    if kind := _FORMATS.get(path.suffix.lower()):
        data = _read_foreign(path if path.is_dir() else existing(path, kind), kind)
        return with_montage(_narrowed(data, condition, path), montage)
    if (kind := fif_file(path, EVOKED, EPOCHS, RAW)[1]) == RAW:
        with reading(path, RAW):
            data = mne.io.read_raw_fif(path)
    else:
        data = read_evoked(path, condition) if kind == EVOKED else _read_epochs(path)
    data = _narrowed(data, condition, path)
    return data if montage is None else with_montage(data, montage)


def read_evoked(file: FileName, condition: Condition = None) -> mne.Evoked:
    """Read one condition of an evoked file, or average one of an epochs file.

    Parameters
    ----------
    file : path
    condition : str or int, optional
        A name, or an index from 0; needed if the file holds several. Digits
        are an index too, unless the file's conditions are named by numbers.
        A tag such as ``"audio"`` pools the epochs ``"audio/left"`` and ``"audio/right"``,
        or chooses the average that pooled them.
    """
    path, kind = fif_file(file, EVOKED, EPOCHS)
    if kind == EPOCHS:
        return _average(_read_epochs(path), condition, path)
    with reading(path, EVOKED):
        # Applying a projector would spread a bad channel's NaN to the good ones.
        entries = mne.read_evokeds(path, proj=False)
    names = {i: entry.comment or "" for i, entry in enumerate(entries) if entry.kind == "average"}
    if not names:
        raise ValueError(f"'{path}' holds standard errors only; expected an average.")
    return entries[choose(names, condition, path)]


def read_forward(file: FileName) -> mne.Forward:
    """Read a forward solution."""
    is_hdf5 = Path(file).suffix == ".h5"
    path = existing(file, FORWARD) if is_hdf5 else fif_file(file, FORWARD)[0]
    with reading(path, FORWARD):
        return mne.read_forward_solution(path)


def read_cov(file: FileName) -> mne.Covariance:
    """Read a noise covariance, or estimate it from all the epochs of a file, up to 0 s."""
    path, kind = fif_file(file, COVARIANCE, EPOCHS)
    if kind == EPOCHS:
        return _baseline_cov(_read_epochs(path), path)
    with reading(path, COVARIANCE):
        return mne.read_cov(path)


def read_ica(file: FileName) -> "mne.preprocessing.ICA":
    """Read an ICA decomposition, with the components that it excludes."""
    path = fif_file(file, ICA)[0]
    with reading(path, ICA):
        return mne.preprocessing.read_ica(path)


def _read_epochs(path: Path) -> mne.BaseEpochs:
    with reading(path, EPOCHS):
        return mne.read_epochs(path, proj=False)


def _read_foreign(path: Path, kind: str) -> mne.io.BaseRaw | mne.BaseEpochs:
    with reading(path, kind):
        try:
            raw = mne.io.read_raw(path)
        except TypeError as error:
            # Only by trying does one learn that an EEGLAB file holds epochs.
            if "number of trials" not in str(error):
                raise
            return mne.read_epochs_eeglab(path)
    if not _is_whole(raw, path):
        raise ValueError(f"'{path}' is cut short; expected {kind}. Copy or write it again.")
    return raw


def _is_whole(raw: mne.io.BaseRaw, path: Path) -> bool:
    """MNE opens a truncated file, and reads what is left of an EDF or of BrainVision data."""
    if path.suffix.lower() == ".vhdr" and (markers := path.with_suffix(".vmrk")).exists():
        # The header need not state a length. A recorder may write a marker just after it stops.
        onsets = mne.read_annotations(markers, sfreq=raw.info["sfreq"]).onset
        return bool(onsets.max(initial=0) < raw.duration + 1)
    if path.suffix.lower() in (".edf", ".bdf"):
        with path.open("rb") as file:
            header = file.read(252).replace(b"\0", b" ")
        n_records, seconds = float(header[236:244]), float(header[244:])
        return bool(raw.duration > (n_records - 0.5) * seconds)
    try:
        raw.get_data(start=raw.n_times - 1)
    except (RuntimeError, ValueError):
        return False
    return True


def _narrowed(data: Recording, condition: Condition, path: Path) -> Recording:
    if isinstance(data, mne.BaseEpochs) and condition is not None:
        return _chosen(data, condition, path)[0]
    return data


def _chosen(epochs: mne.BaseEpochs, condition: Condition, path: Path) -> tuple[mne.BaseEpochs, str]:
    """Return the epochs of one condition, and its name."""
    name = choose_epochs(epochs, condition, path)
    with reading(path, EPOCHS):
        chosen = epochs[name]
    if not len(chosen):
        raise ValueError(f"'{path}' has no epoch left in condition {name!r}: choose another.")
    return chosen, name


def _average(epochs: mne.BaseEpochs, condition: Condition, path: Path) -> mne.Evoked:
    chosen, name = _chosen(epochs, condition, path)
    with reading(path, EPOCHS):
        evoked = chosen.average()
    evoked.comment = name
    return evoked


def _baseline_cov(epochs: mne.BaseEpochs, path: Path) -> mne.Covariance:
    if epochs.tmin >= 0:
        raise ValueError(
            f"The epochs of '{path}' start at {epochs.tmin:g} s, so they have no baseline "
            "to estimate the noise from: give a -cov.fif file."
        )
    logger.info("Estimating the noise from %d epochs, up to 0 s", len(epochs))
    with reading(path, COVARIANCE):
        return mne.compute_covariance(epochs, tmax=min(0.0, epochs.tmax))

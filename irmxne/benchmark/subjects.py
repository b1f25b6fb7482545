"""Turn a cohort's parameters into one benchopt dataset for each subject and session."""

import re
import shutil
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from benchopt.benchmark import get_running_benchmark
from benchopt.config import get_data_path
from filelock import FileLock

from irmxne.benchmark import fingerprint
from irmxne.benchmark.dataset import as_path, normalize_parameters
from irmxne.benchmark.parameters import Parameters, as_list
from irmxne.meeg.channels import listed
from irmxne.recordings.conditions import Condition
from irmxne.recordings.reading import read_inputs
from irmxne.recordings.study import Visit, choose_task, find_visits
from irmxne.simulation import write_cohort
from irmxne.simulation.derivatives import CONDITIONS

N_LOCATIONS = 4096


def names(value: object) -> list[object]:
    """Accept the names of subjects or sessions, one by one or as ``01, 02``."""
    if not isinstance(value, str):
        return [value]
    return [name.strip() for name in re.split("[,;]", value) if name.strip()] or [value]


def list_subjects(given: Parameters) -> Parameters:
    """Replace root, subject, session and task by the combinations that exist."""
    if given.get("n_simulated") is not None:
        given = {"condition": CONDITIONS[-1], **given}
    rest = normalize_parameters(
        {k: v for k, v in given.items() if k not in ("root", "subject", "session", "task")}
    )
    combinations = []
    for root in _roots(given):
        subjects, sessions = (as_list(given.get(key, "all")) for key in ("subject", "session"))
        visits = find_visits(root, subjects, sessions)
        for wanted in as_list(given.get("task")):
            task = choose_task(visits, wanted)
            _check_choices(visits, task, given)
            combinations += [(str(root), visit.subject, visit.session, task) for visit in visits]
    return {**rest, "root,subject,session,task": combinations} if combinations else given


def folder_of(visit: Visit, task: str, datatype: str | None, picks: object) -> Visit:
    """Return the visit's ``meg`` or ``eeg`` folder: as asked, or else the one with the task."""
    if datatype is not None:
        return replace(visit, datatype=datatype)
    return visit.with_task(task, "eeg" if picks == "eeg" else "meg")


def _roots(given: Parameters) -> list[Path]:
    roots = [as_path(root) for root in as_list(given.get("root")) if root is not None]
    if given.get("n_simulated") is None:
        return roots
    counts, sizes = as_list(given["n_simulated"]), as_list(given.get("n_locations", N_LOCATIONS))
    if roots or len(counts) != 1 or len(sizes) != 1:
        raise ValueError("Give a cohort either root, or one n_simulated and one n_locations.")
    return [_simulated_root(*counts, *sizes)]


def _simulated_root(n_subjects: int, n_locations: int) -> Path:
    """Return the folder of a simulated cohort, which is written if it is not there yet."""
    seed = get_running_benchmark().seed
    stem = f"simulated-cohort-{n_subjects}-{n_locations}-{seed}"
    home = get_data_path()
    root = home / f"{stem}-{fingerprint.of_code('simulation', 'heads')}"
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / f"{stem}.lock"):
        for outdated in set(home.glob(f"{stem}-*/")) - {root}:
            shutil.rmtree(outdated)
        return write_cohort(root, n_subjects, seed, n_locations)


def _check_choices(visits: list[Visit], task: str, given: Parameters) -> None:
    """Refuse a folder, a condition or a covariance that no subject has."""
    for datatype, picks in product(as_list(given.get("datatype")), as_list(given.get("picks"))):
        folders = [folder_of(visit, task, datatype, picks) for visit in visits]
        for condition in as_list(given.get("condition")):
            _check_somebody(folders, partial(_read_average, task=task, condition=condition))
        for covariance in filter(None, as_list(given.get("covariance"))):
            _check_somebody(folders, partial(Visit.files, task=task, covariance=covariance))
        on_meg = [visit for visit in folders if visit.datatype == "meg"]
        both = [visit.name for visit in on_meg if task in replace(visit, datatype="eeg").tasks()]
        if both and datatype is None and picks is None:
            warnings.warn(
                f"{listed(both)}: both meg/ and eeg/ hold the task. Using meg/; set datatype to "
                "eeg, or to [meg, eeg], for the other.",
                RuntimeWarning,
                stacklevel=2,
            )


def _read_average(visit: Visit, task: str, condition: Condition) -> None:
    read_inputs(visit.evoked(task), condition=condition)


def _check_somebody(visits: list[Visit], attempt: Callable[[Visit], object]) -> None:
    """What fails for everybody is a slip, not a cohort of broken subjects."""
    errors = []
    for visit in visits:
        try:
            attempt(visit)
            return
        except (OSError, ValueError) as error:
            errors.append(error)
    raise next((error for error in errors if "Choose one" in str(error)), errors[0])

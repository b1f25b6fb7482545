"""Find the recordings in a derivatives folder of mne-bids-pipeline."""

import json
import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import pandas as pd

from irmxne.meeg.whitening import RankLimits
from irmxne.recordings.files import read_ica
from irmxne.recordings.opening import reading

DATATYPES = ("meg", "eeg")
# The values of the pipeline's ``noise_cov``; "baseline" stands for a pair of times.
COVARIANCES = ("custom", "baseline", "emptyroom", "rest")

# "_ave.fif" is the pipeline's ending, and "-ave.fif" that of the paper's scripts.
_FILE = re.compile(r"(?P<entities>sub-.+)[_-](?P<kind>ave|fwd|cov|epo|ica)\.fif(\.gz)?")
_ENTITY = re.compile(r"(?:^|_)(task|acq|rec|run|space|proc|split)-([^_]+)")
# The grand average and the empty room are kept as if they were subjects.
_NOT_SUBJECTS = ("sub-average", "sub-emptyroom")
# Files this close in time were copied together, so their times do not say which is stale.
_SAME_TIME_S = 60.0


@dataclass(frozen=True)
class Visit:
    """One session of one subject, as folder names: ``sub-01``, ``ses-a`` or None, and ``meg``."""

    root: Path
    subject: str
    session: str | None = None
    datatype: str = "meg"

    @property
    def name(self) -> str:
        """The prefix of the files: ``sub-01_ses-a``."""
        return "_".join(filter(None, (self.subject, self.session)))

    def with_task(self, task: str, first: str = "meg") -> "Visit":
        """Return the visit's folder that has an average of this task; ``first`` if both have."""
        folders = [replace(self, datatype=datatype) for datatype in (first, *DATATYPES)]
        return next((visit for visit in folders if task in visit.tasks()), folders[0])

    def candidates(self) -> list[Path]:
        """Return the files that :meth:`files` chooses from."""
        folder = self.root / self.subject / (self.session or "") / self.datatype
        return [path for path in sorted(folder.glob("sub-*")) if _FILE.fullmatch(path.name)]

    def tasks(self) -> list[str]:
        """Return the tasks that have an average."""
        return sorted({self._entities(path).get("task", "") for path in self._averages()})

    def evoked(self, task: str) -> Path:
        """Return a task's evoked file."""
        return self._one("evoked (ave.fif)", self._prefer(self._averages(), task or None))

    def files(self, task: str, covariance: str | None = None) -> tuple[Path, Path, Path]:
        """Return a task's evoked, forward and covariance (or cleaned epochs) files."""
        return (
            self.evoked(task),
            self._one("forward (fwd.fif)", self._prefer(self._of_kind("fwd"), task, None)),
            self._covariance(task, covariance),
        )

    def ica(self, task: str) -> Path | None:
        """Return the ICA file, if there is one; ``proc-icafit`` is an earlier step's."""
        final = [p for p in self._of_kind("ica") if self._entities(p).get("proc", "ica") == "ica"]
        paths = self._prefer(final, task, None)
        return self._one("ICA (ica.fif)", paths) if paths else None

    def _averages(self) -> list[Path]:
        # ICA leaves averages of the heartbeat and of blinks, such as _proc-ica+ecg_ave.fif.
        return [p for p in self._of_kind("ave") if "ica+" not in self._entities(p).get("proc", "")]

    def _covariance(self, task: str, wanted: str | None) -> Path:
        """The pipeline deletes nothing when its configuration changes: the newest is in force."""
        every = self._of_kind("cov")
        custom = [path for path in every if self._entities(path).get("proc") == "custom"]
        others = [path for path in every if path not in custom]
        places = [(custom, task), (custom, None), (others, task), (others, None)]
        places += [(others, "noise"), (others, "rest")]
        kinds = ("custom", "custom", "baseline", "baseline", "emptyroom", "rest")
        groups = [
            paths
            for kind, place in zip(kinds, places, strict=True)
            if wanted in (kind, None) and (paths := self._prefer(*place))
        ]
        if not groups:
            cleaned = [path for path in self._of_kind("epo") if "clean" in self._ending(path)]
            if wanted in ("baseline", None):
                what = "covariance (cov.fif) or cleaned epochs (epo.fif)"
                return self._one(what, self._prefer(cleaned, task, None))
            return self._one(f"{wanted} covariance (cov.fif)", [])
        times = [max(path.stat().st_mtime for path in paths) for paths in groups]
        newest = next(
            g for g, t in zip(groups, times, strict=True) if t > max(times) - _SAME_TIME_S
        )
        chosen = self._one("covariance (cov.fif)", newest)
        if passed_over := [path.name for paths in groups for path in paths if path != chosen]:
            warnings.warn(
                f"{self.name} has several covariances: using {chosen.name}, not "
                f"{', '.join(passed_over)}. Delete the stale ones, or set covariance to the one "
                f"that the pipeline's configuration names: {', '.join(COVARIANCES)}.",
                RuntimeWarning,
                stacklevel=2,
            )
        return chosen

    def _of_kind(self, kind: str) -> list[Path]:
        # MNE follows a split file from its first part.
        return [
            path
            for path in self.candidates()
            if path.name.removesuffix(".gz").endswith(f"{kind}.fif")
            and self._entities(path).get("split", "01") == "01"
        ]

    def _ending(self, path: Path) -> str:
        return _FILE.sub(r"\g<entities>", path.name).removeprefix(self.name)

    def _entities(self, path: Path) -> dict[str, str]:
        return dict(_ENTITY.findall(self._ending(path)))

    def _prefer(self, paths: list[Path], *tasks: str | None) -> list[Path]:
        """Return the files of the first of these tasks that has any."""
        groups = ([p for p in paths if self._entities(p).get("task") == task] for task in tasks)
        return next(filter(None, groups), [])

    def _one(self, what: str, paths: list[Path]) -> Path:
        if not paths:
            raise FileNotFoundError(f"{self.name} has no {what} file for this task.")
        if len(paths) > 1:
            names = ", ".join(path.name for path in paths)
            raise ValueError(f"{self.name} has several {what} files: keep one of {names}.")
        return paths[0]


def find_visits(root: Path, subjects: list[object], sessions: list[object]) -> list[Visit]:
    """List the sessions of the chosen subjects; the prefix is optional, and "all" is everyone."""
    if not root.is_dir():
        raise FileNotFoundError(f"There is no folder '{root}'; expected a derivatives folder.")
    known = [name for name in _folders(root, "sub") if name not in _NOT_SUBJECTS]
    if not known:
        raise ValueError(
            f"'{root}' has no sub-* folder: give the pipeline's own folder, "
            "usually derivatives/mne-bids-pipeline."
        )
    visits = [
        Visit(root, subject, session)
        for subject in _choose("subject", "sub", subjects, known)
        for session in [*_folders(root / subject, "ses")] or (None,)
    ]
    if "all" in sessions or None in sessions:
        return visits
    chosen = _choose("session", "ses", sessions, sorted({v.session for v in visits if v.session}))
    return [visit for visit in visits if visit.session in chosen]


def choose_task(visits: list[Visit], task: object) -> str:
    """Return the task that is meant, which may be left out if there is only one."""
    folders = [replace(visit, datatype=datatype) for visit in visits for datatype in DATATYPES]
    known = sorted({name for visit in folders for name in visit.tasks()})
    if not known:
        raise FileNotFoundError(
            f"No subject of '{visits[0].root}' has an ave.fif file: run the sensor steps first."
        )
    if task is None and len(known) == 1:
        return known[0]
    if (name := str(task).removeprefix("task-")) in known:
        return name
    fault = "several tasks" if task is None else f"no task {task!r}"
    raise ValueError(f"The cohort has {fault}. Choose one of: {', '.join(known)}.")


def rank_file(covariance: Path) -> Path:
    """Return where the pipeline notes the rank that goes with a covariance."""
    return covariance.with_name(_FILE.sub(r"\g<entities>_rank.json", covariance.name))


def components_file(ica: Path) -> Path:
    """Return the table in which the pipeline, and then its user, marks components as bad."""
    stem = _FILE.sub(r"\g<entities>", ica.name).removesuffix("_proc-ica")
    return ica.with_name(f"{stem}_proc-ica_components.tsv")


def read_rank(covariance: Path) -> RankLimits | None:
    """Read the rank that goes with a covariance, if the pipeline noted one."""
    if not (path := rank_file(covariance)).exists():
        return None
    with reading(path, 'a rank such as {"meg": 70}'):
        return RankLimits({kind: int(rank) for kind, rank in json.loads(path.read_bytes()).items()})


def read_cleaning(ica_file: Path) -> "mne.preprocessing.ICA | None":
    """Read the ICA with the components that its table marks as bad; None if there is none."""
    ica = read_ica(ica_file)
    if (path := components_file(ica_file)).exists():
        with reading(path, "a table with the columns component and status"):
            table = pd.read_csv(path, sep="\t")
            ica.exclude = table.loc[table["status"] == "bad", "component"].astype(int).to_list()
    return ica if len(ica.exclude) else None


def is_simulated(root: Path) -> bool:
    """Say whether the simulator wrote this folder."""
    try:
        return json.loads((root / "dataset_description.json").read_bytes())["Simulated"] is True
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _folders(parent: Path, prefix: str) -> list[str]:
    return sorted(path.name for path in parent.glob(f"{prefix}-*") if path.is_dir())


def _choose(what: str, prefix: str, wanted: list[object], known: list[str]) -> list[str]:
    if "all" in wanted or None in wanted:
        return known
    names = [f"{prefix}-{str(name).removeprefix(f'{prefix}-')}" for name in wanted]
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            f"The cohort has no {what} {', '.join(unknown)}. "
            f"Choose from: {', '.join(known) or 'none; leave it out'}."
        )
    return list(dict.fromkeys(names))

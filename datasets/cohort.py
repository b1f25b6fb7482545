from pathlib import Path
from typing import Any

from irmxne.benchmark.accepts import one_of, whole
from irmxne.benchmark.case import Labels
from irmxne.benchmark.dataset import ANALYSIS, FileDataset, as_path
from irmxne.benchmark.parameters import Grid
from irmxne.benchmark.subjects import N_LOCATIONS, folder_of, list_subjects, names
from irmxne.heads.fsaverage import N_VERTICES
from irmxne.meeg.channels import average_referenced
from irmxne.recordings import study
from irmxne.simulation import Truth, read_truth


class Dataset(FileDataset):
    """Each session of each subject in a derivatives folder of mne-bids-pipeline."""

    name = "Cohort"
    parameters: dict = Grid(
        {
            "root": [None],
            "subject": [None],
            "session": [None],
            "task": [None],
            "datatype": [None],
            "covariance": [None],
            "n_simulated": [None],
            "n_locations": [N_LOCATIONS],
            **ANALYSIS,
        },
        list_subjects,
    )
    accepts: dict = {
        **FileDataset.accepts,
        **dict.fromkeys(("subject", "session", "task"), names),
        "datatype": one_of(*study.DATATYPES, None),
        "covariance": one_of(*study.COVARIANCES, None),
        "n_simulated": whole(1, 10_000, also=[None]),
        "n_locations": whole(20, N_VERTICES),
    }

    def absent(self) -> str | None:
        if self.root is None:
            return "no cohort was given; set root, or n_simulated, in a run configuration"
        return None

    def visit(self) -> study.Visit:
        visit = study.Visit(as_path(self.root), self.subject, self.session)
        return folder_of(visit, self.task, self.datatype, self.picks)

    def files(self) -> tuple[Path, Path, Path]:
        return self.visit().files(self.task, self.covariance)

    def prepared(self, recording: Any) -> tuple[Any, dict[str, Any]]:
        ica = self.visit().ica(self.task)
        rank = study.read_rank(self.files()[2]) if self.rank is None else self.rank
        # The pipeline's own inverse step adds the projector too, whatever the reference.
        return average_referenced(recording), {
            "rank": rank,
            "ica": ica and study.read_cleaning(ica),
        }

    def inputs(self) -> list[Path]:
        try:
            evoked, _, covariance = self.files()
            ica = self.visit().ica(self.task)
            beside = [study.rank_file(covariance), ica, ica and study.components_file(ica)]
            beside += evoked.parent.glob("*_truth.npz")
            return [*super().inputs(), *(path for path in beside if path and path.exists())]
        except (FileNotFoundError, ValueError):
            # A broken subject still needs a label, and one that changes when it is mended.
            return self.visit().candidates()

    def truth(self) -> Truth | None:
        return read_truth(self.files()[0]) if self.labels().simulated else None

    def labels(self) -> Labels:
        simulated = study.is_simulated(self.visit().root)
        scenario = "simulated cohort" if simulated else "cohort"
        if self.datatype is not None:
            scenario += f", {self.datatype}"
        return Labels("cohort", scenario, simulated, self.visit().name, self.condition_text())

from pathlib import Path

from irmxne.benchmark.case import Labels
from irmxne.benchmark.cohort import list_subjects
from irmxne.benchmark.dataset import ANALYSIS, FileDataset, as_path
from irmxne.benchmark.parameters import Grid
from irmxne.meeg.cohort import Visit, is_simulated


class Dataset(FileDataset):
    """Each session of each subject in a derivatives folder of mne-bids-pipeline."""

    name = "Cohort"
    parameters = Grid(
        {
            "root": [None],
            "subject": [None],
            "session": [None],
            "task": [None],
            "n_simulated": [None],
            "n_locations": [8194],
            **ANALYSIS,
        },
        list_subjects,
    )

    def absent(self) -> str | None:
        if self.root is None:
            return "no cohort was given; set root, or n_simulated, in a run configuration"
        return None

    def visit(self) -> Visit:
        return Visit(as_path(self.root), self.subject, self.session)

    def files(self) -> tuple[Path, Path, Path]:
        return self.visit().files(self.task)

    def inputs(self) -> list[Path]:
        try:
            return super().inputs()
        except (FileNotFoundError, ValueError):
            # A broken subject still needs a label, and one that changes when it is mended.
            return self.visit().candidates()

    def labels(self) -> Labels:
        simulated = is_simulated(self.visit().root)
        scenario = "simulated cohort" if simulated else "cohort"
        return Labels("cohort", scenario, simulated, self.visit().name, self.condition_text())

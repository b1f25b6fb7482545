from pathlib import Path

from benchopt import BaseDataset

from irmxne.benchmark import fingerprint
from irmxne.benchmark.parameters import changed, label, values_of
from irmxne.recordings.reading import read_problem

FILES = "evoked", "forward", "noise_cov"


class Dataset(BaseDataset):
    """Your own recording; the parameters are the options of ``irmxne fit``."""

    name = "Recording"
    parameters: dict = {
        **{name: [None] for name in (*FILES, "condition", "picks", "montage", "tmin", "tmax")},
        "loose": [1.0],
    }

    def __repr__(self) -> str:
        shown = changed(values_of(self), self.parameters)
        files = {key: Path(shown[key]).expanduser() for key in FILES if key in shown}
        content = {"data": fingerprint.of_files(files.values())} if files else {}
        return label(self.name, shown | {key: file.name for key, file in files.items()} | content)

    def get_data(self) -> dict:
        options = dict(values_of(self))
        files = [options.pop(key) for key in FILES]
        return {"problem": self.evoked and read_problem(*files, **options)}

"""The files of a fit, and how they are written."""

import hashlib
import io
import json
from pathlib import Path
from typing import Any

import h5io
import h5py
import mne
import numpy as np
import pandas as pd

from irmxne.heads.mni import Mri
from irmxne.localization.filters import Filters
from irmxne.meeg.origin import Origin
from irmxne.problem import Selection
from irmxne.report.fit.findings import Findings
from irmxne.report.fit.page import report_page
from irmxne.report.text import spreadsheet_safe

FORMAT_VERSION = 2
OUTPUTS = TABLE, ESTIMATE, DIPOLES, PAGE, RECORD = (
    "sources.csv",
    "estimate-stc.h5",
    "dipoles.bdip",
    "report.html",
    "fit.json",
)
# The group of ESTIMATE, beside MNE's, that holds the filters and the unrounded numbers.
GROUP = "irmxne"


def write_fit(
    findings: Findings,
    estimate: Any,
    dipoles: list[mne.Dipole],
    filters: Filters,
    origin: Origin,
    selection: Selection,
    mri: Mri | None,
    folder: Path,
) -> None:
    """Write every file into an empty folder."""
    record = findings.record
    _write_table(findings.table, record["data"]["condition"] or "", folder / TABLE)
    kind = origin.forward["src"].kind.replace("discrete", "volume")
    (folder / ESTIMATE).write_bytes(_hdf5(estimate, kind, findings, filters))
    if dipoles:  # MNE cannot read a dipole file that is empty.
        fields = ("times", "pos", "amplitude", "ori", "gof")
        joined = (np.concatenate([getattr(one, field) for one in dipoles]) for field in fields)
        mne.Dipole(*joined).save(folder / DIPOLES, verbose="error")
    with mne.use_log_level("error"):
        page = report_page(findings, origin, selection, mri)
    # A file's name can hold bytes that are not UTF-8.
    (folder / PAGE).write_text(page, encoding="utf-8", errors="replace")
    outputs = {file.name: sha256(file) for file in sorted(folder.iterdir())}
    text = json.dumps({**record, "outputs": outputs}, indent=2)
    (folder / RECORD).write_text(f"{text}\n", encoding="utf-8")


def sha256(path: Path) -> str:
    """Return the checksum of a file, or that of the checksums of a folder's files."""
    if path.is_dir():
        return hashlib.sha256("".join(map(sha256, sorted(path.iterdir()))).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write_table(table: pd.DataFrame, condition: str, path: Path) -> None:
    labelled = table.assign(condition=spreadsheet_safe(condition))
    # Excel reads accents rightly only after a byte order mark.
    encoding = "utf-8" if condition.isascii() else "utf-8-sig"
    labelled.to_csv(path, index=False, float_format="%.6g", encoding=encoding)


def _hdf5(estimate: Any, kind: str, findings: Findings, filters: Filters) -> bytes:
    """Return a file that ``mne.read_source_estimate`` opens, for any kind of source space.

    It is built in memory: after a failed write, HDF5 cannot close its file, and crashes Python.
    """
    fields = ("vertices", "data", "tmin", "tstep", "subject")
    theirs = {"src_type": kind, **{name: getattr(estimate, name) for name in fields}}
    table = findings.table.drop(columns="condition")
    numbers = table.select_dtypes("number")
    ours = {
        **vars(findings),
        "table": table.to_dict("list") | {name: table[name].to_numpy() for name in numbers},
        "columns": list(table),
        "views": findings.views._asdict(),
        "filters": vars(filters),
    }
    del ours["record"]
    memory = io.BytesIO()
    with h5py.File(memory, "w") as file:
        h5io.write_hdf5(file, theirs, title="mnepython")
        h5io.write_hdf5(file, ours, title=GROUP, use_json=True)
    return memory.getvalue()

"""Digests of code and data. They go into labels, since those are what benchopt's cache sees."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# No row of results depends on these.
_PRESENTATION = ("advice", "cli", "report")
_LIBRARIES = ("mne", "nilearn", "numba", "numpy", "scipy", "sesameeg")


def digest(*parts: object) -> str:
    """Return eight hexadecimal digits, the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]


@cache
def of_code(*parts: str) -> str:
    """Digest the package's code that computes, or some of its folders, and the libraries."""
    files = [file for part in parts or ["."] for file in (PACKAGE / part).rglob("*.py")]
    files = [file for file in files if file.relative_to(PACKAGE).parts[0] not in _PRESENTATION]
    versions = [found.version for name in _LIBRARIES for found in distributions(name=name)]
    return digest(sorted(map(_of_file, files)), versions)


def of_script(file: Path) -> str:
    """Digest a method's file, with the modules and packages beside it, which it may import."""
    folder = file.parent
    # benchopt's solvers share code through benchmark_utils, and do not import one another.
    beside = [] if folder.name == "solvers" else list(folder.glob("*.py"))
    packages = [init.parent for init in folder.glob("*/__init__.py")]
    packages.append(folder.parent / "benchmark_utils")
    files = {file, *beside, *(module for package in packages for module in package.rglob("*.py"))}
    return digest(sorted(map(_of_file, files)))


def of_files(files: Iterable[Path | str | None]) -> str:
    """Digest files with their other parts: those of a split FIF, EEGLAB's .fdt, a folder's."""
    return digest([_of_file(part) for file in files if file for part in _parts(Path(file))])


def _parts(file: Path) -> list[Path]:
    stem = re.sub(r"split\\-\d+", r"split-\\d+", re.escape(file.stem))
    pattern = re.compile(stem + (r"(-\d+)?\.fif" if file.suffix == ".fif" else r"\.[^.]+"))
    beside = (other for other in file.parent.glob("*") if pattern.fullmatch(other.name))
    return sorted({file, *beside, *file.glob("*")})


def _of_file(file: Path) -> str:
    try:
        status = file.stat()
        return _of_content(file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        # Whoever reads the file will say what is wrong with it.
        return "unreadable"


@cache
def _of_content(file: Path, *_stamp: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()

"""Where cached files live, and how a file is written whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path


def cache_dir() -> Path:
    """Return the user's cache folder, which ``IRMXNE_CACHE_DIR`` overrides."""
    folder = Path(os.environ.get("IRMXNE_CACHE_DIR") or user_cache_path("irmxne")).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces ``target`` if the block succeeds."""
    # The name keeps its ending, which MNE checks.
    partial = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)

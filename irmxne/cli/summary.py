"""The answer of a run, as the terminal shows it."""

import shutil
import sys
import textwrap

import pandas as pd

from irmxne.report.table import Table


def show(paragraphs: list[str], table: Table | None = None) -> None:
    """Print a table with aligned columns and its caption, and then the paragraphs."""
    parts = []
    if table is not None:
        cells = pd.DataFrame({column.name: column.texts() for column in table.filled()})
        parts = [table.title, cells.set_index(cells.columns[0]).rename_axis(None).to_string()]
        paragraphs = [table.note(), *paragraphs]
    width = min(shutil.get_terminal_size().columns, 100)
    parts += [textwrap.fill(text, width, break_on_hyphens=False) for text in paragraphs]
    sys.stdout.write("".join(f"\n{part}\n" for part in parts) + "\n")
    sys.stdout.flush()

"""A table of texts and intervals, and its forms: Markdown, CSV, LaTeX and a dashboard view."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from irmxne.report import latex
from irmxne.report.intervals import Interval
from irmxne.report.text import markdown_safe, spreadsheet_safe


class Chart(NamedTuple):
    """What benchopt's ``plot`` and ``get_metadata`` return for one choice of the menus.

    Beside benchopt's keys, a trace has a ``look`` and may have ``hover`` texts, and the
    metadata have a ``caption``; page.js draws them.
    """

    data: list[Any]
    metadata: dict[str, Any]


_PARTIAL = (
    " (7 of 10): the mean is over the 7 runs that have this score; an empty estimate, for one,"
    " has no localisation error."
)


@dataclass(frozen=True)
class Column:
    """A heading over cells that are all texts or all intervals, written with ``spec``."""

    name: str
    cells: Sequence[Any]
    spec: str | list[str] = ".2f"

    @classmethod
    def of(cls, name: str, numbers: Iterable[float], spec: str = ".2f") -> "Column":
        """Make a column of plain numbers, in which NaN is an empty cell."""
        return cls(name, [Interval(float(number)) for number in numbers], spec)

    def texts(self) -> list[str]:
        """Return the cells as they are displayed."""
        return [" ".join(filter(None, pair)) for pair in self.pairs()]

    def pairs(self) -> list[tuple[str, str]]:
        """Return each cell's text or value, and its interval and runs, which pages set small."""
        pairs = []
        for cell, (value, low, high) in zip(self.cells, self._rounded(), strict=True):
            small = f"[{low}, {high}]" if low else ""
            if isinstance(cell, Interval) and 0 < cell.n_known < cell.n_runs:
                small += f" ({cell.n_known} of {cell.n_runs})"
            pairs.append((value, small.strip()))
        return pairs

    def fields(self, as_shown: bool) -> list[list[str]]:
        """Return the column for a spreadsheet, then its bounds, and its runs if some lack it."""
        cells = [cell for cell in self.cells if isinstance(cell, Interval)]
        if not cells:
            return [[spreadsheet_safe(text) for text in (self.name, *self.cells)]]
        precise = [[_number(x, ".6g") for x in (c.value, c.low, c.high)] for c in cells]
        parts: list[Sequence[str]] = list(
            zip(*(self._rounded() if as_shown else precise), strict=True)
        )
        parts.append([str(cell.n_known) * self.is_partial() for cell in cells])
        return [
            [spreadsheet_safe(self.name + suffix), *part]
            for suffix, part in zip(("", " low", " high", " runs"), parts, strict=True)
            if any(part)
        ]

    def _rounded(self) -> list[tuple[str, str, str]]:
        specs = [self.spec] * len(self.cells) if isinstance(self.spec, str) else self.spec
        return [_rounded(cell, spec) for cell, spec in zip(self.cells, specs, strict=True)]

    def is_partial(self) -> bool:
        """Say whether some mean leaves out runs that have no value."""
        return any(isinstance(c, Interval) and 0 < c.n_known < c.n_runs for c in self.cells)


@dataclass(frozen=True)
class Table:
    """Columns under a title. A column that has no value is left out of every form.

    Pages highlight the rows whose indices are ``marked``.
    """

    title: str
    caption: str
    columns: list[Column]
    marked: Sequence[int] = ()

    @classmethod
    def stacked(cls, heading: str, tables: Sequence["Table"]) -> "Table":
        """Join tables that have the same columns, with their titles in a first column."""
        columns = [Column(heading, [t.title for t in tables for _ in t.columns[0].cells])]
        for parts in zip(*(table.columns for table in tables), strict=True):
            columns.append(replace(parts[0], cells=[cell for part in parts for cell in part.cells]))
        return cls("", "", columns)

    def markdown(self) -> str:
        """Return the title, the table and the caption."""
        names, rows = self._displayed()
        lines = [map(markdown_safe, names), ["---"] * len(names)]
        lines += [map(markdown_safe, row) for row in rows]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        # The brackets of an interval cannot start a link, and read better bare.
        body = re.sub(r"\\\[([-+.e\d]+, [-+.e\d]+)\\\]", r"[\1]", body)
        title = self.title and f"**{markdown_safe(self.title)}**"
        parts = [title, body.strip(), markdown_safe(self.note())]
        return "\n\n".join(filter(None, parts if rows else parts[::2])) + "\n"

    def csv(self, as_shown: bool = False) -> str:
        """Return the numbers to six digits or as shown, with bounds in columns of their own."""
        fields = [field for column in self.filled() for field in column.fields(as_shown)]
        stream = io.StringIO()
        csv.writer(stream, lineterminator="\n").writerows(zip(*fields, strict=True))
        return stream.getvalue()

    def latex(self) -> str:
        """Return table environments that fit a page; see :func:`irmxne.report.latex.tables`."""
        return latex.tables(self.title, self.note(), *self._displayed())

    def chart(self) -> Chart:
        """Return the table for benchopt, which sorts rows by their first column."""
        names, rows = self._displayed()
        # benchopt reads * and _ in a cell as markup.
        data = [
            [number, *(re.sub(r"([*_])", r"\\\1", text) for text in row)]
            for number, row in enumerate(rows, start=1)
        ]
        labels = {"title": self.title, "caption": self.note(), "columns": ["#", *names]}
        return Chart(data, labels | {"latex": self.latex(), "marked": list(self.marked)})

    def only(self, *starts: str) -> "Table":
        """Keep the columns whose names start with one of these texts."""
        return replace(self, columns=[c for c in self.columns if c.name.startswith(starts)])

    def note(self) -> str:
        """Return the caption, and the key to any mean over only some of the runs."""
        return self.caption + _PARTIAL * any(column.is_partial() for column in self.columns)

    def filled(self) -> list[Column]:
        """Return the columns that are shown."""
        return [column for column in self.columns if any(column.texts()) or not column.cells]

    def _displayed(self) -> tuple[list[str], list[tuple[str, ...]]]:
        columns = self.filled()
        rows = zip(*(column.texts() for column in columns), strict=True)
        return [column.name for column in columns], list(rows)


def _rounded(cell: str | Interval, spec: str) -> tuple[str, str, str]:
    """Write a value and its bounds. Bounds that round to one number get more digits."""
    if isinstance(cell, str):
        return cell, "", ""
    for more in range(0 if np.isnan(cell.low) else 3):
        finer = f".{int(spec[1:-1]) + more}{spec[-1]}"
        value, low, high = (_number(x, finer) for x in (cell.value, cell.low, cell.high))
        if low != high:
            return value, low, high
    return _number(cell.value, spec), "", ""


def _number(value: float, spec: str) -> str:
    # Means of counts often lie halfway. Round them outwards: their last bit varies by processor.
    text = "" if np.isnan(value) else format(value * (1 + 1e-11), f"z{spec}")
    return f"{value:.0f}" if "e+" in text else text

"""The figure and the page of a group, from the public attributes of an :class:`irmxne.Group`."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from irmxne.heads import fsaverage
from irmxne.report.fit.anatomy import anatomy_inches, draw_anatomy, source_colour
from irmxne.report.fit.page import method_blocks, source_tables
from irmxne.report.fit.views import shaded
from irmxne.report.page import Picture, render
from irmxne.report.table import Column, Table
from irmxne.report.text import counted, matplotlib_safe

_ACROSS, _ROW_INCHES = 3, 2.6
# Of conditions: unlike those of sources.
_COLOURS = ("#000000", "#cc79a7", "#009e73", "#e69f00", "#56b4e9", "#8c564b")
_LIMITS = (
    "A difference between conditions in a source's amplitude can be tested with table.csv: places "
    "and times were chosen without regard to condition. Do not test an amplitude against zero, as "
    "they were chosen to make it large. A dipole is also how a broad response appears, so a source "
    "does not show that its region alone is active, or that the difference arises there."
)


def draw(figure: Figure, group: Any) -> Figure:
    """Draw the sources among their subjects' places, above each one's mean time courses."""
    table, n_subjects = group.to_data_frame(), len(group.record["subjects"])
    meshes = [1e3 * half["rr"][half["tris"]] for half in fsaverage.source_space(2)]
    views, n_rows = shaded(meshes, np.empty((0, 3))), -(-len(group) // _ACROSS)
    heights = anatomy_inches(views), _ROW_INCHES * n_rows + 0.4
    figure.set_size_inches(10, sum(heights))
    above, below = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
    shown = table[table["found"].astype(bool)].drop_duplicates(["subject", "source"])
    sources, places = (one.rename(columns=_in_mni) for one in (group.sources, shown))
    draw_anatomy(above, views, sources, places)
    margin = 0.55 / heights[1] if n_rows else 0.1
    below.subplots_adjust(0.08, margin, 0.99, 1 - 1.5 * margin, 0.28, 0.75)
    for row in group.sources.itertuples():
        ax = below.add_subplot(n_rows, min(len(group), _ACROSS), row.source)
        ax.axhline(0, color="0.7", linewidth=0.8)
        for n, condition in enumerate(group.record["conditions"]):
            is_own = (table["source"] == row.source) & (table["condition"] == condition)
            courses = pd.DataFrame(1e9 * group.time_courses[is_own])
            mean, error, times_ms = courses.mean(), courses.sem(), 1e3 * group.times
            colour, dashes = _COLOURS[n % len(_COLOURS)], ("-", "--", ":")[n // len(_COLOURS) % 3]
            ax.plot(times_ms, mean, dashes, color=colour, marker="o" * (len(times_ms) == 1))
            ax.fill_between(times_ms, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
        title = f"{row.source}: {_name(row)}\nshown by {row.n_found} of {n_subjects}"
        ax.set_title(title, size=10, color=source_colour(row.source))
        ax.set(xlabel="Time (ms)", ylabel="Moment (nAm)")
    if len(group):
        labels = [*map(matplotlib_safe, group.record["conditions"])]
        below.legend(ax.lines[1:], labels, loc="upper center", ncols=6, frameon=False)
    return figure


def picture(group: Any) -> Picture:
    """Return the figure with its caption."""
    caption = "The template's cortex, with no source."
    if len(group):
        caption = f"Above: the {counted(len(group), 'source')} in MNI space, each with its radius. "
        if n_own := group.sources["n_found"].sum():
            caption += f"Small dots are the {n_own} own places of subjects, moved aside where one "
            caption += "would hide another. "
        caption += "Below: the mean over all subjects in each condition, with its standard error."
    return Picture.of("Group", draw(Figure(), group), caption)


def page(group: Any, figure: Picture) -> str:
    """Return the report of a group."""
    record, fits = group.record, group.record["subjects"]
    key = (
        f"In MNI space, in mm. 'Shown by' counts, of {len(fits)} subjects, those whose own fit has "
        f"the source. The radius holds 90% of their places, and is {record['anatomy_mm']:g} mm at "
        "least. p is the chance of so much agreement anywhere on the cortex, given the sources "
        f"above; a source needs {record['level']:g} or less."
    )
    remarks = defaultdict(list)
    for name, cause in record["failures"].items():
        remarks[cause].append((name, f"Failed: {cause}"))
    for kind in ("warnings", "notes"):
        for name, fit in fits.items():
            for text in fit[kind]:
                remarks[re.sub(r"\b[\d.]+", "", text)].append(
                    (name, f"{kind[:-1].title()}: {text}")
                )
    who = [", ".join(dict(pairs)) for pairs in remarks.values()]
    columns = [Column("Subjects", ["all" if names == ", ".join(fits) else names for names in who])]
    columns.append(Column("Remark", [pairs[0][1] for pairs in remarks.values()]))
    alike = "The numbers in a remark are its first subject's. group.json has everybody's."
    sections: dict[str, list] = {
        "Sources": [*source_tables(group.sources, key), figure, *_means(group)],
        "Subjects": [Table("Failures, warnings and notes", alike, columns)] * bool(remarks),
        "Methods": method_blocks(group.describe()),
    }
    links = {"table.csv": "The table", "time-courses.csv": "The time courses"}
    folded = {key: record[key] for key in ("options", "versions")}
    title = f"Sources of {len(fits)} subjects"
    return render(
        title, _answer(group), sections, warnings=group.warnings, links=links, record=folded
    )


def _answer(group: Any) -> list[str]:
    fits, sources = [*group.record["subjects"].values()], group.sources
    window = f"from {1e3 * group.times[0]:.0f} to {1e3 * group.times[-1]:.0f} ms"
    named = "; ".join(f"{_name(row)}, shown by {row.n_found}" for row in sources.itertuples())
    n_own, n_shared = sum(fit["result"]["n_sources"] for fit in fits), sources["n_found"].sum()
    texts = [
        f"The {len(fits)} subjects share {counted(len(group), 'source')} {window}: {named}.",
        f"Their own fits have {counted(n_own, 'source')} in all.",
    ]
    if not len(group):
        texts[0] = f"No source was found that the {len(fits)} subjects share {window}."
        texts[1] += (
            " It cannot be concluded that there is no response, or no difference between the "
            "conditions: a weak or broad response has no one place. Test it at the sensors."
        )
        return texts
    texts[1] += f" Of those, {n_shared} belong to the group's."
    if len(weak := sources.loc[2 * sources["n_found"] < len(fits), "source"]):
        texts[1] += (
            f" Under half of the subjects show source {' or '.join(map(str, weak))} alone. Such a "
            "source rests on the pooled evidence: the response is weak, broad or differs between "
            "people, and its place and name are only a rough summary."
        )
    return [*texts, _LIMITS]


def _means(group: Any) -> list[Table]:
    if not len(group):
        return []
    by_cell = group.to_data_frame().groupby(["source", "condition"], sort=False)["amplitude_nam"]
    cells = by_cell.agg(["mean", "sem", "count"]).reset_index().sort_values("source", kind="stable")
    columns = [
        Column.of("Source", cells["source"], ".0f"),
        Column("Condition", [*cells["condition"]]),
    ]
    columns += [Column.of("Mean (nAm)", cells["mean"], ".1f")]
    columns += [Column.of("Standard error", cells["sem"], ".1f")]
    columns += [Column.of("Subjects", cells["count"], ".0f")]
    return [Table("Amplitudes", "Signed, at the peak of the pooled conditions.", columns)]


def _name(row: Any) -> str:
    return f"{row.region} ({row.hemisphere})"


def _in_mni(column: str) -> str:
    return column.removeprefix("mni_")

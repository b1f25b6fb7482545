"""A fit's sources on the anatomy, drawn without a 3D display.

Positions are in the MRI frame (FreeSurfer's surface RAS), in millimetres.
"""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from mne.transforms import apply_trans

from irmxne.heads.mni import Mri
from irmxne.problem import Floats
from irmxne.report.fit.views import SIDES, Views, shaded
from irmxne.report.text import matplotlib_safe

MAX_SLICED_SOURCES = 6
_MAX_NAMED_ELECTRODES = 80


def source_colour(number: int) -> str:
    """Return the colour that this source has in every figure."""
    return f"C{(number - 1) % 10}"


def draw_anatomy(axes: Sequence[Axes], views: Views, table: pd.DataFrame) -> None:
    """Draw the source space from three sides, with the sources showing through it."""
    _draw_views(axes, views)
    for ax, side in zip(axes, SIDES.values(), strict=True):
        for row in table.itertuples():
            # A side view shows its own hemisphere only.
            if side[2, 0] * row.x_mm >= 0:
                _mark(ax, side[:2] @ [row.x_mm, row.y_mm, row.z_mm], row)


def anatomy_figure(views: Views, table: pd.DataFrame) -> Figure:
    """Return the three sides as a figure of their own."""
    figure, axes = _three_sides()
    draw_anatomy(axes, views, table)
    return figure


def scalp_figure(info: mne.Info, forward: mne.Forward) -> Figure:
    """Draw the electrodes, digitised points and MEG sensors where they lie on the template."""
    # Imported here because a fit with its own forward solution does without it.
    from irmxne.heads.coregistration import scalp

    to_mri = np.diag([1e3, 1e3, 1e3, 1]) @ np.linalg.inv(forward["mri_head_t"]["trans"])
    eeg, meg = (mne.pick_types(info, **{kind: True}) for kind in ("eeg", "meg"))
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    if len(meg):
        places[meg] = apply_trans(info["dev_head_t"], places[meg])
    places = apply_trans(to_mri, places)
    dig = [point["r"] for point in info["dig"] or ()] if len(meg) else []
    digitised = apply_trans(to_mri, np.reshape(dig, (-1, 3)))
    skin = 1e3 * scalp()["rr"]
    figure, axes = _three_sides()
    _draw_views(axes, shaded(skin[scalp()["tris"]], np.empty((0, 3))))
    for ax, side in zip(axes, SIDES.values(), strict=True):
        for points, style in ((places[meg], "C0s"), (digitised, "k."), (places[eeg], "C3o")):
            seen = points @ side.T
            ax.plot(*seen[seen[:, 2] > -10, :2].T, style, markersize=3)
        for row in eeg if len(eeg) <= _MAX_NAMED_ELECTRODES else ():
            if (seen := side @ places[row])[2] > 20:
                name = matplotlib_safe(info["ch_names"][row])
                ax.text(seen[0], seen[1] + 4, name, size=6, ha="center", clip_on=True)
    return figure


def slices_figure(mri: Mri, table: pd.DataFrame) -> Figure:
    """Draw three slices of the T1 image through each of the strongest sources."""
    # Imported here because only a fit with a subjects folder needs it.
    from scipy.ndimage import map_coordinates

    rows = list(table.head(MAX_SLICED_SOURCES).itertuples())
    figure = Figure(figsize=(10, 3.3 * len(rows)), layout="constrained")
    span_mm = np.arange(-110.0, 111.0)
    white = np.percentile(mri.voxels, 99.5)
    for row, axes in zip(rows, figure.subplots(len(rows), 3, squeeze=False), strict=True):
        position = np.array([row.x_mm, row.y_mm, row.z_mm])
        for cut, ax in enumerate(axes):
            shown = [axis for axis in range(3) if axis != cut]
            plane = np.full((len(span_mm), len(span_mm), 3), position[cut])
            plane[..., shown] = np.dstack(np.meshgrid(span_mm, span_mm))
            indices = np.moveaxis(plane @ mri.to_voxels[:3, :3].T + mri.to_voxels[:3, 3], -1, 0)
            values = map_coordinates(mri.voxels, indices, order=1, output=float)
            ax.imshow(
                values, "gray", vmin=0, vmax=white, origin="lower", extent=(-110.5, 110.5) * 2
            )
            _mark(ax, position[shown], row)
            across, up = (f"{'xyz'[axis]} (mm)" for axis in shown)
            title = f"Source {row.source}, {'xyz'[cut]} = {position[cut]:.0f} mm"
            ax.set(title=title, xlabel=across, ylabel=up, aspect="equal")
    return figure


def _three_sides() -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(10, 3.5))
    margins = {"left": 0.07, "right": 0.99, "bottom": 0.13, "top": 0.92, "wspace": 0.28}
    return figure, figure.subplots(1, 3, gridspec_kw=margins)


def _draw_views(axes: Sequence[Axes], views: Views) -> None:
    for ax, image, (title, side) in zip(axes, views.images, SIDES.items(), strict=True):
        (left, right), (bottom, top) = side[:2] @ views.corners_mm.T
        extent = (left, right, bottom, top)
        ax.imshow(image, "gray", vmin=0, vmax=255, origin="lower", extent=extent)
        across, up = (f"{'xyz'[axis]} (mm)" for axis in side[:2].argmax(axis=1))
        ax.set(xlabel=across, ylabel=up)
        ax.set_title(title, y=1)
        ax.locator_params(nbins=5)
        ax.xaxis.set_inverted(np.linalg.det(side) < 0)


def _mark(ax: Axes, point: Floats, row: Any) -> None:
    colour, (x, y) = source_colour(row.source), point
    ax.scatter(x, y, s=45, color=colour, edgecolors="white", zorder=4)
    box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
    ax.annotate(
        str(row.source), (x, y), xytext=(6, 6), textcoords="offset points", bbox=box, zorder=5
    )
    if np.isfinite(radius_mm := getattr(row, "radius_mm", np.nan)):
        ax.add_patch(Circle((x, y), radius_mm, color=colour, fill=False, linewidth=1.5, zorder=3))

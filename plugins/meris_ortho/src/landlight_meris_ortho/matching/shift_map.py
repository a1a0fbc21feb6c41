"""The map of an assessment: the image, arrows for its shifts, and the windows that failed."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from landlight import pages
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.assessment import Assessment, Overview
from landlight_meris_ortho.matching.summaries import pair_title

_ARROWS = 22  # along the longer side
_UNUSABLE = "#cfe0ee"


def shift_map(assessment: Assessment) -> pages.Panel | None:
    """Draw one pair in the coordinates of its image, if the assessment has an overview."""
    overview = assessment.overview
    if overview is None:
        return None
    figure = Figure(figsize=(6.8, 6.0), layout="constrained")
    axes = figure.add_subplot(facecolor=_UNUSABLE)
    _draw_image(axes, overview)
    legend = _draw_left_out(axes, overview)
    legend.append(Patch(color=_UNUSABLE, label="masked or missing"))
    figure.legend(handles=legend, loc="outside lower center", ncols=2, frameon=False)
    if overview.survey.kept.any():
        _draw_arrows(axes, overview, assessment)
    title = pair_title(assessment.image, assessment.reference)
    note = f"{assessment.points.sizes['row']:,} points cover {assessment.cover:.0%} of the area"
    return pages.Panel(title, note, figure)


def _on_map(overview: Overview, row: Array, column: Array) -> tuple[Array, Array]:
    """Convert rows and columns of the image to x and y."""
    x_0, dx = overview.x_axis
    y_0, dy = overview.y_axis
    return x_0 + dx * column, y_0 + dy * row


def _draw_image(axes: Axes, overview: Overview) -> None:
    picture = overview.picture
    rows, columns = (np.array([-0.5, size - 0.5]) * overview.stride for size in picture.shape)
    x, y = _on_map(overview, rows, columns)
    dark, bright = np.nanpercentile(picture, [2, 98])
    extent = x[0], x[1], y[1], y[0]
    axes.imshow(picture, cmap="gray", vmin=dark, vmax=bright, extent=extent)
    axes.set(xlim=np.sort(x), ylim=np.sort(y))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)
    if overview.crs.is_geographic:
        axes.set(xlabel="longitude (degrees)", ylabel="latitude (degrees)")
        axes.set_aspect(1 / np.cos(np.radians(y.mean())))
    else:
        unit = overview.crs.axis_info[0].unit_name
        axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")


def _draw_left_out(axes: Axes, overview: Overview) -> list[Patch]:
    """Tint the centres of the windows that were left out, and return their legend."""
    survey = overview.survey
    sorts = {
        "no match": (survey.failed, to_rgba("#e31a1c", 0.45)),
        "blunder": (survey.blunders, to_rgba("#d000ff", 0.8)),
        "beyond the reference": (survey.beyond, to_rgba("#1f5fd0", 0.35)),
    }
    tints = np.zeros((*survey.kept.shape, 4))
    legend = []
    for name, (where, colour) in sorts.items():
        tints[where] = colour
        legend.append(Patch(color=colour, label=f"{name} ({where.sum():,})"))
    half_step = np.array([-0.5, 0.5]) * survey.config.step
    rows = survey.shifts.row[[0, -1], 0] + half_step
    columns = survey.shifts.column[0, [0, -1]] + half_step
    x, y = _on_map(overview, rows, columns)
    extent = x[0], x[1], y[1], y[0]
    axes.imshow(tints, extent=extent, interpolation="nearest", aspect=axes.get_aspect())
    return legend


def _draw_arrows(axes: Axes, overview: Overview, assessment: Assessment) -> None:
    """Draw the shift of one kept window in each cell of a coarse grid."""
    survey = overview.survey
    kept = survey.kept
    spacing = math.ceil(max(kept.shape) / _ARROWS)
    cells, within = np.divmod(np.argwhere(kept), spacing)
    central_first = np.argsort(np.abs(within - spacing // 2).sum(axis=1), kind="stable")
    _, firsts = np.unique(cells[central_first], axis=0, return_index=True)
    chosen = central_first[firsts]

    row, column, down, across = (values[kept][chosen] for values in survey.shifts[:4])
    metres = np.hypot(assessment.points["east"].values, assessment.points["north"].values)[chosen]
    usual_pixels = max(float(np.percentile(np.hypot(down, across), 95)), 0.05)
    places = _on_map(overview, row, column)
    # The dots show the points whose arrows are too short to be seen beside the longest.
    axes.plot(*places, "o", color="white", markersize=2.5, markeredgewidth=0, zorder=1)
    arrows = axes.quiver(
        *places,
        across * overview.x_axis[1],
        down * overview.y_axis[1],
        metres,
        clim=(0, 1.2 * max(float(np.percentile(metres, 95)), 1.0)),
        cmap="summer",
        angles="xy",
        scale_units="xy",
        scale=usual_pixels / (0.9 * spacing * survey.config.step),
        width=0.006,
        edgecolor="black",
        linewidth=0.4,
    )
    axes.figure.colorbar(arrows, label="shift (m)", shrink=0.7)

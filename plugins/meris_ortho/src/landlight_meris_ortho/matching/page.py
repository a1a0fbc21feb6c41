"""The pictures of an assessment: the shift field, and the paper's Figs. 5 to 10."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.stats import binned_statistic, binned_statistic_2d

from landlight import pages
from landlight_meris_ortho.ellipsoid import wrapped
from landlight_meris_ortho.matching.assessment import Assessment, tables, verdict

_MAX_FIELDS = 6
_ARROWS = 36  # along the longer side
_AXES = {"east": "#c0392b", "north": "#2266aa"}


def parts(assessments: Sequence[Assessment], found: dict[str, Any]) -> Iterator[str]:
    """The page of some pairs and their summary."""
    yield pages.heading(1, "landlight geolocation check")
    yield pages.heading(2, verdict(found))
    yield from map(pages.table, tables(found))
    yield pages.heading(
        3, "Shift fields", "a feature's position in the image minus that in the reference"
    )
    yield pages.gallery(map(_field, assessments[:_MAX_FIELDS]))
    yield pages.heading(3, "Errors")
    panels = [_rmse(found), _means(found), _against(assessments, "height", "elevation (m)")]
    panels += [_against(assessments, "latitude", "latitude (degrees)"), _against_date(found)]
    yield pages.gallery(filter(None, panels), small=True)


def _axes(x: str, y: str, size: tuple[float, float] = (4.4, 4.0)) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.add_subplot(xlabel=x, ylabel=y)


def _field(assessment: Assessment) -> pages.Panel:
    points = assessment.points
    y, x = points["latitude"].values, points["longitude"].values
    x, squeeze = wrapped(x, x[0]), np.cos(np.radians(y.mean()))
    cell = max(np.ptp(x) * squeeze, np.ptp(y), 1e-6) / min(_ARROWS, np.sqrt(len(x)) + 1)
    edges = [np.arange(v.min(), v.max() + 2 * c, c) for v, c in ((x, cell / squeeze), (y, cell))]
    columns = [x, y, points["east"].values, points["north"].values]
    x, y, east, north = (
        v[np.isfinite(v)] for v in binned_statistic_2d(x, y, columns, bins=edges)[0]
    )
    figure, axes = _axes("longitude (degrees)", "latitude (degrees)", (6.4, 5.2))
    length = np.hypot(east, north)
    usual = max(float(np.percentile(length, 95)), 1.0)
    arrows = axes.quiver(
        x,
        y,
        east,
        north,
        length,
        clim=(0, 1.3 * usual),
        cmap="plasma",
        scale=usual * squeeze / cell,
        scale_units="x",
    )
    axes.set_aspect(1 / squeeze, "datalim")
    axes.margins(0.08)
    figure.colorbar(arrows, label="shift (m)", shrink=0.7)
    title = f"{Path(assessment.image).name} against {Path(assessment.reference).name}"
    return pages.Panel(title, f"{points.sizes['row']:,} points, averaged in cells", figure)


def _rmse(found: dict[str, Any]) -> pages.Panel:
    figure, axes = _axes("RMSE, east (m)", "RMSE, north (m)")
    east, north = ([pair[f"rmse_{axis}_m"] for pair in found["pairs"]] for axis in _AXES)
    limit = found["requirement_m"]
    axes.add_patch(Circle((0, 0), limit, fill=False, linewidth=2))
    axes.add_patch(Circle((0, 0), limit * 2 / 3, fill=False, linestyle="--"))
    axes.plot(east, north, "o", clip_on=False)
    reach = 1.1 * max(limit, *east, *north)
    axes.set(xlim=(0, reach), ylim=(0, reach), aspect=1)
    return pages.Panel(
        "RMSE of each pair", f"the bold arc is the requirement of {limit:g} m", figure
    )


def _means(found: dict[str, Any]) -> pages.Panel:
    figure, axes = _axes("mean shift, east (m)", "mean shift, north (m)")
    east, north = ([pair[f"mean_{axis}_m"] for pair in found["pairs"]] for axis in _AXES)
    axes.plot(east, north, "o")
    axes.plot(np.mean(east), np.mean(north), "ks", fillstyle="none", markersize=10)
    reach = 1.2 * max(np.abs([*east, *north, 10]))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
    axes.grid()
    return pages.Panel("Mean shift of each pair", "the square is their mean", figure)


def _against(assessments: Sequence[Assessment], name: str, label: str) -> pages.Panel | None:
    points = {
        key: np.concatenate([a.points[key].values for a in assessments]) for key in (name, *_AXES)
    }
    if not (known := np.isfinite(points[name])).any():
        return None
    figure, axes = _axes(label, "RMSE (m)")
    for axis, colour in _AXES.items():
        values = [points[name][known], points[axis][known] ** 2]
        centres, squares = binned_statistic(
            values[0], values, bins=int(np.clip(known.sum() / 20, 1, 150))
        )[0]
        axes.plot(centres, np.sqrt(squares), ".", color=colour, label=axis)
    axes.set_ylim(0)
    axes.legend()
    return pages.Panel(
        f"Error against {label.split()[0]}", "the points of all pairs, in bins", figure
    )


def _against_date(found: dict[str, Any]) -> pages.Panel | None:
    if not (pairs := [pair for pair in found["pairs"] if pair["date"]]):
        return None
    figure, axes = _axes("date of the image", "RMSE (m)")
    days = np.array([pair["date"] for pair in pairs], "datetime64[D]")
    for axis, colour in _AXES.items():
        axes.plot(days, [pair[f"rmse_{axis}_m"] for pair in pairs], "o", color=colour, label=axis)
    margin = np.timedelta64(5, "D")
    axes.set(xlim=(days.min() - margin, days.max() + margin), ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    axes.legend()
    return pages.Panel("Error against date", "each pair", figure)

"""The pictures of an assessment: the shift field, and the paper's Figs. 5 to 10."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.stats import binned_statistic

from landlight import pages
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.assessment import Assessment
from landlight_meris_ortho.matching.shift_map import shift_map
from landlight_meris_ortho.matching.summaries import remarks, tables, verdict

_MAX_FIELDS = 6
_COLOURS = {"east": "#c0392b", "north": "#2266aa"}


def parts(assessments: Sequence[Assessment], summary: dict[str, Any]) -> Iterator[str]:
    """Yield the HTML of the page of some pairs and their summary, part by part."""
    yield pages.heading(1, "landlight geolocation check")
    yield pages.heading(2, verdict(summary))
    if summary["passed"] is None:
        yield pages.banner("No verdict.", "The figures below may not hold for the whole image.")
    yield from map(pages.table, tables(summary))
    for sentence in remarks(summary):
        yield f"<p>{escape(sentence)}</p>"
    yield pages.heading(
        3, "Shift fields", "a feature's position in the image minus that in the reference"
    )
    # If not all pairs can be shown, those without a verdict matter most.
    shown = sorted(assessments, key=lambda assessment: assessment.doubt is None)[:_MAX_FIELDS]
    yield pages.gallery(panel for panel in map(shift_map, shown) if panel)
    yield pages.heading(3, "Errors")
    panels = [
        _rmse_of_pairs(summary),
        _means_of_pairs(summary),
        _error_against(assessments, "height", "elevation", "m"),
        _error_against(assessments, "latitude", "latitude", "degrees"),
        _error_against_date(summary),
    ]
    yield pages.gallery((panel for panel in panels if panel), small=True)


def _axes(x: str, y: str, size: tuple[float, float] = (4.4, 4.0)) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.add_subplot(xlabel=x, ylabel=y)


def _of_pairs(summary: dict[str, Any], key: str) -> list[float]:
    return [pair[key] for pair in summary["pairs"] if pair["points"]]


def _rmse_of_pairs(summary: dict[str, Any]) -> pages.Panel:
    figure, axes = _axes("RMSE, east (m)", "RMSE, north (m)")
    east = _of_pairs(summary, "rmse_east_m")
    north = _of_pairs(summary, "rmse_north_m")
    limit = summary["requirement_m"]
    axes.add_patch(Circle((0, 0), limit, fill=False, linewidth=2))
    axes.add_patch(Circle((0, 0), limit * 2 / 3, fill=False, linestyle="--"))
    axes.plot(east, north, "o", clip_on=False)
    reach = 1.1 * max(limit, *east, *north)
    axes.set(xlim=(0, reach), ylim=(0, reach), aspect=1)
    return pages.Panel(
        "RMSE of each pair", f"the bold arc is the requirement of {limit:g} m", figure
    )


def _means_of_pairs(summary: dict[str, Any]) -> pages.Panel:
    figure, axes = _axes("mean shift, east (m)", "mean shift, north (m)")
    east = _of_pairs(summary, "mean_east_m")
    north = _of_pairs(summary, "mean_north_m")
    axes.plot(east, north, "o")
    axes.plot(np.mean(east), np.mean(north), "ks", fillstyle="none", markersize=10)
    reach = 1.2 * max(np.abs([*east, *north, 10]))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
    axes.grid()
    return pages.Panel("Mean shift of each pair", "the square is their mean", figure)


def _error_against(
    assessments: Sequence[Assessment], column: str, label: str, unit: str
) -> pages.Panel | None:
    """Plot the RMSE in bins of one column of the points, unless no point has a value in it."""

    def of_all_pairs(name: str) -> Array:
        return np.concatenate([assessment.points[name].values for assessment in assessments])

    x = of_all_pairs(column)
    known = np.isfinite(x)
    if not known.any():
        return None
    x = x[known]
    bins = int(np.clip(len(x) / 20, 1, 150))
    figure, axes = _axes(f"{label} ({unit})", "RMSE (m)")
    for axis, colour in _COLOURS.items():
        squares = of_all_pairs(axis)[known] ** 2
        centres, mean_squares = binned_statistic(x, [x, squares], bins=bins).statistic
        axes.plot(centres, np.sqrt(mean_squares), ".", color=colour, label=axis)
    axes.set_ylim(0)
    axes.legend()
    return pages.Panel(f"Error against {label}", "the points of all pairs, in bins", figure)


def _error_against_date(summary: dict[str, Any]) -> pages.Panel | None:
    pairs = [pair for pair in summary["pairs"] if pair["date"] and pair["points"]]
    if not pairs:
        return None
    figure, axes = _axes("date of the image", "RMSE (m)")
    days = np.array([pair["date"] for pair in pairs], "datetime64[D]")
    for axis, colour in _COLOURS.items():
        axes.plot(days, [pair[f"rmse_{axis}_m"] for pair in pairs], "o", color=colour, label=axis)
    margin = np.timedelta64(5, "D")
    axes.set(xlim=(days.min() - margin, days.max() + margin), ylim=(0, 1.1 * axes.get_ylim()[1]))
    formatter = ConciseDateFormatter(axes.xaxis.get_major_locator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(formatter)
    axes.legend()
    return pages.Panel("Error against date", "each pair", figure)

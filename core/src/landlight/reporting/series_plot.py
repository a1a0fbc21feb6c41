"""The picture of a time series."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from landlight.analysis.matchups import MatchUps, curves
from landlight.base.atomic import check_writable, whole_file
from landlight.base.errors import LandlightError, warn
from landlight.base.times import parse_times

_FORMATS = (".png", ".pdf", ".svg")
_MAX_PANELS = 12
_RETRIEVED_STYLE: dict[str, Any] = {"fmt": "o", "markersize": 3.5, "linewidth": 0.7}
_FIELD_STYLE: dict[str, Any] = {"color": "#555", "markersize": 2, "linewidth": 0.7, "zorder": 1}


def check_plot(path: Path, *, overwrite: bool) -> None:
    """Refuse a bad destination before any work."""
    if path.suffix.lower() not in _FORMATS:
        raise LandlightError(
            f"Cannot draw to {path}; its ending must be one of {', '.join(_FORMATS)}."
        )
    check_writable(path, overwrite=overwrite)


def draw(table: xr.Dataset, matched: MatchUps | None, path: Path, *, overwrite: bool) -> None:
    """Draw a panel for each site and variable: the values, their sigmas and any field data."""
    panels = list(curves(table).items())
    if len(panels) > _MAX_PANELS:
        warn(f"The plot shows the first {_MAX_PANELS} of {len(panels)} series.")
    panels = panels[:_MAX_PANELS]
    with rc_context({"text.parse_math": False}), whole_file(path, overwrite=overwrite) as temporary:
        figure = Figure(figsize=(9, 0.4 + 2.6 * len(panels)), layout="constrained")
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        remark = " (simulated data)" if "simulated" in table.attrs else ""
        for axes, (key, (name, rows)) in zip(column, panels, strict=True):
            site, heading = key
            _draw_curve(axes, table.isel(row=rows), name)
            axes.set_ylabel(heading)
            axes.set_title(site + remark, loc="left")
            if matched and key in matched.field:
                times, values = matched.field[key]
                axes.plot(times, values, ".-", label="field", **_FIELD_STYLE)
            if axes.get_legend_handles_labels()[1]:
                axes.legend(fontsize=8, ncols=4)
        figure.savefig(temporary, format=path.suffix.lower()[1:], dpi=130)


def _draw_curve(axes: Axes, curve: xr.Dataset, name: str) -> None:
    """Draw one variable with its sigmas, in a colour for each source and path."""
    times = _time_axis(axes, curve, name)
    values = curve[name].values
    sigmas = np.nan_to_num(curve.get(f"{name}_sigma", 0 * curve[name]).values)
    labels = _legend_labels(curve)
    for label in np.unique(labels):
        rows = labels == label
        axes.errorbar(
            times[rows], values[rows], sigmas[rows], label=label or None, **_RETRIEVED_STYLE
        )
    axes.grid(alpha=0.3)


def _time_axis(axes: Axes, curve: xr.Dataset, name: str) -> Any:
    """Label the horizontal axis with dates or else scenes, and return each row's place on it."""
    times = parse_times(curve["time"].values.tolist())
    if np.isnat(times).any():
        places = np.arange(len(times))
        shown = slice(None, None, len(times) // 8 + 1)
        axes.set_xticks(
            places[shown], curve["scene"].values[shown], rotation=20, ha="right", size=8
        )
        return places
    locator = axes.xaxis.get_major_locator()
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if times.min() == times.max():  # matplotlib would show four years
        week = times[0] + np.array([-3, 3], "timedelta64[D]")
        axes.plot(week, [curve[name][0]] * 2, " ")
    return times


def _legend_labels(curve: xr.Dataset) -> Any:
    count = curve.sizes["row"]
    sources = curve["source"].values if "source" in curve else [""] * count
    paths = curve["path"].values if "path" in curve else np.zeros(count)
    labels = []
    for source, path in zip(sources, paths, strict=True):
        labels.append(f"{source} path {path:g}".strip() if path > 0 else source)
    return np.array(labels)

"""The figures of the calibration's pages."""

import math
from itertools import zip_longest
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from landlight_obc import trend

_COLOURS = {"blue": "#2266cc", "green": "#2a9d3f", "red": "#cc3322", "nir": "#444444"}
_STYLES = (":", "-", "--", "-.")  # by panel: as in the paper, south is dotted
_COLUMNS = 3


def ratios_against_time(ratio: xr.DataArray) -> Figure:
    """Draw ratios on (time, panel, detector, band), with one plot for each diode or camera."""
    times = ratio["time"].values
    detectors = ratio[ratio.dims[2]].values
    figure, grid = _grid_against_time(detectors, times)
    for index in range(len(detectors)):
        _plot_ratios(grid[index], times, ratio[:, :, index], joined=True)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="center right", fontsize=8)
    return figure


def ratios_side_by_side(ratio: xr.DataArray) -> Figure:
    """Draw the ratios of a single time, with the diodes or cameras along the x axis."""
    detector_dim = ratio.dims[2]
    positions = range(ratio.sizes[detector_dim])
    figure = Figure(figsize=(6.4, 4))
    axes = figure.add_axes((0.1, 0.1, 0.68, 0.85))
    _plot_ratios(axes, positions, ratio[0].transpose(detector_dim, ...), joined=False)
    axes.set_xticks(positions, ratio[detector_dim].values)
    figure.legend(loc="center right", fontsize=8)
    return figure


def camera_decay(record: xr.Dataset, findings: trend.Findings) -> Figure:
    """Draw each array's response against time, with its fitted curve."""
    times = record["time"].values
    cameras = record["camera"].values
    figure, grid = _grid_against_time(cameras, times)
    curve_days = np.linspace(0, trend.days_of(record)[-1], 100)
    curve_times = times[0] + (curve_days * 86400).astype("timedelta64[s]")
    for axes, camera in zip(grid, cameras, strict=False):
        for index, band in enumerate(record["band"].values):
            array = findings["cameras"][f"{camera} {band}"]
            colour = _colour(record["band"], index)
            curve = trend.decayed(array["fit"], curve_days)
            axes.plot(times, array["response"], "o", color=colour)
            axes.plot(curve_times, curve, color=colour, linewidth=1)
    return figure


def goniometer_curves(panel: xr.Dataset) -> Figure:
    """Draw the measured and the laboratory BRF of one panel, and their difference below."""
    figure = Figure(figsize=(6.4, 4.8))
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    figure.subplots_adjust(left=0.13, bottom=0.1, right=0.98, top=0.98, hspace=0.08)
    for time, band in np.ndindex(panel["goniometer_brf"].shape[:2]):
        measured = panel["goniometer_brf"][time, band]
        expected = panel["laboratory_brf"][time, band]
        style = {"color": _colour(panel["band"], band), "linewidth": 0.8}
        above.plot(panel["angle"], measured, **style)
        above.plot(panel["angle"], expected, "--", **style)
        below.plot(panel["angle"], 100 * (measured / expected - 1), **style)
    above.set(ylabel="relative BRF")
    below.set(xlabel="goniometer angle from nadir (degrees)", ylabel="departure (%)")
    return figure


def gains_across_array(camera: xr.Dataset, flagged_pixels: Any) -> Figure:
    """Draw G0, G1 and G2 of one camera against the pixel, and mark the flagged pixels."""
    figure = Figure(figsize=(6.4, 5.2))
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(1, 3, 1))
    figure.subplots_adjust(left=0.16, bottom=0.09, right=0.98, top=0.98, hspace=0.08)
    for axes, name in ((top, "G0"), (middle, "G1"), (bottom, "G2")):
        for band in range(camera.sizes["band"]):
            axes.plot(camera[name][band], color=_colour(camera["band"], band), linewidth=0.5)
        axes.set(ylabel=name)
    heights = np.zeros(len(flagged_pixels))
    middle.plot(
        flagged_pixels, heights, "k|", transform=middle.get_xaxis_transform(), markersize=16
    )
    bottom.set(xlabel="pixel")
    return figure


def _colour(bands: xr.DataArray, index: int) -> str:
    name = str(bands.values[index]).lower()
    return _COLOURS.get(name, f"C{index % 10}")


def _grid_against_time(titles: Any, times: Any) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(len(titles) / _COLUMNS)
    figure = Figure(figsize=(12, 0.6 + 2.6 * rows))
    grid = figure.subplots(rows, _COLUMNS, sharex=True, sharey=True, squeeze=False).ravel()
    figure.subplots_adjust(
        left=0.06, bottom=0.2 / rows, right=0.89, top=1 - 0.12 / rows, wspace=0.05, hspace=0.22
    )
    for axes, title in zip_longest(grid, titles):
        axes.set_title(title, fontsize=10)
        axes.set_visible(title is not None)
    time_axis = grid[0].xaxis
    time_axis.update_units(times)
    formatter = ConciseDateFormatter(time_axis.get_major_locator())  # type: ignore[no-untyped-call]
    time_axis.set_major_formatter(formatter)
    return figure, list(grid)


def _plot_ratios(axes: Axes, x: Any, ratio: xr.DataArray, joined: bool) -> None:
    """Plot ratios on (x, panel, band), with a colour for each band and a style for each panel."""
    for panel, band in np.ndindex(ratio.shape[1:]):
        axes.plot(
            x,
            ratio.values[:, panel, band],
            marker="o",
            color=_colour(ratio["band"], band),
            linestyle=_STYLES[panel % len(_STYLES)] if joined else "",
            fillstyle="full" if panel else "none",
            label=f"{ratio['band'].values[band]}, {ratio['panel'].values[panel]}",
        )

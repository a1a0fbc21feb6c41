"""The paper's Figs. 2 to 5 for the user's data, and the gains across each array."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from landlight import pages
from landlight_obc import instrument as instruments
from landlight_obc import trend

_COLOURS = {"blue": "#2266cc", "green": "#2a9d3f", "red": "#cc3322", "nir": "#444444"}
_STYLES = (":", "-", "--", "-.")  # by panel: as in the paper, south is dotted


def of_gains(gains: xr.Dataset) -> Iterator[str]:
    """The parts of one calibration."""
    gains = gains.compute()
    yield from _of_record(trend.series([gains]))
    yield from _across_arrays(gains)


def of_trend(record: xr.Dataset, found: dict[str, Any]) -> Iterator[str]:
    """The page of many."""
    yield pages.heading(1, "landlight calibration trend")
    yield pages.heading(2, f"{found['dates'][0]} to {found['dates'][-1]}")
    if "simulated" in record.attrs:
        yield pages.banner("Simulated data.", str(record.attrs["simulated"]))
    yield pages.banner("Drifting diodes:", ", ".join(found["drifting"]) or "none")
    yield from _of_record(record)
    yield pages.heading(3, "Decay of the cameras")
    yield pages.gallery(
        [
            pages.Panel(
                "Response", "over the reference's, with the fit", _decay(record, found), wide=True
            )
        ]
    )
    yield from map(pages.table, trend.tables(found))


def _of_record(record: xr.Dataset) -> Iterator[str]:
    instrument = instruments.of(record)
    if instrument.stand_ins:
        yield pages.banner(
            "Stand-in values.", f"{instrument.name}: {', '.join(instrument.stand_ins)}"
        )
    yield pages.heading(3, "Measured over predicted radiance")
    draw, wide = (_against_time, True) if record.sizes["time"] > 1 else (_side_by_side, False)
    yield pages.gallery(
        pages.Panel(title, note, draw(record[name]), wide)
        for name, title, note in (
            ("diode_ratio", "Diodes", "by their preflight factors (Fig. 2)"),
            (
                "camera_ratio",
                "Cameras",
                "by the reference gains: the preflight or the first (Fig. 3)",
            ),
        )
    )
    yield pages.heading(
        3,
        "Panels",
        "the goniometer's BRF over that at nadir, and the laboratory's dashed (Figs. 4 and 5)",
    )
    yield pages.gallery(
        _goniometer(record.sel(panel=panel)) for panel in record["panel"].values[::-1]
    )
    latest = record.isel(time=-1)
    yield pages.table(_rows(latest["k"], "k"))
    for name in ("panel_scale", "goniometer_scale", "panel_correction"):
        yield pages.table(_rows(latest[name], str(latest[name].attrs["long_name"])))


def _rows(values: xr.DataArray, title: str) -> list[list[str]]:
    down, across = (values[dim].values.tolist() for dim in values.dims)
    cells = [[f"{v:.4f}" if np.isfinite(v) else "" for v in row] for row in values.values]
    return [[title, *across], *([name, *row] for name, row in zip(down, cells, strict=True))]


def _colour(band: xr.DataArray, index: int) -> str:
    return _COLOURS.get(str(band.values[index]).lower(), f"C{index % 10}")


def _grid(names: Any, times: Any) -> tuple[Figure, list[Axes]]:
    """Axes against time, one for each name."""
    rows = -(-len(names) // 3)
    figure = Figure(figsize=(12, 0.6 + 2.6 * rows))
    grid = figure.subplots(rows, 3, sharex=True, sharey=True, squeeze=False).ravel()
    figure.subplots_adjust(0.06, 0.2 / rows, 0.89, 1 - 0.12 / rows, 0.05, 0.22)
    for axes, name in zip_longest(grid, names):
        axes.set_title(name, fontsize=10)
        axes.set_visible(name is not None)
    grid[0].xaxis.update_units(times)
    grid[0].xaxis.set_major_formatter(ConciseDateFormatter(grid[0].xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    return figure, list(grid)


def _plot(axes: Axes, x: Any, ratio: xr.DataArray, joined: bool) -> None:
    """Ratios on (x, panel, band)."""
    for panel, band in np.ndindex(ratio.shape[1:]):
        axes.plot(
            x,
            ratio.values[:, panel, band],
            marker="o",
            color=_colour(ratio["band"], band),
            linestyle=_STYLES[panel % 4] if joined else "",
            fillstyle="full" if panel else "none",
            label=f"{ratio['band'].values[band]}, {ratio['panel'].values[panel]}",
        )


def _against_time(ratio: xr.DataArray) -> Figure:
    figure, grid = _grid(ratio[ratio.dims[2]].values, ratio["time"].values)
    for index, axes in enumerate(grid[: ratio.shape[2]]):
        _plot(axes, ratio["time"].values, ratio[:, :, index], joined=True)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="center right", fontsize=8)
    return figure


def _side_by_side(ratio: xr.DataArray) -> Figure:
    figure, dim = Figure(figsize=(6.4, 4)), ratio.dims[2]
    axes = figure.add_axes((0.1, 0.1, 0.68, 0.85))
    _plot(axes, range(ratio.shape[2]), ratio[0].transpose(dim, ...), joined=False)
    axes.set_xticks(range(ratio.shape[2]), ratio[dim].values)
    figure.legend(loc="center right", fontsize=8)
    return figure


def _decay(record: xr.Dataset, found: dict[str, Any]) -> Figure:
    figure, grid = _grid(record["camera"].values, record["time"].values)
    days = np.linspace(0, trend.days_of(record)[-1], 100)
    times = record["time"].values[0] + (days * 86400).astype("timedelta64[s]")
    for axes, camera in zip(grid, record["camera"].values, strict=False):
        for index, band in enumerate(record["band"].values):
            array, colour = found["cameras"][f"{camera} {band}"], _colour(record["band"], index)
            axes.plot(record["time"].values, array["response"], "o", color=colour)
            axes.plot(times, trend.decayed(array["fit"], days), color=colour, linewidth=1)
    return figure


def _goniometer(panel: xr.Dataset) -> pages.Panel:
    figure = Figure(figsize=(6.4, 4.8))
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    figure.subplots_adjust(0.13, 0.1, 0.98, 0.98, hspace=0.08)
    for time, band in np.ndindex(panel["goniometer_brf"].shape[:2]):
        measured, expected = (
            panel[f"{name}_brf"][time, band] for name in ("goniometer", "laboratory")
        )
        colour = _colour(panel["band"], band)
        above.plot(panel["angle"], measured, color=colour, linewidth=0.8)
        above.plot(panel["angle"], expected, "--", color=colour, linewidth=0.8)
        below.plot(panel["angle"], 100 * (measured / expected - 1), color=colour, linewidth=0.8)
    above.set(ylabel="relative BRF")
    below.set(xlabel="goniometer angle from nadir (degrees)", ylabel="departure (%)")
    return pages.Panel(f"{panel['panel'].item()} panel", "", figure)


def _across_arrays(gains: xr.Dataset) -> Iterator[str]:
    def panel(camera: str) -> pages.Panel:
        figure = Figure(figsize=(6.4, 5.2))
        rows = figure.subplots(3, sharex=True, height_ratios=(1, 3, 1))
        figure.subplots_adjust(0.16, 0.09, 0.98, 0.98, hspace=0.08)
        for n, band in np.ndindex(3, gains.sizes["band"]):
            rows[n].plot(
                gains[f"G{n}"].sel(camera=camera)[band],
                color=_colour(gains["band"], band),
                linewidth=0.5,
            )
            rows[n].set(ylabel=f"G{n}")
        flagged = np.flatnonzero(gains["quality"].sel(camera=camera).any("band"))
        rows[1].plot(
            flagged, 0 * flagged, "k|", transform=rows[1].get_xaxis_transform(), markersize=16
        )
        rows[2].set(xlabel="pixel")
        return pages.Panel(camera, f"{len(flagged)} flagged pixels are marked", figure)

    yield pages.heading(3, "Gains across each array", str(gains.attrs["time_coverage_start"])[:10])
    yield pages.gallery(map(panel, gains["camera"].values))

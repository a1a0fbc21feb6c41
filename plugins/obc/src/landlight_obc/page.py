"""The pages that show the paper's Figs. 2 to 5 for the user's data, and the gains of each array."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from landlight import pages
from landlight_obc import instrument as instruments
from landlight_obc import plots, trend


def of_gains(gains: xr.Dataset) -> Iterator[str]:
    """Yield the parts of the page of one calibration, as HTML."""
    gains = gains.compute()
    yield from _of_record(trend.series([gains]))
    day = str(gains.attrs["time_coverage_start"])[:10]
    yield pages.heading(3, "Gains across each array", day)
    yield pages.gallery(_gains_panel(gains, camera) for camera in gains["camera"].values)


def of_trend(record: xr.Dataset, findings: trend.Findings) -> Iterator[str]:
    """Yield the parts of the page of many calibrations, as HTML."""
    yield pages.heading(1, "landlight calibration trend")
    yield pages.heading(2, f"{findings['dates'][0]} to {findings['dates'][-1]}")
    if "simulated" in record.attrs:
        yield pages.banner("Simulated data.", str(record.attrs["simulated"]))
    yield pages.banner("Drifting diodes:", ", ".join(findings["drifting"]) or "none")
    yield from _of_record(record)
    yield pages.heading(3, "Decay of the cameras")
    figure = plots.camera_decay(record, findings)
    panel = pages.Panel("Response", "over the reference's, with the fit", figure, wide=True)
    yield pages.gallery([panel])
    for table in trend.tables(findings):
        yield pages.table(table)


def _of_record(record: xr.Dataset) -> Iterator[str]:
    instrument = instruments.of(record)
    if instrument.stand_ins:
        stand_ins = ", ".join(instrument.stand_ins)
        yield pages.banner("Stand-in values.", f"{instrument.name}: {stand_ins}")

    yield pages.heading(3, "Measured over predicted radiance")
    diode_note = "by their preflight factors (Fig. 2)"
    camera_note = "by the reference gains: the preflight or the first (Fig. 3)"
    cameras = _ratio_panel("Cameras", camera_note, record["camera_ratio"])
    if not instrument.diodes:
        yield pages.gallery([cameras])
        yield pages.banner("No diodes.", "The gains rest on the predicted radiance of the panel.")
        return
    diodes = _ratio_panel("Diodes", diode_note, record["diode_ratio"])
    yield pages.gallery([diodes, cameras])

    note = "the goniometer's BRF over that at nadir, and the laboratory's dashed (Figs. 4 and 5)"
    yield pages.heading(3, "Panels", note)
    yield pages.gallery(
        pages.Panel(f"{panel} panel", "", plots.goniometer_curves(record.sel(panel=panel)))
        for panel in record["panel"].values[::-1]
    )

    latest = record.isel(time=-1)
    yield _table(latest["k"], "k")
    for name in ("panel_scale", "goniometer_scale", "panel_correction"):
        yield _table(latest[name], str(latest[name].attrs["long_name"]))


def _ratio_panel(title: str, note: str, ratio: xr.DataArray) -> pages.Panel:
    if ratio.sizes["time"] > 1:
        return pages.Panel(title, note, plots.ratios_against_time(ratio), wide=True)
    return pages.Panel(title, note, plots.ratios_side_by_side(ratio))


def _gains_panel(gains: xr.Dataset, name: str) -> pages.Panel:
    camera = gains.sel(camera=name)
    flagged_pixels = np.flatnonzero(camera["quality"].any("band"))
    figure = plots.gains_across_array(camera, flagged_pixels)
    return pages.Panel(name, f"{len(flagged_pixels)} flagged pixels are marked", figure)


def _table(factors: xr.DataArray, title: str) -> str:
    row_names, column_names = (factors[dim].values.tolist() for dim in factors.dims)
    rows = [[title, *column_names]]
    for name, values in zip(row_names, factors.values, strict=True):
        cells = [f"{value:.4f}" if np.isfinite(value) else "" for value in values]
        rows.append([name, *cells])
    return pages.table(rows)

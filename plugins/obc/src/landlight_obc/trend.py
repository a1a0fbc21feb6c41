"""How diodes and cameras change over many sequences (Chrien et al. 2002, section IV.A)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from landlight import LandlightError, finite_median
from landlight_obc import history
from landlight_obc import instrument as instruments
from landlight_obc.geometry import Array
from landlight_obc.products import moment_of
from landlight_obc.steps.radiance import radiance_of

_YEAR = 365.25  # days
_REPEATABILITY = 0.03  # per cent: the least scatter of a ratio, which few dates cannot show
_TIME_CONSTANTS = np.geomspace(5, 20_000, 400)  # days
_DATES_FOR_DECAY = 4

Findings = dict[str, Any]


def series(gains: Sequence[xr.Dataset], reference: xr.Dataset | None = None) -> xr.Dataset:
    """Join calibrations into the calibrator's record along ``time``.

    Args:
        gains: The products of several calibrations, in any order.
        reference: The gains to compare with, by default the earliest.

    Returns:
        What the gains hold apart from their pixels, and two medians over the pixels.
        ``camera_ratio`` is the radiance by the reference gains over the predicted radiance.
        ``response`` is the signal of a bright scene over that by the reference gains.
    """
    gains = history.in_order(gains)
    earliest = gains[0]
    if reference is None:
        reference = earliest
    same_shape = reference["G1"].shape == earliest["G1"].shape
    if not same_shape or not np.array_equal(reference["camera"], earliest["camera"]):
        raise LandlightError("The preflight gains are not of the same cameras, bands and pixels.")
    G0, G1, G2 = (reference[name].values for name in ("G0", "G1", "G2"))
    panel_radiance = finite_median(earliest["clear_predicted"].values)
    bright = 0.5 * np.nan_to_num(panel_radiance, nan=200)

    records = []
    for calibration in gains:
        measured, _ = radiance_of(calibration["clear_signal"].values, G0, G1, G2)
        ratio = measured / calibration["clear_predicted"].values
        sensitivity = calibration["G1"].values + calibration["G2"].values * bright
        response = sensitivity / (G1 + G2 * bright)
        record = calibration.drop_dims("pixel").assign(
            camera_ratio=(("panel", "camera", "band"), finite_median(ratio, axis=-1)),
            response=(("camera", "band"), finite_median(response, axis=-1)),
        )
        records.append(record.expand_dims(time=[moment_of(calibration)]))
    return xr.concat(
        records, "time", data_vars="all", coords="minimal", compat="override", join="exact"
    )


def days_of(record: xr.Dataset) -> Array:
    """Return the days from the record's first sequence to each of them."""
    times = record["time"].values
    return (times - times[0]) / np.timedelta64(1, "D")


def drift(days: Array, ratios: Array) -> tuple[float, float]:
    """Fit one exponential drift to ratios on (time, panel), with a level for each panel.

    Returns:
        The drift and its sigma, in per cent a year. Both are NaN if there are too few dates.

    Examples:
        >>> rate, sigma = drift(np.array([0, 365.25]), np.array([[1.0, 0.9], [0.99, 0.891]]))
        >>> round(rate, 1)
        -1.0
    """
    time, panel = np.nonzero(np.isfinite(ratios) & (ratios > 0))
    on_panel = panel[:, None] == np.unique(panel)
    design = np.column_stack([days[time] / _YEAR, on_panel])
    count, terms = design.shape
    if not count or np.linalg.matrix_rank(design) < terms:
        return np.nan, np.nan
    per_cent = 100 * np.log(ratios[time, panel])
    solver = np.linalg.pinv(design)
    residual = per_cent - design @ (solver @ per_cent)
    variance = max(residual @ residual / max(count - terms, 1), _REPEATABILITY**2)
    rate = solver[0] @ per_cent
    sigma = np.sqrt(variance * (solver[0] @ solver[0]))
    return float(rate), float(sigma)


def decay(days: Array, response: Array) -> dict[str, float]:
    """Fit start - loss (1 - exp(-t / tau)) to the response on each day.

    Fewer than four dates get a time constant so long that the curve is a straight line.

    Returns:
        ``start``, ``loss``, ``tau_days``, and the ``rms`` of the residuals.
    """
    known = np.isfinite(response)
    days = days[known]
    response = response[known]
    if len(days) < 2:
        return dict.fromkeys(("start", "loss", "tau_days", "rms"), np.nan)
    time_constants = _TIME_CONSTANTS if len(days) >= _DATES_FOR_DECAY else [1e3 * np.ptp(days)]
    fits: list[dict[str, Any]] = []
    for tau in time_constants:
        design = np.column_stack([np.ones(len(days)), np.expm1(-days / tau)])
        solution = np.linalg.lstsq(design, response)[0]
        rms = np.sqrt(np.mean((design @ solution - response) ** 2))
        fits.append({"start": solution[0], "loss": solution[1], "tau_days": tau, "rms": rms})
    return min(fits, key=lambda fit: fit["rms"])


def decayed(fit: dict[str, float], days: Array) -> Array:
    """Return the response on these days, by a fit of `decay`."""
    return fit["start"] + fit["loss"] * np.expm1(-days / fit["tau_days"])


def findings(record: xr.Dataset, threshold: float = 0.5) -> Findings:
    """Find the drift of each diode and the decay of each array in a record of `series`.

    A diode drifts if it moves against the standard by `threshold` per cent a year, and 3 sigmas.
    The standard itself can only be held against the prediction, which shares the panel with it.
    """
    if record.sizes["time"] < 2:
        raise LandlightError("A trend needs sequences or gains of at least two dates.")
    diodes = _diode_findings(record, threshold) if "diode_ratio" in record else {}
    return {
        "dates": [str(day) for day in record["time"].values.astype("datetime64[D]")],
        "drifting": [name for name, diode in diodes.items() if diode["drifting"]],
        "diodes": diodes,
        "cameras": _camera_findings(record),
    }


def _diode_findings(record: xr.Dataset, threshold: float) -> dict[str, Findings]:
    standard = instruments.of(record).standard_index
    days = days_of(record)
    ratios = record["diode_ratio"].values  # on (time, panel, diode, band)
    diodes = {}
    for diode, band in np.ndindex(ratios.shape[2:]):
        ratio = ratios[..., diode, band]
        if (diode, band) == standard:
            against = "prediction"
            rate, sigma = drift(days, ratio)
        else:
            against = "standard"
            rate, sigma = drift(days, ratio / ratios[..., *standard])
        name = f"{record['diode'].values[diode]} {record['band'].values[band]}"
        diodes[name] = {
            "measured_over_predicted": finite_median(ratio, axis=1),
            "percent_per_year": rate,
            "sigma": sigma,
            "against": against,
            "drifting": bool(abs(rate) > max(threshold, 3 * sigma)),
        }
    return diodes


def _camera_findings(record: xr.Dataset) -> dict[str, Findings]:
    days = days_of(record)
    arrays = {}
    for camera, band in np.ndindex(record["response"].shape[1:]):
        response = record["response"].values[:, camera, band]
        ratio = record["camera_ratio"].values[..., camera, band]
        name = f"{record['camera'].values[camera]} {record['band'].values[band]}"
        arrays[name] = {
            "measured_over_predicted": finite_median(ratio, axis=1),
            "response": response,
            "change_percent": 100 * (response[-1] / response[0] - 1),
            "fit": decay(days, response),
        }
    return arrays


def tables(found: Findings) -> list[list[list[str]]]:
    """Return the result of `findings` as two tables of text: the diodes and the arrays."""
    if not found["diodes"]:
        return [_camera_table(found)]
    return [_diode_table(found), _camera_table(found)]


def _diode_table(found: Findings) -> list[list[str]]:
    rows = [["diode", "first ratio", "last ratio", "% a year", "sigma", ""]]
    for name, diode in found["diodes"].items():
        ratios = diode["measured_over_predicted"]
        rate = f"{diode['percent_per_year']:+z.2f}"
        sigma = f"{diode['sigma']:.2f}"
        verdict = "drifts" if diode["drifting"] else ""
        rows.append([name, f"{ratios[0]:.3f}", f"{ratios[-1]:.3f}", rate, sigma, verdict])
    return rows


def _camera_table(found: Findings) -> list[list[str]]:
    rows = [["array", "change %", "final loss %", "time constant, days"]]
    for name, array in found["cameras"].items():
        change = f"{array['change_percent']:+z.2f}"
        loss = f"{100 * array['fit']['loss']:.2f}"
        rows.append([name, change, loss, f"{array['fit']['tau_days']:.0f}"])
    if len(found["dates"]) < _DATES_FOR_DECAY:
        return [row[:2] for row in rows]
    return rows

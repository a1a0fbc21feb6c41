"""How diodes and cameras change over many sequences (Chrien et al. 2002, section IV.A)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from landlight import LandlightError, finite_median
from landlight_obc import history
from landlight_obc import instrument as instruments
from landlight_obc.geometry import Array
from landlight_obc.steps.radiance import radiance_of

_YEAR = 365.25
_REPEATABILITY = 0.03  # per cent: the least scatter of a ratio, which few dates cannot show
_TIME_CONSTANTS = np.geomspace(5, 20_000, 400)  # days


def series(gains: Sequence[xr.Dataset], reference: xr.Dataset | None = None) -> xr.Dataset:
    """The calibrator's record, along ``time``.

    ``camera_ratio`` is the radiance by the `reference` gains over the predicted, and ``response``
    is the signal of a bright scene over that by the reference. The default reference is the first.
    """
    gains = history.in_order(gains)
    first = gains[0] if reference is None else reference
    if (
        first["G1"].shape != gains[0]["G1"].shape
        or (first["camera"] != gains[0]["camera"].values).any()
    ):
        raise LandlightError("The preflight gains are not of the same cameras, bands and pixels.")
    G = [first[f"G{n}"].values for n in range(3)]
    bright = 0.5 * np.nan_to_num(finite_median(gains[0]["clear_predicted"].values), nan=200)
    records = []
    for own in gains:
        measured = radiance_of(own["clear_signal"].values, *G)[0] / own["clear_predicted"].values
        response = (own["G1"].values + own["G2"].values * bright) / (G[1] + G[2] * bright)
        record = own.drop_dims("pixel").assign(
            camera_ratio=(("panel", "camera", "band"), finite_median(measured, axis=-1)),
            response=(("camera", "band"), finite_median(response, axis=-1)),
        )
        records.append(record.expand_dims(time=[history.moment_of(own)]))
    return xr.concat(
        records, "time", data_vars="all", coords="minimal", compat="override", join="exact"
    )


def days_of(record: xr.Dataset) -> Array:
    """Since the first sequence."""
    return ((record["time"] - record["time"][0]) / np.timedelta64(1, "D")).values


def drift(days: Array, ratios: Array) -> tuple[float, float]:
    """Per cent a year and its sigma, of ratios on (time, panel) with a level for each panel."""
    time, panel = np.nonzero(np.isfinite(ratios) & (ratios > 0))
    terms = np.column_stack([days[time] / _YEAR, panel[:, None] == np.unique(panel)])
    if not len(time) or np.linalg.matrix_rank(terms) < terms.shape[1]:
        return np.nan, np.nan
    solver, values = np.linalg.pinv(terms), 100 * np.log(ratios[time, panel])
    residual, spare = values - terms @ (solver @ values), len(values) - terms.shape[1]
    variance = max(residual @ residual / max(spare, 1), _REPEATABILITY**2)
    return float(solver[0] @ values), float(np.sqrt(variance * (solver[0] @ solver[0])))


def decay(days: Array, response: Array) -> dict[str, float]:
    """Fit start - loss x (1 - exp(-t / tau)); to fewer than four dates, a straight line."""
    days, response = days[np.isfinite(response)], response[np.isfinite(response)]
    if len(days) < 2:
        return dict.fromkeys(("start", "loss", "tau_days", "rms"), np.nan)
    fits: list[tuple[Any, ...]] = []
    for tau in _TIME_CONSTANTS if len(days) >= 4 else [1e3 * np.ptp(days)]:
        terms = np.column_stack([np.ones(len(days)), np.expm1(-days / tau)])
        found = np.linalg.lstsq(terms, response)[0]
        fits.append((np.sqrt(np.mean((terms @ found - response) ** 2)), tau, *found))
    rms, tau, start, loss = min(fits)
    return {"start": start, "loss": loss, "tau_days": tau, "rms": rms}


def decayed(fit: dict[str, float], days: Array) -> Array:
    """The curve of `decay`."""
    return fit["start"] + fit["loss"] * np.expm1(-days / fit["tau_days"])


def findings(record: xr.Dataset, threshold: float = 0.5) -> dict[str, Any]:
    """The drift of each diode and the decay of each array.

    A diode drifts if it moves against the standard by `threshold` per cent a year, and 3 sigmas.
    The standard itself can only be held against the prediction, which shares the panel with it.
    """
    if record.sizes["time"] < 2:
        raise LandlightError("A trend needs sequences or gains of at least two dates.")
    instrument, days, ratio = instruments.of(record), days_of(record), record["diode_ratio"]
    at = {
        part: instrument.index(part, getattr(instrument.standard, part))
        for part in ("diode", "band")
    }
    diodes = {}
    for diode, band in np.ndindex(ratio.shape[2:]):
        own, is_standard = ratio.values[..., diode, band], (diode, band) == tuple(at.values())
        rate, sigma = drift(days, own if is_standard else own / ratio.isel(at).values)
        diodes[f"{ratio['diode'].values[diode]} {ratio['band'].values[band]}"] = {
            "measured_over_predicted": finite_median(own, axis=1),
            "percent_per_year": rate,
            "sigma": sigma,
            "against": "prediction" if is_standard else "standard",
            "drifting": bool(abs(rate) > max(threshold, 3 * sigma)),
        }
    cameras = {}
    for camera, band in np.ndindex(record["response"].shape[1:]):
        response = record["response"].values[:, camera, band]
        cameras[f"{record['camera'].values[camera]} {record['band'].values[band]}"] = {
            "measured_over_predicted": finite_median(
                record["camera_ratio"].values[..., camera, band], axis=1
            ),
            "response": response,
            "change_percent": 100 * (response[-1] / response[0] - 1),
            "fit": decay(days, response),
        }
    dates = [str(day) for day in record["time"].values.astype("datetime64[D]")]
    drifting = [name for name, found in diodes.items() if found["drifting"]]
    return {"dates": dates, "drifting": drifting, "diodes": diodes, "cameras": cameras}


def tables(found: dict[str, Any]) -> list[list[list[str]]]:
    """`findings` as text."""
    diodes = [
        [
            name,
            *(f"{v:.3f}" for v in d["measured_over_predicted"][[0, -1]]),
            f"{d['percent_per_year']:+z.2f}",
            f"{d['sigma']:.2f}",
            "drifts" * d["drifting"],
        ]
        for name, d in found["diodes"].items()
    ]
    fitted = len(found["dates"]) >= 4
    cameras = [
        [
            name,
            f"{c['change_percent']:+z.2f}",
            *[f"{100 * c['fit']['loss']:.2f}", f"{c['fit']['tau_days']:.0f}"] * fitted,
        ]
        for name, c in found["cameras"].items()
    ]
    return [
        [["diode", "first ratio", "last ratio", "% a year", "sigma", ""], *diodes],
        [["array", "change %", *["final loss %", "time constant, days"] * fitted], *cameras],
    ]

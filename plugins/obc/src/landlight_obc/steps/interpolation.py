"""The gains of a scene's time, from the calibrations around it."""

from typing import Any

import numpy as np
import xarray as xr

from landlight import LandlightError, warn
from landlight_obc import history
from landlight_obc.config import ApplyConfig
from landlight_obc.geometry import Array
from landlight_obc.products import GAIN_PAIRS, moment_of

_AVERAGED = ("G0", "G1", "G2", "dark_variance", "shot_variance")


def gains_for(moment: np.datetime64, config: ApplyConfig) -> xr.Dataset:
    """Return the gains at a time in UTC, from the files that `config` names.

    The result is on (camera, band, pixel), and its ``Cmn`` is the covariance of Gm and Gn.
    """
    if not config.gains:
        raise LandlightError("The setting radiance.gains needs a file or folder of gains.")
    day = moment.astype("datetime64[D]")
    calibrations = _load_around(day, config)
    times = np.array([moment_of(gains) for gains in calibrations])
    days_ahead = (times - moment) / np.timedelta64(1, "D")
    if config.by_date == "previous" and days_ahead[0] >= 1:
        raise LandlightError(f"No gains are from before {day}; set radiance.by_date=nearest.")
    weights = _weights(days_ahead, config.by_date)
    used = np.flatnonzero(weights)
    age = np.abs(days_ahead[used]).min()
    if age > config.max_days:
        warn(
            f"The nearest gains are {age:.0f} days from {day}; the cameras may have changed since."
        )
    return _blend([(float(weights[index]), calibrations[index]) for index in used])


def _load_around(day: np.datetime64, config: ApplyConfig) -> list[xr.Dataset]:
    """Read only the gains of a day, of the last day before it and of the first after it."""
    scenes = history.find_gains(config.gains)
    days = np.array([scene.dates[0] if scene.dates else "NaT" for scene in scenes], "datetime64[D]")
    earlier = np.sort(days[days < day])
    later = np.sort(days[days > day])
    wanted = np.isin(days, [day, *earlier[-1:], *later[:1]])
    return history.in_order(scenes[index].load() for index in np.flatnonzero(wanted))


def _weights(days_ahead: Array, by_date: str) -> Array:
    """Return each calibration's weight, from the days by which it comes after the scene."""
    one_hot = np.eye(len(days_ahead))
    if by_date == "nearest":
        return one_hot[np.abs(days_ahead).argmin()]
    if by_date == "previous":
        not_later = int(np.count_nonzero(days_ahead <= 0))
        return one_hot[max(not_later - 1, 0)]
    return np.array([np.interp(0, days_ahead, row) for row in one_hot])


def _blend(parts: list[tuple[float, xr.Dataset]]) -> xr.Dataset:
    """Return the weighted mean of one or two calibrations, whose errors are independent."""
    blend: dict[str, Any] = {}
    for name in _AVERAGED:
        blend[name] = sum(weight * gains[name] for weight, gains in parts)
    for n in range(3):
        blend[f"C{n}{n}"] = sum((weight * gains[f"G{n}_sigma"]) ** 2 for weight, gains in parts)
    for m, n in GAIN_PAIRS:
        name = f"G{m}_G{n}_covariance"
        blend[f"C{m}{n}"] = sum(weight**2 * gains[name] for weight, gains in parts)
    _, first = parts[0]
    _, last = parts[-1]
    blend["quality"] = first["quality"].copy(data=first["quality"].values | last["quality"].values)
    sources = ", ".join(f"{weight:.3f} x {moment_of(gains)}Z" for weight, gains in parts)
    return xr.Dataset(blend, attrs={"gains": sources, "saturation": first.attrs["saturation"]})

"""Checking the diode samples and line times of a sequence, from whichever file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError
from landlight_obc.instrument import Instrument

_FIELDS = {
    "sample_time": Field("time of a diode sample", "s"),
    "sample_panel": Field("number of the panel that is deployed"),
    "sun_zenith": Field("sun zenith on the panel", "degree"),
    "sun_azimuth": Field("sun azimuth on the panel", "degree"),
    "atmosphere_free": Field("whether the sunlight passes above the atmosphere"),
    "goniometer_angle": Field("angle of the goniometer from nadir", "degree"),
    "current": Field("diode current", "A"),
}


def checked(read: Mapping[str, NDArray[Any]], instrument: Instrument, path: Path) -> xr.Dataset:
    """The variables along ``sample``."""
    _check_order(read["sample_time"], "sample", path)
    for name, good, rule in (
        ("sample_panel", read["sample_panel"] >= 0, "number a panel from 0"),
        ("sun_zenith", (read["sun_zenith"] >= 0) & (read["sun_zenith"] < 90), "be 0 to 90 degrees"),
        ("sun_azimuth", np.abs(read["sun_azimuth"]) <= 360, "be in degrees"),
        ("atmosphere_free", np.isin(read["atmosphere_free"], (0, 1)), "be 0 or 1"),
        (
            "goniometer_angle",
            ~(np.abs(read["goniometer_angle"]) > 90),
            "be within 90 degrees, or empty",
        ),
    ):
        if not good.all():
            raise LandlightError(
                f"In {path}, {name} must {rule}; see sample {good.argmin() + 1} of {len(good)}."
            )
    if read["sun_zenith"].max() < 1.6:
        raise LandlightError(f"In {path}, sun_zenith seems to be in radians; give it in degrees.")
    whole = {name: read[name].astype(np.int8) for name in ("sample_panel", "atmosphere_free")}
    values = {**read, **whole}
    variables = {
        name: field.on(("sample", "diode", "band")[: values[name].ndim], values[name])
        for name, field in _FIELDS.items()
    }
    return xr.Dataset(variables, {part: instrument.names(part) for part in ("diode", "panel")})


def line_times(times: NDArray[Any], path: Path) -> xr.Variable:
    """On (camera, line). NaN marks a line that a camera does not have."""
    for own in times:
        _check_order(own[np.isfinite(own)], "line", path)
    return Field("time of a line", "s").on(("camera", "y"), times.copy())


def _check_order(times: NDArray[Any], what: str, path: Path) -> None:
    if len(times) < 2:
        raise LandlightError(f"{path} has fewer than two {what} times.")
    if not (rising := np.diff(times) > 0).all():
        at = int(rising.argmin()) + 1
        raise LandlightError(
            f"The {what} times of {path} are out of order: {what} {at} is at {times[at]:g} s, "
            f"after {times[at - 1]:g} s; sort them, and remove repeats."
        )

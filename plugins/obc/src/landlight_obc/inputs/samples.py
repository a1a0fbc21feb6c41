"""Checking the diode samples and line times of a sequence, from whichever file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError
from landlight_obc.description import Instrument
from landlight_obc.products import SAMPLE_DIMS

_FIELDS = {
    "sample_time": Field("time of a diode sample", "s"),
    "sample_panel": Field("number of the panel that is deployed"),
    "sun_zenith": Field("sun zenith on the panel", "degree"),
    "sun_azimuth": Field("sun azimuth on the panel", "degree"),
    "atmosphere_free": Field("whether the sunlight passes above the atmosphere"),
    "goniometer_angle": Field("angle of the goniometer from nadir", "degree"),
    "current": Field("diode current", "A"),
}


def checked(samples: Mapping[str, Any], instrument: Instrument, path: Path) -> xr.Dataset:
    """Check the variables along ``sample`` that were read from `path`, and return a dataset."""
    _check_order(samples["sample_time"], "sample", path)
    _check_ranges(samples, path)
    variables = {}
    for name, field in _FIELDS.items():
        values = samples[name]
        if name in ("sample_panel", "atmosphere_free"):
            values = values.astype(np.int8)
        variables[name] = field.on(SAMPLE_DIMS[: values.ndim], values)
    if not samples["azimuth_has_unit"]:
        variables["sun_azimuth"].attrs["unit_is_assumed"] = 1
    coords = {"diode": instrument.names("diode"), "panel": instrument.names("panel")}
    return xr.Dataset(variables, coords)


def line_times(times: NDArray[Any], path: Path) -> xr.Variable:
    """Check times in seconds on (camera, line). NaN marks a line that a camera does not have."""
    for camera_times in times:
        _check_order(camera_times[np.isfinite(camera_times)], "line", path)
    return Field("time of a line", "s").on(("camera", "y"), times.copy())


def _check_ranges(samples: Mapping[str, Any], path: Path) -> None:
    def require(name: str, rule: str, good: NDArray[np.bool_]) -> None:
        if not good.all():
            raise LandlightError(
                f"In {path}, {name} must {rule}; see sample {good.argmin() + 1} of {len(good)}."
            )

    zenith = samples["sun_zenith"]
    azimuth = samples["sun_azimuth"]
    past_horizon = np.abs(samples["goniometer_angle"]) > 90
    require("sample_panel", "number a panel from 0", samples["sample_panel"] >= 0)
    require("sun_zenith", "be 0 to 90 degrees", (zenith >= 0) & (zenith < 90))
    require("sun_azimuth", "be in degrees", np.abs(azimuth) <= 360)
    require("atmosphere_free", "be 0 or 1", np.isin(samples["atmosphere_free"], (0, 1)))
    require("goniometer_angle", "be within 90 degrees, or empty", ~past_horizon)
    if zenith.max() < 1.6:
        raise LandlightError(f"In {path}, sun_zenith seems to be in radians; give it in degrees.")


def _check_order(times: NDArray[Any], what: str, path: Path) -> None:
    if len(times) < 2:
        raise LandlightError(f"{path} has fewer than two {what} times.")
    rising = np.diff(times) > 0
    if not rising.all():
        index = int(rising.argmin()) + 1
        raise LandlightError(
            f"The {what} times of {path} are out of order: {what} {index} is at "
            f"{times[index]:g} s, after {times[index - 1]:g} s; sort them, and remove repeats."
        )

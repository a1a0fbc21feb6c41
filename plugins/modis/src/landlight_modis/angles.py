"""The directions of the sun and the sensor at each pixel."""

from collections.abc import Collection
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import lazy_images, sun_position
from landlight.hdfeos import GridFile, open_grid_file
from landlight.rasters import angle_variable
from landlight_modis.granules import RADIUS, Granule
from landlight_modis.observations import Observations

Angles = dict[str, NDArray[Any]]

_COUNTS_PER_DEGREE = 100
_MAX_COUNT = 180 * _COUNTS_PER_DEGREE

# For each product, the field of the sun's zenith angle, and the further ones that the view needs.
_SUN_FIELD = {"09GA": "SolarZenith_1", "09A1": "sur_refl_szen"}
_VIEW_FIELDS = {
    "09GA": ("SensorZenith_1", "SensorAzimuth_1", "SolarAzimuth_1"),
    "09A1": ("sur_refl_vzen", "sur_refl_raz"),
}
VIEW_ZENITH_FIELD = {product: fields[0] for product, fields in _VIEW_FIELDS.items()}


def observed_angles(
    granule: Granule, fields: Collection[str], shape: tuple[int, int]
) -> dict[str, xr.Variable]:
    """Return the lazy ``sza``, ``vza`` and ``raa`` of MOD09, in degrees on (y, x).

    Args:
        granule: A MOD09GA or MOD09A1 file.
        fields: The names of the fields that it has. An angle without its field is left out.
        shape: The sizes of its 500 m grid.
    """
    if _SUN_FIELD[granule.product] not in fields:
        return {}
    with_view = all(field in fields for field in _VIEW_FIELDS[granule.product])
    names = ["sza"]
    if with_view:
        names += ["vza", "raa"]

    def read(rows: slice, columns: slice) -> Angles:
        with open_grid_file(granule.file) as hdf:
            if granule.product == "09GA":
                return _daily_angles(hdf, with_view, rows, columns)
            return _composite_angles(hdf, with_view, rows, columns)

    arrays = lazy_images(shape, dict.fromkeys(names, ((), "float32")), read)
    return {name: angle_variable(name, arrays[name]) for name in names}


def noon_zenith(day: date, grid: xr.Dataset) -> xr.Variable:
    """Return the lazy (y, x) ``sza`` at local solar noon, in degrees, on a sinusoidal grid."""
    shape = (grid.sizes["y"], grid.sizes["x"])
    read = partial(_noon_zenith, day, grid["x"].values, grid["y"].values)
    arrays = lazy_images(shape, {"sza": ((), "float32")}, read)
    return angle_variable("sza", arrays["sza"], "At local solar noon.")


def _noon_zenith(
    day: date, x: NDArray[Any], y: NDArray[Any], rows: slice, columns: slice
) -> Angles:
    latitude = y[rows, None] / RADIUS
    longitude = np.degrees(x[columns] / (RADIUS * np.cos(latitude)))

    # At the north pole the sun's elevation is its declination.
    midnights = np.datetime64(day) + np.array([0, 1])
    polar_zenith, _ = sun_position(midnights, 90, 0)
    # Noon travels from 180 degrees east to 180 degrees west during the day. Beyond is no Earth.
    at_east_edge, at_west_edge = 90 - polar_zenith
    declination = np.interp(longitude, [-180, 180], [at_west_edge, at_east_edge], np.nan, np.nan)
    return {"sza": np.abs(np.degrees(latitude) - declination)}


def _composite_angles(hdf: GridFile, with_view: bool, rows: slice, columns: slice) -> Angles:
    """Read MOD09A1. Its fill is 0, which is also a valid view, so the sun's field decides."""
    sun_counts = hdf.read("sur_refl_szen", rows, columns)
    observed = sun_counts > 0
    angles = {"sza": _degrees(sun_counts)}
    if with_view:
        angles["vza"] = composite_view_zenith(hdf, rows, columns)
        # This is the sensor's azimuth minus the sun's, both seen from the ground.
        angles["raa"] = np.abs(_degrees(hdf.read("sur_refl_raz", rows, columns)))
    return {name: np.where(observed, values, np.nan) for name, values in angles.items()}


def _daily_angles(hdf: GridFile, with_view: bool, rows: slice, columns: slice) -> Angles:
    """Read MOD09GA, whose azimuths point from the ground to the sun and to the sensor."""
    angle = partial(daily_angle, Observations(hdf, rows, columns))
    angles = {"sza": angle("SolarZenith")}
    if with_view:
        angles["vza"] = angle("SensorZenith")
        difference = np.abs(angle("SensorAzimuth") - angle("SolarAzimuth"))
        angles["raa"] = np.minimum(difference, 360 - difference)
    return angles


def daily_angle(observations: Observations, name: str) -> NDArray[np.float32]:
    """Return an angle of MOD09GA in degrees, with NaN where the pixel's own is not known."""
    counts, is_lost = observations.read(name)
    degrees = _degrees(counts)
    degrees[is_lost] = np.nan
    return degrees


def composite_view_zenith(hdf: GridFile, rows: slice, columns: slice) -> NDArray[np.float32]:
    """Return the view zenith of MOD09A1 in degrees. It is 0 where nothing was observed."""
    return _degrees(hdf.read(VIEW_ZENITH_FIELD["09A1"], rows, columns))


def _degrees(counts: NDArray[Any]) -> NDArray[np.float32]:
    values = counts.astype(np.float32)
    values[np.abs(values) > _MAX_COUNT] = np.nan
    return values / np.float32(_COUNTS_PER_DEGREE)

"""The directions of the sun and the sensor at each pixel."""

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import lazy_images
from landlight.hdfeos import CellObservations, GridFile, open_grid_file
from landlight.rasters import angle_variable
from landlight_modis.granules import Granule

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


def daily_observations(hdf: GridFile, rows: slice, columns: slice) -> CellObservations:
    """Return the 1 km fields of MOD09GA, as they hold for each pixel of a window at 500 m."""
    return CellObservations(
        hdf,
        rows,
        columns,
        fine_shape=hdf.shapes.get("sur_refl_b01_1", ()),
        pointers="iobs_res_1",
        counts="num_observations_1km",
    )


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
    angle = partial(daily_angle, daily_observations(hdf, rows, columns))
    angles = {"sza": angle("SolarZenith")}
    if with_view:
        angles["vza"] = angle("SensorZenith")
        difference = np.abs(angle("SensorAzimuth") - angle("SolarAzimuth"))
        angles["raa"] = np.minimum(difference, 360 - difference)
    return angles


def daily_angle(observations: CellObservations, name: str) -> NDArray[np.float32]:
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

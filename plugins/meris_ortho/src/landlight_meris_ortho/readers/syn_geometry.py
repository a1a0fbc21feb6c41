"""The positions, angles and times of a Sentinel-3 SYN product."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, warn
from landlight.rasters import angle_variable
from landlight_meris_ortho.config import TERRAIN_OPTIONAL
from landlight_meris_ortho.readers import tie_points
from landlight_meris_ortho.readers.archives import Folder
from landlight_meris_ortho.readers.decoding import positions
from landlight_meris_ortho.readers.level1 import Level1
from landlight_meris_ortho.readers.netcdf import File

POSITIONS_FILE = "geolocation.nc"
TIES_FILE = "tiepoints_olci.nc"

_TIE_NAMES = {
    "latitude": "OLC_TP_lat",
    "longitude": "OLC_TP_lon",
    "sza": "SZA",
    "saa": "SAA",
    "vza": "OLC_VZA",
    "vaa": "OLC_VAA",
}
_MAX_ROW_STEP = 0.1  # degrees of latitude from one row to the next, which is some 40 pixels
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d")


def add_geometry(source: Level1, folder: Folder, *, has_olci_view: bool) -> None:
    """Add the positions and the angles.

    The positions of the pixels are corrected for terrain, and those of the tie points are on the
    ellipsoid. The view angles are OLCI's, and are left out unless the bands share that view.
    """
    places = folder.optional(POSITIONS_FILE)
    ties = folder.optional(TIES_FILE)
    if places:
        _add_positions(source, places)
    elif not ties:
        raise LandlightError(
            f"{folder.path} has neither {POSITIONS_FILE} nor {TIES_FILE}, so it cannot be placed; "
            "get them too."
        )
    elif not has_olci_view:
        raise LandlightError(f"The oblique bands of {folder.path} need its {POSITIONS_FILE}.")
    else:
        source.attrs[TERRAIN_OPTIONAL] = np.int32(1)
    if not ties:
        return
    _add_ties(source, ties)
    if has_olci_view:
        _add_relative_azimuth(source)
    else:
        del source.ties["vza"], source.ties["vaa"]
        warn(f"The view angles of the oblique bands of {folder.path} are not read.")


def _add_positions(source: Level1, places: File) -> None:
    latitude = places.image("lat", source.shape, float)
    longitude = places.image("lon", source.shape, float)
    source.pixels = positions(latitude, longitude)
    if "altitude" in places.contents:
        source.pixels["height"] = places.image("altitude", source.shape)


def _add_ties(source: Level1, file: File) -> None:
    """Add the tie points. Every row has some, and they are stored flat, column after column."""
    rows, columns = source.shape
    flat = {ours: file.flat(name) for ours, name in _TIE_NAMES.items()}
    tie_columns = flat["latitude"].size // rows
    fills_rows = all(values.size == rows * tie_columns for values in flat.values())
    if not fills_rows or tie_columns < 2 or (columns - 1) % (tie_columns - 1):
        raise LandlightError(
            f"The tie points in {file.path} do not fit bands of {rows} x {columns} pixels; use "
            "the uncut files of one product."
        )
    source.ties = {name: values.reshape(tie_columns, rows).T for name, values in flat.items()}
    source.tie_places = np.arange(rows), np.linspace(0, columns - 1, tie_columns)
    if (np.abs(np.diff(source.ties["latitude"], axis=0)) > _MAX_ROW_STEP).any():
        raise LandlightError(
            f"The tie points in {file.path} jump from row to row, so they are not stored column "
            "after column, as this reader expects."
        )


def _add_relative_azimuth(source: Level1) -> None:
    angles = tie_points.interpolated(tie_points.checked(source))

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        apart = np.abs(angles["saa"](rows, columns) - angles["vaa"](rows, columns))
        return np.asarray(np.minimum(apart, 360 - apart))

    source.images["raa"] = angle_variable("raa", source.lazy(read, np.float32))


def add_times(source: Level1, folder: Folder, band: File) -> None:
    """Add the time of each row, or else the start of the product, which each `band` states."""
    if file := folder.optional("time.nc"):
        microseconds = file.flat("Time")
        if microseconds.size == source.shape[0] and (microseconds > 0).all():
            source.times = microseconds / 1e6
            return
    if start := _DATE_AND_TIME.match(str(band.contents.attrs.get("start_time", ""))):
        source.attrs["time_coverage_start"] = f"{start[0]}Z"
    else:
        warn(f"{folder.path} has neither a sound time.nc nor a start_time, so it has no date.")

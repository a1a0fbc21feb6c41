"""The time of a granule, and the angles for which its reflectance holds.

HLS is nadir BRDF-adjusted reflectance (NBAR). Its layers SZA, SAA, VZA and VAA tell how the scene
was seen before that adjustment, so using them would correct the values twice.
"""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta

import pyproj
import xarray as xr

from landlight import crs_of, sun_position
from landlight.rasters import angle_variable
from landlight_hls.headers import Header
from landlight_hls.names import GranuleId

# The mean of the orbits of Landsat 8 and Sentinel-2, whose local times are 10:11 and 10:30.
_EQUATOR_HOUR = 10.34
_INCLINATION = 98.4  # degrees
_DEGREES_PER_HOUR = 15


def sensing_time(granule: GranuleId, tags: Mapping[str, str]) -> str:
    """Return when the tile was seen, in ISO 8601 and UTC, or else the time in its name."""
    # An L30 tile that is made from two scenes has two times.
    first, _, _ = tags.get("SENSING_TIME", "").partition(";")
    try:
        time = datetime.fromisoformat(first.strip()[: len("2024-05-07T17:55:57")])
    except ValueError:
        time = granule.time
    if time.date() != granule.time.date():  # users choose granules by the day in the name
        time = granule.time
    return f"{time.isoformat()}Z"


def nbar_angles(granule: GranuleId, header: Header) -> dict[str, xr.Variable]:
    """Return the scalar ``sza``, ``vza`` and ``raa`` of the adjustment, in degrees."""
    sza = _stated_zenith(header.tags)
    comment = "The sun to which the reflectance is adjusted, from the tag NBAR_SOLAR_ZENITH."
    if sza is None:
        sza = overpass_zenith(granule.time, *_centre(header.grid))
        comment = "Computed for the usual time of overpass, since NBAR_SOLAR_ZENITH is missing."
    nadir = "The reflectance is adjusted to a view from nadir."
    return {
        "sza": angle_variable("sza", sza, comment),
        "vza": angle_variable("vza", 0, nadir),
        "raa": angle_variable("raa", 0, nadir),
    }


def _stated_zenith(tags: Mapping[str, str]) -> float | None:
    first, _, _ = tags.get("NBAR_SOLAR_ZENITH", "").partition(";")
    try:
        zenith = float(first)
    except ValueError:
        return None
    return zenith if 0 <= zenith < 90 else None


def _centre(grid: xr.Dataset) -> tuple[float, float]:
    """Return the latitude and the longitude of the middle of a grid."""
    to_degrees = pyproj.Transformer.from_crs(crs_of(grid), 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(float(grid["x"].mean()), float(grid["y"].mean()))
    return latitude, longitude


def overpass_zenith(near: datetime, latitude: float, longitude: float) -> float:
    """Return the solar zenith in degrees for a satellite that would pass right overhead.

    A sun-synchronous orbit of inclination i that descends over the equator at the local time t_0
    reaches the latitude phi at t_0 - asin(tan(phi) / tan(i)) / 15 hours, with angles in degrees.

    Args:
        near: A time in UTC that lies within some hours of the overpass.
        latitude: The latitude in degrees north.
        longitude: The longitude in degrees east.
    """
    ratio = math.tan(math.radians(latitude)) / math.tan(math.radians(_INCLINATION))
    ratio = min(max(ratio, -1), 1)  # the swath reaches beyond the turning point of the orbit
    local_hour = _EQUATOR_HOUR - math.degrees(math.asin(ratio)) / _DEGREES_PER_HOUR
    utc_hour = local_hour - longitude / _DEGREES_PER_HOUR
    near_hour = near.hour + near.minute / 60 + near.second / 3600
    hours_later = math.remainder(utc_hour - near_hour, 24)
    overpass = near + timedelta(hours=hours_later)
    zenith, _ = sun_position(overpass.isoformat(timespec="seconds"), latitude, longitude)
    return float(zenith)

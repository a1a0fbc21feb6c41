"""When and how the fine sensor would have seen the day that is predicted."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from typing import NamedTuple

import numpy as np
import pyproj
import xarray as xr

from landlight import crs_of, sun_position
from landlight.rasters import angle_variable
from landlight_starfm.images import Image

_SEARCH_STEP = 5  # seconds, in which the sun moves by 0.02 degrees
# In degrees. A part of a scene keeps the sun of the whole, whose centre may be a degree away.
_MAX_MISMATCH = 3


class Overpass(NamedTuple):
    """The time of day at which a sensor passes.

    Attributes:
        time: The time in UTC, which at one place is always the same mean local solar time.
        is_certain: False if it may as well be its mirror image on the other side of noon, which
            has the same solar zenith angle.
    """

    time: time
    is_certain: bool = True


def with_geometry(stack: xr.Dataset, day: date | None, fine: Sequence[Image]) -> xr.Dataset:
    """Give a stack the time and the scalar angles of its result, as far as they are known.

    Args:
        stack: A ``fusion_stack`` without angles.
        day: The day to predict, if it is known.
        fine: The fine images of the pairs. The nearest in time that tells something counts.
    """
    images = sorted(fine, key=lambda image: _days_apart(image, day))
    headers = [image.header for image in images]
    stack = stack.assign_coords(_nominal_view(headers))
    if day is None:
        return stack
    stack = stack.assign_attrs(time_coverage_start=str(day))
    overpass = _first_overpass(headers)
    if overpass is None:
        return stack

    moment = datetime.combine(day, overpass.time)
    if overpass.is_certain:
        stack = stack.assign_attrs(time_coverage_start=f"{moment:%Y-%m-%dT%H:%M:%S}Z")
    centre = _centre(stack)
    if centre is None:
        return stack
    zenith, azimuth = sun_position(np.datetime64(moment), *centre)
    comment = "Computed for the centre of the image, at the fine images' time of day."
    sun = {"sza": angle_variable("sza", float(zenith), comment)}
    if overpass.is_certain:
        sun["saa"] = angle_variable("saa", float(azimuth), comment)
    return stack.assign_coords(sun)


def _days_apart(image: Image, day: date | None) -> float:
    if day is None or image.day is None:
        return np.inf
    return abs((image.day - day).days)


def _scalar(product: xr.Dataset, name: str) -> float | None:
    """Return an angle if the product has one value of it for the whole scene."""
    if name in product.coords and product[name].ndim == 0:
        return float(product[name])
    return None


def _nominal_view(headers: Sequence[xr.Dataset]) -> dict[str, xr.Variable]:
    """Return ``vza`` and ``raa`` if all the fine images that state a view agree on one."""
    stating = [header for header in headers if "vza" in header.attrs["variables"]]
    views = {(_scalar(header, "vza"), _scalar(header, "raa")) for header in stating}
    if len(views) != 1:
        return {}
    vza, raa = views.pop()
    if vza is None or raa is None:
        return {}
    return {name: stating[0][name].variable for name in ("vza", "raa")}


def _first_overpass(headers: Sequence[xr.Dataset]) -> Overpass | None:
    """Return the time of day of the first image that tells one."""
    for header in headers:
        if overpass := _overpass(header):
            return overpass
    return None


def _overpass(product: xr.Dataset) -> Overpass | None:
    """Return the time of day of a fine image, as it states it or as its sun shows it."""
    start = product.attrs.get("time_coverage_start", "")
    try:
        moment = datetime.fromisoformat(start)
    except ValueError:
        return None
    if len(start) <= len("YYYY-MM-DD"):
        return _overpass_from_sun(product, moment.date())
    if moment.tzinfo:
        moment = moment.astimezone(UTC)
    return Overpass(moment.time())


def _overpass_from_sun(product: xr.Dataset, day: date) -> Overpass | None:
    """Search the day for the moment at which the sun stood where the image says it did."""
    stated_zenith = _scalar(product, "sza")
    stated_azimuth = _scalar(product, "saa")
    centre = _centre(product)
    if stated_zenith is None or centre is None:
        return None
    moments = np.datetime64(day, "s") + np.arange(0, 86_400, _SEARCH_STEP)
    zenith, azimuth = sun_position(moments, *centre)
    mismatch = np.abs(zenith - stated_zenith)
    if stated_azimuth is not None:
        turn = (azimuth - stated_azimuth + 180) % 360 - 180
        mismatch = np.hypot(mismatch, turn * np.sin(np.radians(stated_zenith)))
    best = np.argmin(mismatch)
    if mismatch[best] <= _MAX_MISMATCH:
        return Overpass(moments[best].item().time(), is_certain=stated_azimuth is not None)
    return None


def _centre(product: xr.Dataset) -> tuple[float, float] | None:
    """Return the latitude and longitude of an image's centre, if it has a place on Earth."""
    crs = crs_of(product)
    if crs is None:
        return None
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(
        product["x"].values.mean(), product["y"].values.mean()
    )
    if not np.isfinite(longitude + latitude):
        return None
    return latitude, longitude

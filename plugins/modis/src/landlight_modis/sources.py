"""Where ``landlight fetch`` finds the files that the readers use."""

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

from landlight import Collection, Source

_GRANULE_ID = re.compile(
    r"(?P<product>M[OYC]D\w{4})\.A(?P<day>\d{7})\.(?P<tile>h\d\dv\d\d)\.?(?P<version>.*)"
)
_BANDS = range(1, 8)
_PIXEL_SIZE = 463.3  # metres
_MARGIN = 4 * _PIXEL_SIZE  # so that resampling onto a fine image never meets the edge of the cut


def _parts(item: Mapping[str, Any]) -> re.Match[str]:
    match = _GRANULE_ID.match(item["id"])
    if not match:
        raise ValueError("the id is not that of a MODIS granule")
    return match


def _is_terra(item: Mapping[str, Any]) -> bool:
    """Tell MOD09A1 from Aqua's MYD09A1, which the same collection holds."""
    return _parts(item)["product"].startswith("MOD")


def _dates(item: Mapping[str, Any], days: int) -> tuple[date, date]:
    """Go by the day in the name. For MCD43A4, a catalogue states all 16 days of the fit."""
    first = datetime.strptime(_parts(item)["day"], "%Y%j").date()
    last = first + timedelta(days=days - 1)
    return first, min(last, date(first.year, 12, 31))


def _observation(item: Mapping[str, Any]) -> object:
    return _parts(item).group("product", "day", "tile")


def _version(item: Mapping[str, Any]) -> str:
    """Return the collection and the time of production, which sort as text."""
    return _parts(item)["version"]


def _whole_granule(collection: str) -> Collection:
    """Return the layout of an item that has the archive's HDF file, but no GeoTIFFs."""
    return Collection(catalogue="planetary-computer", id=collection, bands=("hdf",))


MCD43A4 = Source(
    name="mcd43a4",
    summary="MODIS daily nadir reflectance at 500 m, Collection 6.1",
    collections=(
        Collection(
            catalogue="planetary-computer",
            id="modis-43A4-061",
            bands=tuple(f"Nadir_Reflectance_Band{band}" for band in _BANDS),
            optional=tuple(f"BRDF_Albedo_Band_Mandatory_Quality_Band{band}" for band in _BANDS),
        ),
        _whole_granule("modis-43A4-061"),
    ),
    pixel_size=_PIXEL_SIZE,
    margin=_MARGIN,
    dates=partial(_dates, days=1),
    observation=_observation,
    rank=_version,
)

MOD09A1 = Source(
    name="mod09a1",
    summary="MODIS eight-day surface reflectance of Terra at 500 m, Collection 6.1",
    collections=(
        Collection(
            catalogue="planetary-computer",
            id="modis-09A1-061",
            bands=tuple(f"sur_refl_b0{band}" for band in _BANDS),
            required=("sur_refl_state_500m", "sur_refl_qc_500m"),
        ),
        _whole_granule("modis-09A1-061"),
    ),
    pixel_size=_PIXEL_SIZE,
    margin=_MARGIN,
    accepts=_is_terra,
    dates=partial(_dates, days=8),
    observation=_observation,
    rank=_version,
)

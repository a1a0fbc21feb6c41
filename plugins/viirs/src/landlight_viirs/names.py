"""Telling VIIRS products by names such as ``VNP09GA.A2012019.h33v12.002.2023122182434.h5``."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from landlight import LandlightError

SATELLITES = {"VNP": "Suomi NPP", "VJ1": "NOAA-20", "VJ2": "NOAA-21"}

DAILY = "09GA"
KINDS = {
    DAILY: "reflectance",
    "43IA4": "reflectance",
    "43MA4": "reflectance",
    "43MA3": "albedo",
    "43IA1": "brdf",
    "43MA1": "brdf",
}
"""The kind that each product gives. Its name is without the satellite's prefix."""

SNOW_PRODUCTS = ("43IA2", "43MA2")

_ARCHIVE_NAME = re.compile(
    r"""
    (?P<satellite> VNP | VJ1 | VJ2) (?P<product> \d\d[A-Z0-9]*?)
    (?P<near_real_time> _NRT | (?<=A\d) N)?
    \.A (?P<day> \d{7})
    (?: \. (?P<tile> h\d\dv\d\d) | \.\d{4})?  # a swath has its time of day here
    \. (?P<version> \d{3} (?: \.\d{13})?)     # the collection, and the time of production
    (?!\d)
    """,
    re.IGNORECASE | re.VERBOSE,
)
# NOAA's own files, which are all swaths.
_NOAA_NAME = re.compile(
    r"(?:(?:SV[IM]\d\d|SVDNB|G[IM]\w{3})[-A-Z0-9]*_(?:npp|j0\d)_d\d{8}_t"
    r"|SurfRefl_v\dr\d_(?:npp|j0\d|n2\d)_s\d{8})"
)
_HDF5_SUFFIXES = (".h5", ".he5", ".hdf5")
_OTHER_SUFFIXES = (".nc", ".hdf")

_WHAT_IT_IS = {
    "02.*": "radiance at the top of the atmosphere (Level 1B)",
    "03.*": "the geolocation of a swath",
    "09": "surface reflectance in the sensor's swath, not on a map grid",
    "09A1|09H1": "an eight-day composite of surface reflectance",
    "09CMG|43[CD].*": "a product on the global grid of latitude and longitude",
    "13.*": "a product of vegetation indices",
    "15.*": "a product of leaf area index and FPAR",
    "21.*": "a product of land surface temperature",
    "43IA3": "the albedo of three narrow bands, without the broad bands that MA3 has",
    "46.*": "a product of night lights",
}
_WAY_FORWARD = (
    "landlight reads the tiles of VNP09GA and of VNP43IA1, MA1, MA3, IA4 and MA4, and the same of "
    "VJ1 and VJ2. Download one of those, or save a layer of this file as GeoTIFF."
)


@dataclass(frozen=True)
class Granule:
    """One file of one product and day.

    Attributes:
        file: The file.
        satellite: The prefix of its name, ``VNP``, ``VJ1`` or ``VJ2``.
        product: The product without that prefix, such as ``09GA``.
        near_real_time: The ending of the product's name that marks such a file, or nothing.
        day: The day in its name. VNP43 stands for that day, although it is fitted to 16.
        tile: The tile, such as ``h19v04``, or nothing for a product that is not in tiles.
        version: Its collection and its time of production, which sort as text.
    """

    file: Path
    satellite: str
    product: str
    near_real_time: str
    day: date
    tile: str
    version: str

    @property
    def short_name(self) -> str:
        """The product's whole name, such as ``VJ143MA4N``."""
        return f"{self.satellite}{self.product}{self.near_real_time}"

    @property
    def collection(self) -> str:
        """The version of the product, such as ``002``."""
        return self.version[:3]

    @property
    def name(self) -> str:
        """The granule's product, day, tile and collection, as the archive spells them."""
        return f"{self.short_name}.A{self.day:%Y%j}.{self.tile}.{self.collection}"

    @property
    def snow_product(self) -> str:
        """The product that holds the snow flag of a VNP43 granule."""
        return f"{self.product[:-1]}2"


def recognises(path: Path) -> bool:
    """Return whether a file is a tile of a VIIRS product that the reader reads."""
    if path.suffix.lower() not in _HDF5_SUFFIXES or _is_from_noaa(path):
        return False
    match = _archive_name(path)
    return match is not None and _is_read(match)


def explain(path: Path) -> str | None:
    """Say what a VIIRS file that is not read is, or return None if it is no such file."""
    suffix = path.suffix.lower()
    if suffix not in (*_HDF5_SUFFIXES, *_OTHER_SUFFIXES):
        return None
    if _is_from_noaa(path):
        return f"It is one of NOAA's files of a VIIRS swath. {_WAY_FORWARD}"
    match = _archive_name(path) if suffix in _HDF5_SUFFIXES else _ARCHIVE_NAME.match(path.name)
    if match is None or _is_read(match):
        return None
    product = match["product"].upper()
    short_name = match["satellite"].upper() + product
    return f"It is VIIRS's {short_name}, {_what_it_is(product)}. {_WAY_FORWARD}"


def _is_read(name: re.Match[str]) -> bool:
    return name["product"].upper() in (*KINDS, *SNOW_PRODUCTS) and name["tile"] is not None


def _is_from_noaa(path: Path) -> bool:
    return _NOAA_NAME.match(path.name) is not None


def _archive_name(path: Path) -> re.Match[str] | None:
    """Find the archive's name in the name of a file, or in its attributes if it was renamed."""
    if match := _ARCHIVE_NAME.search(path.name):
        return match
    from landlight_viirs.tile_file import stated_name  # h5py is slow to import

    return _ARCHIVE_NAME.search(stated_name(path))


def named_as_tile(path: Path) -> bool:
    """Return whether the name alone shows a file to be an HDF5 granule."""
    return path.suffix.lower() in _HDF5_SUFFIXES and _ARCHIVE_NAME.search(path.name) is not None


def identify(path: Path) -> Granule:
    """Return the granule of a file that the reader reads, or say what else the file is."""
    if explanation := explain(path):
        raise LandlightError(f"{path} is not read. {explanation}")
    match = _archive_name(path)
    if match is None:
        raise LandlightError(f"{path} is not named as a VIIRS granule. {_WAY_FORWARD}")
    return Granule(
        file=path,
        satellite=match["satellite"].upper(),
        product=match["product"].upper(),
        near_real_time=(match["near_real_time"] or "").upper(),
        day=_day(match["day"], path),
        tile=(match["tile"] or "").lower(),
        version=match["version"],
    )


def _day(text: str, path: Path) -> date:
    try:
        day = datetime.strptime(text, "%Y%j").date()
    except ValueError:
        day = None
    # Day 366 of a common year is parsed as the first of the next.
    if day is None or f"{day:%Y%j}" != text:
        raise LandlightError(
            f"{path} is dated {text}, which is no year and day of the year; give the file its name "
            "from the archive."
        )
    return day


def _what_it_is(product: str) -> str:
    for pattern, description in _WHAT_IT_IS.items():
        if re.fullmatch(pattern, product):
            return description
    return "a product that is not read"

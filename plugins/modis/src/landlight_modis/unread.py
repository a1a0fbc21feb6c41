"""Naming the MODIS products that this plugin does not read, each with the way forward."""

import re
from pathlib import Path

from landlight import LandlightError

_SHORT_NAME = re.compile(r"(?<![A-Z0-9])(M[OYC]D(\d\d\w*?))\.A\d{7}\.", re.IGNORECASE)
_LEVEL_1B = re.compile(r"(?<![A-Z0-9])M[OY]D02(?:QKM|HKM|1KM|SSH)", re.IGNORECASE)
_IMAGE_SUFFIXES = (".tif", ".tiff", ".vrt", ".jp2", ".hdr", ".img", ".dat", ".bsq", ".bil", ".bip")

_ORDER = "order MOD09GA or MCD43A4 for surface reflectance"
_CONVERT = "to compare or fuse one of its layers, save that as GeoTIFF, as AppEEARS does"
_ORDER_TILES = "order the 500 m tiles of MCD43A1, MCD43A3 or MCD43A4"
_TOP_OF_ATMOSPHERE = "Level-1B data at the top of the atmosphere"

# What a product holds and what to do, by the start of its number. The first that fits counts.
_PRODUCTS = {
    "01": ("raw Level-1A counts", _ORDER),
    "02": (_TOP_OF_ATMOSPHERE, _ORDER),
    "03": ("the geolocation of a swath", _ORDER),
    "09GQ": ("250 m reflectance without a cloud mask or angles", "order MOD09GA"),
    "09Q1": ("an eight-day composite of two bands at 250 m", "order MOD09A1"),
    "09CM": ("a global grid of 0.05 degrees", _ORDER),
    "09": ("surface reflectance that is not on the 500 m tiles", _ORDER),
    "10": ("snow cover", _CONVERT),
    "11": ("land surface temperature", _CONVERT),
    "12": ("land cover or its dynamics", _CONVERT),
    "13": ("vegetation indices", _CONVERT),
    "15": ("leaf area index and FPAR", _CONVERT),
    "16": ("evapotranspiration", _CONVERT),
    "17": ("primary production", _CONVERT),
    "19": ("results of the MAIAC correction", _CONVERT),
    "21": ("land surface temperature", _CONVERT),
    "43": ("BRDF or albedo on another grid", _ORDER_TILES),
}


def explanation(granule_id: str) -> str | None:
    """Say what a MODIS file that we do not read is, or return None if it is not of MODIS."""
    match = _SHORT_NAME.search(granule_id)
    if not match:
        return None
    short_name, number = (part.upper() for part in match.groups())
    for start, (contents, advice) in _PRODUCTS.items():
        if number.startswith(start):
            return f"It is MODIS {short_name} ({contents}), which is not read; {advice}."
    return f"It is MODIS {short_name}, which is not read; {_CONVERT}."


def netcdf_explanation(file: Path) -> str | None:
    """Say what a NetCDF file of MCD43A1 is, or return None for any other file."""
    if file.suffix.lower() not in (".nc", ".nc4") or "mcd43a1" not in file.name.lower():
        return None
    return (
        "It is named as MODIS MCD43A1 (kernel weights) in NetCDF, as AppEEARS delivers it. That "
        "product is read only from the archive's HDF4 tiles; order those."
    )


def refuse_level_1_image(file: Path) -> None:
    """Refuse an image made from Level-1B, which as a plain raster would pass for the surface."""
    match = _LEVEL_1B.search(file.name)
    if match and file.suffix.lower() in _IMAGE_SUFFIXES:
        raise LandlightError(
            f"{file} is named as MODIS {match[0].upper()} ({_TOP_OF_ATMOSPHERE}); {_ORDER}, or "
            "rename the file if you have corrected it."
        )

"""Telling what a file is, and where it lies."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight import LandlightError, grid_coordinates
from landlight.hdfeos import is_hdf4, open_grid_file

RADIUS = 6371007.181  # metres, of a sphere; the ellipsoid would be 19 km off
SINUSOIDAL = f"+proj=sinu +R={RADIUS} +units=m"

# The field of band n, whose grid is the product's.
# MOD09GA's fields that end in _c are extra observations, not images.
REFLECTANCE_FIELDS = {
    "09GA": "sur_refl_b0{}_1",
    "09A1": "sur_refl_b0{}",
    "43A4": "Nadir_Reflectance_Band{}",
    "43A3": "Albedo_WSA_vis",
}
_GRANULE_ID = re.compile(
    rf"M[OYC]D({'|'.join(REFLECTANCE_FIELDS)})\.A(\d{{7}})\.h\d\dv\d\d\.\d{{3}}"
)
_MAX_SIDE = 2400


@dataclass(frozen=True)
class Granule:
    """One tile of one day.

    Attributes:
        name: Product, date, tile and collection.
        product: The product's name without its platform, such as ``09GA``.
        dates: The first and last day that it stands for.
        version: Its collection and time of production, which sort as text.
    """

    file: Path
    name: str
    product: str
    dates: tuple[date, date]
    version: str


def identify(file: Path) -> Granule | None:
    """What a file is by its metadata, or failing that by its name; None if it is not ours."""
    if not is_hdf4(file):
        return None
    with open_grid_file(file) as hdf:
        match = _GRANULE_ID.search(hdf.inventory("LOCALGRANULEID") or file.name)
    if not match:
        return None
    # MCD43 stands for the day in its name, which is the ninth of its 16.
    first = datetime.strptime(match[2], "%Y%j").date()
    last = min(first + timedelta(7), date(first.year, 12, 31)) if match[1] == "09A1" else first
    return Granule(file, match[0], match[1], (first, last), match.string[match.end() - 3 :])


def recognises(file: Path) -> bool:
    """Whether this is one of the products that the reader knows."""
    return identify(file) is not None


def grid_of(granule: Granule) -> xr.Dataset:
    """The 500 m grid. It comes from the file's corners, since a subset has its own."""
    return contents_of(granule)[0]


def contents_of(granule: Granule) -> tuple[xr.Dataset, set[str]]:
    """Return the 500 m grid, and the names of the fields that the file has."""
    field = REFLECTANCE_FIELDS[granule.product].format(1)
    with open_grid_file(granule.file) as hdf:
        fields = set(hdf.shapes)
        left, top, right, bottom = hdf.corners(field)
        shape = hdf.shapes.get(field, ())
        sinusoidal = "GCTP_SNSOID" in hdf.attribute("StructMetadata.0")
    if len(shape) != 2 or max(shape) > _MAX_SIDE or not sinusoidal:
        raise LandlightError(
            f"{granule.file} is not a sinusoidal tile or a part of one; use the archive's file, "
            "or save this one as GeoTIFF."
        )
    y, x = ((np.arange(size) + 0.5) / size for size in shape)
    coords = grid_coordinates(SINUSOIDAL, left + x * (right - left), top + y * (bottom - top))
    return xr.Dataset(coords=coords), fields


def describe(file: Path) -> dict[str, Any]:
    """Facts for ``landlight info``."""
    granule = identify(file)
    assert granule is not None  # it was recognised
    dates = list(dict.fromkeys(granule.dates))
    return {"granule": granule.name, "dates": dates, "sizes": dict(grid_of(granule).sizes)}

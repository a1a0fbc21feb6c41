"""Telling what a file is, and where it lies."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import xarray as xr

from landlight import LandlightError
from landlight.hdfeos import is_hdf4, open_grid_file, sinusoidal_grid
from landlight_modis import unread

# The field of band n.
# MOD09GA's fields that end in _c are extra observations, not images.
REFLECTANCE_FIELDS = {
    "09GA": "sur_refl_b0{}_1",
    "09A1": "sur_refl_b0{}",
    "43A4": "Nadir_Reflectance_Band{}",
    "43A3": "Albedo_WSA_vis",
}
QUALITY_PRODUCT = "43A2"
SNOW_FIELD = "Snow_BRDF_Albedo"
# For each product, an image that has its 500 m grid.
_GRID_FIELDS = {
    **{product: field.format(1) for product, field in REFLECTANCE_FIELDS.items()},
    "43A1": "BRDF_Albedo_Band_Mandatory_Quality_Band1",
    QUALITY_PRODUCT: SNOW_FIELD,
}
_PRODUCTS = "|".join(_GRID_FIELDS)
_GRANULE_ID = re.compile(
    rf"M[OYC]D(?P<product>{_PRODUCTS})"
    r"\.A(?P<day>\d{7})\.h\d\dv\d\d\.(?P<collection>\d{3})"
)
_MAX_SIDE = 2400  # pixels of a whole tile


@dataclass(frozen=True)
class Granule:
    """One tile of one day.

    Attributes:
        file: The HDF file.
        name: Its product, date, tile and collection, as the archive spells them.
        product: The product's name without its platform, such as ``09GA``.
        dates: The first and last day that it stands for.
        version: Its collection and time of production, which sort as text.
        companion: The MCD43A2 granule that goes with it, once that has been looked for.
    """

    file: Path
    name: str
    product: str
    dates: tuple[date, date]
    version: str
    companion: "Granule | None" = None

    @property
    def is_inversion(self) -> bool:
        """Whether it is of MCD43, and so comes from a BRDF that was fitted to 16 days."""
        return self.product.startswith("43")


def identify(file: Path) -> Granule | None:
    """Tell a granule by its metadata, or failing that by its name. Any other file gives None."""
    match = _GRANULE_ID.search(_granule_id(file))
    if not match:
        return None
    # MCD43 stands for the day in its name, which is the ninth of its 16.
    first = datetime.strptime(match["day"], "%Y%j").date()
    last = first
    if match["product"] == "09A1":  # eight days, but fewer at the end of a year
        last = min(first + timedelta(days=7), date(first.year, 12, 31))
    version = match.string[match.start("collection") :]
    return Granule(file, match[0], match["product"], (first, last), version)


def _granule_id(file: Path) -> str:
    """Return the archive's name for an HDF4 file. It is empty for a file of another format."""
    if not is_hdf4(file):
        return ""
    with open_grid_file(file) as hdf:
        return hdf.inventory("LOCALGRANULEID") or file.name


def recognises(file: Path) -> bool:
    """Return whether a file is one of the products that the reader knows."""
    unread.refuse_level_1_image(file)
    return identify(file) is not None


def explain(file: Path) -> str | None:
    """Say what a file is, if it is a MODIS product that the reader does not know."""
    return unread.netcdf_explanation(file) or unread.explanation(_granule_id(file))


def grid_of(granule: Granule) -> xr.Dataset:
    """Return the 500 m grid. It comes from the file's corners, since a subset has its own."""
    return contents_of(granule)[0]


def contents_of(granule: Granule) -> tuple[xr.Dataset, set[str]]:
    """Return the 500 m grid, and the names of the fields that the file has."""
    field = _GRID_FIELDS[granule.product]
    with open_grid_file(granule.file) as hdf:
        fields = set(hdf.shapes)
        shape = hdf.shapes.get(field, ())
        structure = str(hdf.attribute("StructMetadata.0"))
    if field not in fields:
        raise LandlightError(f"{granule.file} has no field '{field}'; get the whole product.")
    if len(shape) != 2 or max(shape) > _MAX_SIDE:
        raise LandlightError(
            f"{granule.file} is not a sinusoidal tile or a part of one; use the archive's file, "
            "or save this one as GeoTIFF."
        )
    return sinusoidal_grid(structure, field, shape, granule.file), fields


def describe(file: Path) -> dict[str, Any]:
    """Return the facts that ``landlight info`` shows for a granule."""
    granule = identify(file)
    assert granule is not None  # it was recognised
    dates = list(dict.fromkeys(granule.dates))
    return {"granule": granule.name, "dates": dates, "sizes": dict(grid_of(granule).sizes)}

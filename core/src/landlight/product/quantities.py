"""What the values of a ``reflectance`` product are, if they are not reflectance.

The kind holds any single-view image. The attribute ``quantity`` of its variable names what it
measures, and ``units`` gives the units. Without that attribute, the image is reflectance.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from landlight.base.errors import LandlightError

QUANTITY = "quantity"
REFLECTANCE = "reflectance"
TOA_REFLECTANCE = "toa_reflectance"
TEMPERATURE = "temperature"
UNKNOWN = "unknown"
"""The quantity of plain numbers, and the units of a quantity whose file does not state them."""

INDICES = ("index", "ndvi", "evi", "evi2", "savi", "msavi", "ndwi", "mndwi", "ndmi", "ndsi", "nbr")


class Quantity(NamedTuple):
    """What an image measures, and in which units."""

    name: str = REFLECTANCE
    units: str = "1"

    def __str__(self) -> str:
        if self.name == UNKNOWN:
            return "plain numbers"
        if self.units == UNKNOWN:
            return f"{self.name} in unknown units"
        return self.name if self.units == "1" else f"{self.name} in {self.units}"

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes in which a variable records it. Reflectance needs none."""
        if self.name == REFLECTANCE:
            return {}
        long_name = "plain numbers" if self.name == UNKNOWN else self.name
        return {QUANTITY: self.name, "units": self.units, "long_name": long_name}


def quantity_of(image: xr.DataArray) -> Quantity:
    """Return what an image measures."""
    return Quantity(image.attrs.get(QUANTITY, REFLECTANCE), image.attrs.get("units", "1"))


def check_same_quantity(first: xr.DataArray, second: xr.DataArray, labels: tuple[str, str]) -> None:
    """Refuse two images that are known to hold different quantities, or one in different units.

    Args:
        first: The variable ``reflectance`` of one product.
        second: That of another.
        labels: What the message calls the two.
    """
    ours = quantity_of(first)
    theirs = quantity_of(second)
    if UNKNOWN in (ours.name, theirs.name):
        return
    same_units = ours.units == theirs.units or UNKNOWN in (ours.units, theirs.units)
    if same_units and ours.name == theirs.name:
        return
    if ours.units == theirs.units and (_is_assumed(first) or _is_assumed(second)):
        return
    raise LandlightError(
        f"{labels[0]} holds {ours}, but {labels[1]} holds {theirs}, and the two cannot be mixed. "
        "If a raster is misjudged, give its reader the settings quantity and units."
    )


def _is_assumed(image: xr.DataArray) -> bool:
    """Tell whether an image counts as reflectance only because nothing says what it is."""
    if QUANTITY in image.attrs:
        return False
    has_roles = "role" in image.coords and any(np.ravel(image["role"].values))
    return not has_roles

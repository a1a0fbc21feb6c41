"""Building products. The names of `fields`, `bands` and `checks` can be imported from here too."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from landlight.base.errors import LandlightError, suggestion
from landlight.product.bands import ROLES, band_coordinates, band_wavelengths
from landlight.product.checks import KIND, check
from landlight.product.fields import Display, Field
from landlight.product.grid import spatial_dims
from landlight.product.quality import Quality

__all__ = [
    "GEOMETRY",
    "KIND",
    "ROLES",
    "Display",
    "Field",
    "band_coordinates",
    "band_wavelengths",
    "check",
    "derive",
    "selected",
    "spatial_dims",
]

GEOMETRY = ("sza", "saa", "vza", "vaa", "raa", "height", "shift_x", "shift_y")
"""The variables that say how an image was seen, and not what."""


def derive(
    source: xr.Dataset, variables: Mapping[Any, xr.Variable], quality: Quality | xr.Variable
) -> xr.Dataset:
    """Make an algorithm's output, with those coordinates and attributes of its input that apply.

    Args:
        source: The algorithm's input. If it is a table, a column of its own that has the name of
            a new variable is kept as ``<name>_input``.
        variables: The new variables by name, usually made with `Field.on`.
        quality: The flags of the output, usually begun with `Quality.inherit`.

    Examples:
        >>> source = xr.Dataset({"bhr_vis": ("row", [0.1])}, {"site": ("row", ["Skukuza"])})
        >>> absorbed = Field("absorptance").on(["row"], 1 - source["bhr_vis"].values)
        >>> output = derive(source, {"absorbed": absorbed}, Quality.inherit(source, ["row"], {}))
        >>> list(output.data_vars), list(output.coords)
        (['absorbed', 'quality'], ['site'])
    """
    if isinstance(quality, Quality):
        quality = quality.variable()
    variables = {**variables, "quality": quality}
    dims = {dim for variable in variables.values() for dim in variable.dims}
    coords = {}
    for name, coordinate in source.coords.variables.items():
        if dims.issuperset(coordinate.dims):
            free_name = f"{name}_input" if name in variables else name
            coords[free_name] = coordinate
    return xr.Dataset(variables, coords, source.attrs)


def selected(product: xr.Dataset, labels: Mapping[str, Any], *, strict: bool = False) -> xr.Dataset:
    """Return the part of a product that has certain labels, such as some of its bands.

    Args:
        product: An image or a table.
        labels: One label or several for each dimension, in any letter case. A band can also be
            named by its role.
        strict: Refuse a dimension that the product lacks, in place of passing over it.
    """
    for dim, wanted in labels.items():
        if dim in product.dims:
            wanted_labels = [wanted] if isinstance(wanted, str) else wanted
            product = product.isel({dim: _positions(product, dim, wanted_labels)})
        elif strict:
            names = ", ".join(map(str, product))
            raise LandlightError(f"There is no {dim} to select in {names}.")
    return product


def _positions(product: xr.Dataset, dim: str, labels: Any) -> list[int]:
    """Return the position of each label along a dimension."""
    # Names come last, so that a band's name wins over another band's role.
    coordinates = ["role", dim] if dim == "band" and "role" in product.coords else [dim]
    known = {}
    for coordinate in coordinates:
        for position, label in enumerate(product[coordinate].values):
            if label != "":
                known[str(label).lower()] = position

    positions = []
    for label in labels:
        key = str(label).strip().lower()
        if key not in known:
            raise LandlightError(f"There is no {dim} '{key}' to select; {suggestion(key, known)}")
        positions.append(known[key])
    return positions

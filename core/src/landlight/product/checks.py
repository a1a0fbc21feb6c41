"""The one check that a product passes on every way in, and after every step."""

import xarray as xr

from landlight.base.errors import LandlightError
from landlight.product import quality, values
from landlight.product.grid import spatial_dims
from landlight.product.quantities import QUANTITY
from landlight.spec.specs import Kind, Variable

KIND = "landlight_kind"
"""The attribute that names a product's kind."""


def check(product: object, kind: Kind, origin: str, *, sample_lazy: bool = True) -> xr.Dataset:
    """Make sure that something is a product of a kind, and return it labelled so.

    Its variables must have the dimensions and units that the kind declares, and values that fit
    their ranges. Large and lazy images are judged by a sample; see `landlight.product.values`.

    Args:
        product: What a reader, a file, a user or an algorithm gave.
        kind: The kind that it should be.
        origin: What messages call it, such as the name of a file.
        sample_lazy: If False, no pixel of a lazy image is read, and its values go unchecked.

    Raises:
        LandlightError: It names the origin, the variable, the cause and the remedy.
    """
    if not isinstance(product, xr.Dataset):
        raise LandlightError(f"{origin} gave a {type(product).__name__}, not an xarray.Dataset.")
    complaint = f"{origin} is no valid '{kind.name}' product"
    for expected in kind.variables:
        if fault := _layout_fault(product, expected):
            raise LandlightError(f"{complaint}: {fault}.")
    if fault := quality.layout_fault(product) or values.fault(product, kind, sample_lazy):
        raise LandlightError(f"{complaint}: {fault}.")
    return values.checked_when_computed(product, kind, complaint).assign_attrs({KIND: kind.name})


def _layout_fault(product: xr.Dataset, expected: Variable) -> str | None:
    """Say what is wrong with the presence, dimensions or units of a variable, if anything is."""
    # A table's own columns are coordinates, and may have any name.
    if expected.name not in product.data_vars:
        return f"it lacks '{expected.name}'" if expected.required else None
    found = product.variables[expected.name]

    dims = []
    for declared in expected.dims:
        dim = declared.removesuffix("?")
        if dim in found.dims or not declared.endswith("?"):
            dims.append(dim)
    if expected.spatial:
        dims.extend(spatial_dims(product))
    if found.dims != tuple(dims):
        return f"'{expected.name}' has the dimensions {found.dims}, not {tuple(dims)}"

    units = found.attrs.get("units", "1")
    is_other_quantity = expected.may_be_plain and QUANTITY in found.attrs
    if units != expected.units and not is_other_quantity:
        return f"'{expected.name}' has the units '{units}', not '{expected.units}'"
    return None

"""Building products and checking them against their kind."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, suggestion
from landlight.base.strips import map_in_order
from landlight.product.quality import Quality
from landlight.spec.specs import Kind, Variable

KIND = "landlight_kind"

GEOMETRY = ("sza", "saa", "vza", "vaa", "raa", "height", "shift_x", "shift_y")
"""The variables that say how an image was seen, and not what."""

# The wavelengths, in nm, between which a band plays each role.
ROLES = {
    "blue": (435, 510),
    "green": (520, 590),
    "red": (620, 690),
    "nir": (760, 900),
    "swir1": (1550, 1750),
    "swir2": (2050, 2350),
}

# Where the bands of most land sensors lie, in nm.
_USUAL_WAVELENGTHS = {
    "blue": 480,
    "green": 560,
    "red": 655,
    "nir": 850,
    "swir1": 1620,
    "swir2": 2180,
}


@dataclass(frozen=True)
class Display:
    """Asks reports for a map of a variable: a matplotlib colormap, and its ends if fixed."""

    colormap: str
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Field:
    """The description of an output variable.

    Attributes:
        long_name: What it is.
        units: As CF spells them.
        bits: Mantissa bits worth keeping of float32 data, or None for all 23. The rest is noise
            that would only fill the disk. 15 bits leave a relative error below 1.6e-5.
        display: How reports map it. None leaves it out of them.
    """

    long_name: str
    units: str = "1"
    bits: int | None = 15
    display: Display | None = None

    def on(self, dims: Sequence[Hashable], data: NDArray[Any]) -> xr.Variable:
        """Make the variable. It takes `data` over, and rounds float32 data in place.

        Rounding here, not when writing, makes a run that starts from a file equal to one that
        does not.
        """
        attrs: dict[str, Any] = {"long_name": self.long_name, "units": self.units}
        if self.bits is not None and data.dtype == np.float32 and isinstance(data, np.ndarray):
            data = _round_mantissa(np.ascontiguousarray(data), self.bits)
            attrs["significant_bits"] = np.int32(self.bits)
        if self.display:
            attrs["colormap"] = self.display.colormap
            if self.display.limits:
                attrs["display_range"] = np.array(self.display.limits, float)
        return xr.Variable(dims, data, attrs)

    def sigma(self, bits: int | None = 10, display: Display | None = None) -> "Field":
        """The description of this variable's uncertainty."""
        return Field(f"standard deviation of {self.long_name}", self.units, bits, display)


def _round_mantissa(data: NDArray[np.float32], bits: int) -> NDArray[np.float32]:
    flat, dropped, size = data.reshape(-1), 23 - bits, 1 << 17

    def round_part(start: int) -> None:
        part = flat[start : start + size]
        # Rounding would carry some of NaN's many bit patterns over into numbers.
        np.copyto(part, np.nan, where=np.isnan(part))
        words = part.view(np.uint32)
        words += np.uint32(1 << dropped >> 1)
        words &= ~np.uint32((1 << dropped) - 1)

    for _ in map_in_order(round_part, range(0, flat.size, size)):
        pass
    return data


def spatial_dims(product: xr.Dataset) -> tuple[str, ...]:
    """``("y", "x")`` for an image, ``("row",)`` for a table."""
    return ("row",) if "row" in product.dims else ("y", "x")


def band_coordinates(names: Sequence[str], wavelengths: Sequence[float]) -> dict[str, xr.Variable]:
    """Coordinates for bands with these names and centre wavelengths (nm; NaN if unknown)."""
    roles = [
        next((role for role, (low, high) in ROLES.items() if low <= centre <= high), "")
        if np.isfinite(centre)
        else (name if name in ROLES else "")
        for name, centre in zip(names, wavelengths, strict=True)
    ]
    described = {"long_name": "centre wavelength", "units": "nm"}
    return {
        "band": xr.Variable("band", np.array(names, str), {"long_name": "band name"}),
        "wavelength": xr.Variable("band", np.array(wavelengths, float), described),
        "role": xr.Variable("band", np.array(roles, str), {"long_name": "band role"}),
    }


def band_wavelengths(product: xr.Dataset) -> NDArray[np.float64]:
    """Return the centre wavelength of each band in nm.

    A band that is known only by its role gets the wavelength that is usual for that role. One
    that has neither gets NaN.
    """
    wavelengths = np.full(product.sizes["band"], np.nan)
    if "wavelength" in product.coords:
        wavelengths[:] = product["wavelength"].values
    roles = product["role" if "role" in product.coords else "band"].values
    for index in np.flatnonzero(np.isnan(wavelengths)):
        wavelengths[index] = _USUAL_WAVELENGTHS.get(str(roles[index]), np.nan)
    return wavelengths


def selected(product: xr.Dataset, labels: Mapping[str, Any], *, strict: bool = False) -> xr.Dataset:
    """Some of the labels of each named dimension, in any letter case; a band also by its role."""
    for dim, wanted in labels.items():
        if dim not in product.dims:
            if strict:
                raise LandlightError(
                    f"There is no {dim} to select in {', '.join(map(str, product))}."
                )
            continue
        keys = ["role", dim] if dim == "band" and "role" in product.coords else [dim]
        places = {
            str(v).lower(): i for key in keys for i, v in enumerate(product[key].values) if v != ""
        }
        chosen = [str(v).strip().lower() for v in ([wanted] if isinstance(wanted, str) else wanted)]
        for label in chosen:
            if label not in places:
                raise LandlightError(
                    f"There is no {dim} '{label}' to select; {suggestion(label, places)}"
                )
        product = product.isel({dim: [places[label] for label in chosen]})
    return product


def derive(
    source: xr.Dataset, variables: Mapping[Any, xr.Variable], quality: Quality | xr.Variable
) -> xr.Dataset:
    """Make an algorithm's output, with those coordinates and attributes of its input that apply.

    A table's own column that has the name of a new variable is kept as ``<name>_input``.
    """
    variables = {
        **variables,
        "quality": quality.variable() if isinstance(quality, Quality) else quality,
    }
    dims = {dim for variable in variables.values() for dim in variable.dims}
    coords = {
        f"{name}_input" if name in variables else name: coordinate
        for name, coordinate in source.coords.variables.items()
        if dims.issuperset(coordinate.dims)
    }
    return xr.Dataset(variables, coords, source.attrs)


def check(product: object, kind: Kind, origin: str) -> xr.Dataset:
    """Make sure that what `origin` gave is a product of the kind, and label it so."""
    if not isinstance(product, xr.Dataset):
        raise LandlightError(f"{origin} gave a {type(product).__name__}, not an xarray.Dataset.")
    for expected in kind.variables:
        if fault := _fault(product, expected):
            raise LandlightError(f"{origin} is no valid '{kind.name}' product: {fault}.")
    return product.assign_attrs({KIND: kind.name})


def _fault(product: xr.Dataset, expected: Variable) -> str | None:
    # A table's own columns are coordinates, and may have any name.
    if expected.name not in product.data_vars:
        return f"it lacks '{expected.name}'" if expected.required else None
    found = product[expected.name]
    leading = [d.rstrip("?") for d in expected.dims if d[-1] != "?" or d[:-1] in found.dims]
    dims = (*leading, *(spatial_dims(product) if expected.spatial else ()))
    if found.dims != dims:
        return f"'{expected.name}' has the dimensions {found.dims}, not {dims}"
    if (units := found.attrs.get("units", "1")) != expected.units:
        return f"'{expected.name}' has the units '{units}', not '{expected.units}'"
    return None

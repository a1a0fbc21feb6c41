"""The rules that hold for every product and every description, whoever made it."""

import tempfile
from collections.abc import Collection
from pathlib import Path

import numpy as np
import xarray as xr

from landlight.engine.descriptions import settings_of
from landlight.formats import netcdf
from landlight.product import products
from landlight.product.quality import meanings
from landlight.spec import registry
from landlight.spec.functions import resolve
from landlight.spec.specs import Algorithm, Kind, Reader
from landlight.testing.complaints import Complaints

# A run tolerates stray values in real data. These rules for small samples are stricter, and hold
# for any variable of such a name, whether or not its kind declares it.
_RANGES = {
    "sza": (0, 180),
    "vza": (0, 90),
    "raa": (0, 180),
    "fapar": (-0.05, 1.05),
    "lai": (0, 100),
}
_FRACTIONS = ("toa_brf", "surface_brf", "reflectance", "bhr", "dhr")
_FILL_VALUES = (-9999, -999, -32768)


def check_description(offer: Algorithm | Reader, complaints: Complaints) -> None:
    """Check that the functions exist, the settings are described and the flags are words."""
    for field in ("run", "recognises", "scenes", "describe"):
        if function := getattr(offer, field, None):
            with complaints.catching(f"importing {field}"):
                resolve(function)
    for key, setting in settings_of(offer.config).items():
        complaints.require(setting["description"], f"the setting '{key}' has no description")
    for flag in offer.flags:
        complaints.require(flag.split() == [flag], f"the flag '{flag}' must be one word")


def check_product(
    product: xr.Dataset, kind_name: str, flags: Collection[str], complaints: Complaints
) -> None:
    """Check that a product is of its kind, keeps the conventions, and has no flag but `flags`."""
    kind = registry.installed().kinds.items.get(kind_name)
    if kind is None:
        complaints.add(f"no installed plugin declares the kind '{kind_name}'")
        return
    with complaints.catching("the check that every run makes"):
        products.check(product, kind, "The result")
    with complaints.catching("reading the flags"):
        _check_flags(product, flags, complaints)
        _check_gaps(product, kind, complaints)
    for name, variable in product.data_vars.items():
        if variable.dtype.kind == "f":
            _check_values(str(name), variable, complaints)
    with complaints.catching("reading the angles and coordinates"):
        _check_degrees(product, complaints)
        _check_axes(product, complaints)
    with complaints.catching("writing it as NetCDF"):
        _check_round_trip(product, complaints)


def _check_flags(product: xr.Dataset, declared: Collection[str], complaints: Complaints) -> None:
    if "quality" not in product:
        return
    quality = product["quality"]
    names = quality.attrs.get("flag_meanings", "").split()
    masks = [int(mask) for mask in np.atleast_1d(quality.attrs.get("flag_masks", []))]
    complaints.require(
        len(masks) == len(names),
        f"quality has {len(masks)} flag_masks for {len(names)} flag_meanings",
    )
    are_single_bits = all(mask.bit_count() == 1 for mask in masks)
    complaints.require(
        are_single_bits and len(set(masks)) == len(masks),
        f"the flag_masks {masks} must each be one bit, and all different",
    )
    bits_in_use = int(np.bitwise_or.reduce(quality.values, axis=None))
    for mask in masks:
        bits_in_use &= ~mask
    complaints.require(
        not bits_in_use, f"quality has bits set ({bits_in_use}) that are in none of its flag_masks"
    )
    undeclared = meanings(product).keys() - set(declared)
    complaints.require(not undeclared, f"the flags {sorted(undeclared)} are set but not declared")


def _check_gaps(product: xr.Dataset, kind: Kind, complaints: Complaints) -> None:
    """Check that a flag explains each gap in the main variable, and in any required image."""
    quality = product.get("quality", xr.DataArray(0))
    required = [variable.name for variable in kind.variables if variable.required]
    for name in required:
        if name not in product:
            continue
        variable = product[name]
        if name != required[0] and not {"y", "row"} & set(variable.dims):
            continue
        other_dims = [dim for dim in quality.dims if dim not in variable.dims]
        has_flag = (quality != 0).any(other_dims)
        unexplained = variable.isnull() & ~has_flag
        complaints.require(not unexplained.any(), f"{name} is missing without a flag")


def _check_values(name: str, variable: xr.DataArray, complaints: Complaints) -> None:
    is_described = {"long_name", "units"} <= variable.attrs.keys()
    complaints.require(is_described, f"{name} needs a long_name and units")
    values = variable.values[~np.isnan(variable.values)]
    if not values.size:
        return
    complaints.require(np.isfinite(values).all(), f"{name} is infinite somewhere; use NaN")
    lowest = values.min()
    highest = values.max()
    if name in _RANGES:
        low, high = _RANGES[name]
        complaints.require(
            low <= lowest and highest <= high,
            f"{name} must be {low} to {high}, but runs from {lowest:g} to {highest:g}",
        )
    has_fill = np.isin(values, _FILL_VALUES).any() or np.abs(values).max() > 1e30
    complaints.require(not has_fill, f"{name} holds a fill value; use NaN")
    if name.startswith(_FRACTIONS):
        is_fraction = np.median(values) < 1.5 and lowest > -0.9 and highest < 50
        complaints.require(
            is_fraction, f"{name} must be on a scale of 0..1, with NaN for a fill value"
        )


def _check_degrees(product: xr.Dataset, complaints: Complaints) -> None:
    if {"sza", "vza"} <= product.keys():
        greatest = np.fmax(product["sza"].max(), product["vza"].max())
        if greatest <= np.pi / 2:
            complaints.add("the angles must be in degrees")


def _check_axes(product: xr.Dataset, complaints: Complaints) -> None:
    if "band" in product.dims and "y" in product.dims:
        complaints.require("role" in product.coords, "the bands need landlight.band_coordinates")
        wavelengths = np.asarray(product.get("wavelength", []))
        if (np.diff(wavelengths) < 0).any():
            complaints.add("the bands must rise in wavelength")
        if (wavelengths < 100).any():
            complaints.add("wavelengths must be in nm")
    if "crs" in product.coords:
        for axis in ("x", "y"):
            steps = np.diff(product[axis].values)
            is_even = np.allclose(steps, steps[:1], rtol=1e-4)
            complaints.require(is_even, f"{axis} must be evenly spaced")


def _check_round_trip(product: xr.Dataset, complaints: Complaints) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "product.nc")
        netcdf.write(product, file)
        with netcdf.read(file) as read_back:
            for name in product.data_vars:
                is_same = product[name].variable.equals(read_back[name].variable)
                complaints.require(is_same, f"{name} changes in a file")

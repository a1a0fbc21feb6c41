"""What every product and every config must keep to."""

import tempfile
from collections.abc import Collection
from pathlib import Path

import numpy as np
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.engine.descriptions import settings_of
from landlight.formats import netcdf
from landlight.product import products
from landlight.product.quality import meanings
from landlight.spec import registry
from landlight.spec.config import Config

_ANGLES = {"sza": (0, 180), "vza": (0, 90), "raa": (0, 180)}
_RANGES = _ANGLES | {"fapar": (-0.05, 1.05), "lai": (0, 100)}
_FRACTIONS = ("toa_brf", "surface_brf", "reflectance", "bhr", "dhr")
_FILLS = (-9999, -999, -32768)


def require(holds: object, complaint: str) -> None:
    """Unlike ``assert``, this also works under ``python -O``."""
    if not holds:
        raise AssertionError(complaint)


def check_config(config: type[Config]) -> None:
    """Every setting is described."""
    for key, setting in settings_of(config).items():
        require(setting["description"], f"the setting '{key}' has no description")


def check_product(product: xr.Dataset, kind: str, flags: Collection[str]) -> None:
    """It is of its kind, keeps the conventions, has no flag but `flags`, and survives a file."""
    try:
        expected = registry.installed().kinds.get(kind)
        products.check(product, expected, "The result")
    except LandlightError as error:
        raise AssertionError(str(error)) from error
    undeclared = meanings(product).keys() - set(flags)
    require(not undeclared, f"the flags {sorted(undeclared)} are set but not declared")
    _check_values(product)
    for index, held in enumerate(product[v.name] for v in expected.variables if v.required):
        if index == 0 or {"y", "row"} & set(held.dims):
            _check_gaps(held, product.get("quality", xr.DataArray(0)))
    _check_axes(product)
    with tempfile.TemporaryDirectory() as folder:
        netcdf.write(product, Path(folder, "product.nc"))
        with netcdf.read(Path(folder, "product.nc")) as again:
            for name in product.data_vars:
                require(
                    product[name].variable.equals(again[name].variable), f"{name} changes in a file"
                )


def _check_values(product: xr.Dataset) -> None:
    for name, variable in product.data_vars.items():
        if variable.dtype.kind != "f":
            continue
        require(
            {"long_name", "units"} <= variable.attrs.keys(), f"{name} needs a long_name and units"
        )
        values = variable.values[~np.isnan(variable.values)]
        require(np.isfinite(values).all(), f"{name} is infinite somewhere; use NaN")
        low, high = _RANGES.get(str(name), (-np.inf, np.inf))
        require(((values >= low) & (values <= high)).all(), f"{name} must be {low} to {high}")
        is_filled = np.isin(values, _FILLS).any() or (np.abs(values) > 1e30).any()
        require(not is_filled, f"{name} holds a fill value; use NaN")
        if str(name).startswith(_FRACTIONS) and values.size:
            is_fraction = np.median(values) < 1.5 and values.min() > -0.9 and values.max() < 50
            require(is_fraction, f"{name} must be on a scale of 0..1, with NaN for a fill value")
    if {"sza", "vza"} <= product.keys():
        greatest = np.fmax(product["sza"].max(), product["vza"].max())
        require(not greatest <= np.pi / 2, "the angles must be in degrees")


def _check_gaps(variable: xr.DataArray, quality: xr.DataArray) -> None:
    flagged = (quality != 0).any([dim for dim in quality.dims if dim not in variable.dims])
    require(not (variable.isnull() & ~flagged).any(), f"{variable.name} is missing without a flag")


def _check_axes(product: xr.Dataset) -> None:
    if "band" in product.dims and "y" in product.dims:
        require("role" in product.coords, "the bands need landlight.band_coordinates")
        require(not (np.diff(product["wavelength"]) < 0).any(), "the bands must rise in wavelength")
        require(not (product["wavelength"] < 100).any(), "wavelengths must be in nm")
    for axis in "xy" if "crs" in product.coords else ():
        steps = np.diff(product[axis].values)
        require(np.allclose(steps, steps[:1], rtol=1e-4), f"{axis} must be evenly spaced")

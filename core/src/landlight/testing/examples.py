"""Small made-up products to try an algorithm on. All show one field of soil and leaves."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.product.grid import grid_coordinates
from landlight.product.products import KIND, Field, band_coordinates
from landlight.product.quality import Quality
from landlight.spec import registry
from landlight.spec.functions import resolve
from landlight.spec.kinds import ANY

Array = NDArray[Any]

_DIMS = ("camera", "band", "y", "x")
_ROWS = 32
_COLUMNS = 48
_PIXEL_SIZE = 275  # m
_CELL = 4  # the side of a coarse cell, in pixels

_BANDS = {"blue": 446, "green": 558, "red": 672, "nir": 866}  # nm
_SOIL = np.array([0.08, 0.12, 0.17, 0.25])[:, None, None]
_LEAVES = np.array([0.02, 0.06, 0.03, 0.4])[:, None, None]

_CAMERAS = ("F3", "F2", "F1", "N", "A1", "A2", "A3")
_SZA = 35
_VZA = np.array([60, 45, 25, 0, 25, 45, 60])[:, None, None]
_RAA = np.array([150, 150, 150, 30, 30, 30, 30])[:, None, None]


def example(kind: str) -> xr.Dataset:
    """Return a small **simulated** product of a kind.

    For the core's kinds it is an image of 32 x 48 pixels, with a flagged gap in its first corner.
    A plugin gives an example of its own kind through `Kind.example`.

    Args:
        kind: The name of the kind. For ``any``, the product is a ``reflectance``.

    Examples:
        >>> dict(example("surface_brf")["surface_brf"].sizes)
        {'camera': 7, 'band': 4, 'y': 32, 'x': 48}
    """
    if kind == ANY:
        kind = "reflectance"
    make = _MAKERS.get(kind) or registry.installed().kinds.get(kind).example
    if make is None:
        raise LandlightError(
            f"There is no example of '{kind}'; give a product of it, or set Kind.example."
        )
    return resolve(make)().assign_attrs({KIND: kind})


def _cover() -> Array:
    """Return the fraction of each pixel that leaves cover, on (y, x)."""
    cover = np.random.default_rng(0).random((_ROWS, _COLUMNS))
    cover[:_CELL, :_CELL] = np.nan
    return cover


def _nadir_reflectance() -> Array:
    """Return the mixture of soil and leaves, on (band, y, x)."""
    return _SOIL + _cover() * (_LEAVES - _SOIL)


def _brf() -> Array:
    """Return a BRF that is bowl-shaped and brighter in backscatter, on (camera, band, y, x)."""
    bowl = 0.3 * (_VZA / 60) ** 2
    backscatter = 0.2 * np.sin(np.radians(_VZA)) * np.cos(np.radians(_RAA))
    anisotropy = 1 + bowl + backscatter
    return _nadir_reflectance() * anisotropy[:, None]


def _surface_brf() -> xr.Dataset:
    return _with_views(_product(surface_brf=_brf()))


def _toa_brf() -> xr.Dataset:
    """Make a hazy image in which only the nadir camera and the red band have fine pixels."""
    is_nadir = _VZA[:, 0] == 0
    is_red = np.array(list(_BANDS)) == "red"
    footprint = np.where(is_nadir | is_red, 1, _CELL).astype(np.int32)
    fine = 0.04 + 0.85 * _brf()
    coarse = _cell_means(fine).repeat(_CELL, axis=2).repeat(_CELL, axis=3)
    observed = np.where(footprint[..., None, None] > 1, coarse, fine)

    product = _with_views(_product(toa_brf=observed))
    coarse_dims = ("camera", "band", "y_coarse", "x_coarse")
    product["reference_brf"] = Field("surface BRF").on(coarse_dims, _cell_means(_brf()))
    return product.assign_coords(footprint=(("camera", "band"), footprint))


def _brdf() -> xr.Dataset:
    """Make the parameters of the RPV model, with uncorrelated errors of 5 %."""
    ones = np.where(np.isnan(_nadir_reflectance()), np.nan, 1.0)
    parameters = {"rho_0": 0.6 * _nadir_reflectance(), "k": 0.8 * ones, "theta": -0.1 * ones}
    images = {"cost": ones, **parameters}
    for name, values in parameters.items():
        images[f"{name}_sigma"] = 0.05 * np.abs(values)
    for first, second in itertools.combinations(parameters, 2):
        images[f"{first}_{second}_correlation"] = 0 * ones
    product = _product(**images)
    product["sza"] = _angle("sza", _SZA)
    return product.assign_attrs(brdf_model="rpv")


def _albedo() -> xr.Dataset:
    spectral = _nadir_reflectance()
    return _product(bhr_vis=spectral[:3].mean(axis=0), bhr_nir=spectral[3])


def _canopy() -> xr.Dataset:
    return _product(lai=4 * _cover(), fapar=1 - np.exp(-2 * _cover()))


def _reflectance() -> xr.Dataset:
    return _product(reflectance=_nadir_reflectance())


_MAKERS: dict[str, Callable[[], xr.Dataset]] = {
    "toa_brf": _toa_brf,
    "surface_brf": _surface_brf,
    "brdf": _brdf,
    "albedo": _albedo,
    "canopy": _canopy,
    "reflectance": _reflectance,
}


def _product(**images: Array) -> xr.Dataset:
    """Put images on the grid, and flag the gaps of the first."""
    variables = {}
    for name, values in images.items():
        dims = _DIMS[-values.ndim :]
        variables[name] = Field(name).on(dims, values.astype(np.float32))
    first = next(iter(variables.values()))
    quality = Quality(first.sizes, {"gap": "left out of the example"})
    quality.set("gap", np.isnan(first.values))
    variables["quality"] = quality.variable()

    x = 5e5 + _PIXEL_SIZE * np.arange(_COLUMNS)
    y = 5e6 - _PIXEL_SIZE * np.arange(_ROWS)
    coords = grid_coordinates(32633, x, y)
    if "band" in first.dims:
        coords |= band_coordinates(list(_BANDS), list(_BANDS.values()))
    attrs = {"landlight_scene": "example", "simulated": "Made up by landlight.testing."}
    return xr.Dataset(variables, coords, attrs)


def _with_views(product: xr.Dataset) -> xr.Dataset:
    """Add the names of the cameras, and their angles."""
    sza = np.full(_VZA.shape, _SZA)
    product = product.assign(sza=_angle("sza", sza), vza=_angle("vza", _VZA))
    product["raa"] = _angle("raa", _RAA)
    return product.assign_coords(camera=np.array(_CAMERAS))


def _angle(name: str, degrees: Array | int) -> xr.Variable:
    """Spread one angle, or one for each camera, over the image."""
    values = degrees + np.zeros((_ROWS, _COLUMNS))
    dims = ("camera", "y", "x")[-values.ndim :]
    return Field(name, "degree").on(dims, values.astype(np.float32))


def _cell_means(cube: Array) -> Array:
    cells = cube.reshape(*cube.shape[:2], _ROWS // _CELL, _CELL, _COLUMNS // _CELL, _CELL)
    return cells.mean(axis=(3, 5), dtype=np.float32)

"""Small made-up products to try an algorithm on."""

from typing import Any

import numpy as np
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.product.grid import grid_coordinates
from landlight.product.products import KIND, Field, band_coordinates
from landlight.product.quality import Quality

_CUBE, _SHAPE = ("camera", "band", "y", "x"), (32, 48)
_VZA = np.array([60, 45, 25, 0, 25, 45, 60])[:, None, None]
_RAA = np.array([150, 150, 150, 30, 30, 30, 30])[:, None, None]
_SOIL, _LEAVES = np.array([[0.08, 0.12, 0.17, 0.25], [0.02, 0.06, 0.03, 0.4]])[..., None, None]


def example(kind: str) -> xr.Dataset:
    """A **simulated** image of 32 x 48 pixels, with a flagged gap in its first corner.

    Args:
        kind: ``toa_brf``, ``surface_brf``, ``albedo``, ``canopy`` or ``reflectance``. For
            others, such as ``brdf``, take what `check_algorithm` gives for a step that makes them.
    """
    cover = np.random.default_rng(0).random(_SHAPE)
    cover[:4, :4] = np.nan
    colour = _SOIL + cover * (_LEAVES - _SOIL)
    shape = 1 + 0.3 * (_VZA / 60) ** 2 + 0.2 * np.sin(np.radians(_VZA)) * np.cos(np.radians(_RAA))
    brf = colour * shape[:, None]
    images = {
        "toa_brf": {"toa_brf": _coarsened(0.04 + 0.85 * brf)},
        "surface_brf": {"surface_brf": brf},
        "albedo": {"bhr_vis": colour[:3].mean(axis=0), "bhr_nir": colour[3]},
        "canopy": {"lai": 4 * cover, "fapar": 1 - np.exp(-2 * cover)},
        "reflectance": {"reflectance": colour},
    }
    if kind not in images:
        raise LandlightError(
            f"There is no example of '{kind}', only of {', '.join(images)}; give a product of it."
        )
    variables = {name: _variable(name, values) for name, values in images[kind].items()}
    first = next(iter(variables.values()))
    quality = Quality(first.sizes, {"gap": "left out of the example"})
    quality.set("gap", np.isnan(first.values))
    coords = grid_coordinates(
        32633, 5e5 + 275 * np.arange(_SHAPE[1]), 5e6 - 275 * np.arange(_SHAPE[0])
    )
    if "band" in first.dims:
        coords |= band_coordinates(["blue", "green", "red", "nir"], [446, 558, 672, 866])
    if "camera" in first.dims:
        coords["camera"] = xr.Variable(
            "camera", np.array(["F3", "F2", "F1", "N", "A1", "A2", "A3"])
        )
        for name, angle in (("sza", 35), ("vza", _VZA), ("raa", _RAA)):
            variables[name] = _variable(name, angle + np.zeros(_SHAPE), "degree")
    if kind == "toa_brf":
        coords["footprint"] = xr.Variable(_CUBE[:2], _footprint())
        reference = Field("surface BRF").on((*_CUBE[:2], "y_coarse", "x_coarse"), _means(brf))
        variables["reference_brf"] = reference
    attrs = {KIND: kind, "landlight_scene": "example", "simulated": "Made up by landlight.testing."}
    return xr.Dataset(variables | {"quality": quality.variable()}, coords, attrs)


def _variable(name: str, values: Any, units: str = "1") -> xr.Variable:
    dims = ("camera", "y", "x") if units == "degree" else _CUBE
    return Field(name, units).on(dims[-values.ndim :], values.astype(np.float32))


def _footprint() -> Any:
    """As MISR's: fine at nadir and in the red."""
    return np.where((_VZA[:, 0] == 0) | (np.arange(4) == 2), 1, 4).astype(np.int32)


def _means(cube: Any) -> Any:
    return cube.reshape(*cube.shape[:2], -1, 4, _SHAPE[1] // 4, 4).mean(
        axis=(3, 5), dtype=np.float32
    )


def _coarsened(cube: Any) -> Any:
    return np.where(_footprint()[..., None, None] > 1, _means(cube).repeat(4, 2).repeat(4, 3), cube)

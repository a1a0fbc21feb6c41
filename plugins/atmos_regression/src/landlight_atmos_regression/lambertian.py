"""The first-order correction of Pinty et al. 2002, section IV, from the user's own atmosphere."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, Quality, for_strips, suggestion, warn
from landlight.tables import Column, key_of, read_table
from landlight_atmos_regression import misfit, sigmas
from landlight_atmos_regression.config import LAMBERTIAN_FLAGS, LambertianConfig
from landlight_atmos_regression.regression import downsample
from landlight_atmos_regression.step import cell_size, require, surface_product

_TERMS = ("path_reflectance", "sun_transmittance", "view_transmittance", "spherical_albedo")
_GAS = "gas_transmittance"
_PATH_SIGMA = "path_reflectance_sigma"
_USUAL_CELL = 4  # pixels; it only sets the size of the tiles where there is no coarse product
_COLUMNS = ("camera", "band", *_TERMS, _GAS, _PATH_SIGMA)


def surface_brf(
    toa: Any, path: Any, sun: Any, view: Any, spherical: Any, gas: Any = 1.0
) -> NDArray[Any]:
    """Solve toa / gas = path + sun x view x rho / (1 - spherical x rho) for rho."""
    transmitted = (toa / gas - path) / (sun * view)
    return transmitted / (1 + spherical * transmitted)


def correct(product: xr.Dataset, config: LambertianConfig) -> xr.Dataset:
    """Correct every camera and band by its row of the table."""
    if config.terms is None:
        raise LandlightError(
            "The algorithm lambertian needs the setting terms: a table of band, camera, "
            f"{', '.join(_TERMS)}."
        )
    require(product)
    table = _read_rows(config.terms, product).astype(np.float32)
    terms = table[..., :-1]
    toa = product["toa_brf"].values
    quality = Quality.inherit(product, product["toa_brf"].dims, LAMBERTIAN_FLAGS)
    surface = np.empty(toa.shape, np.float32)

    def correct_one(channels: slice) -> None:
        channel = divmod(channels.start, toa.shape[1])
        surface[channel] = surface_brf(toa[channel], *terms[channel])
        quality.set("negative_brf", surface[channel] < 0, at=channel)

    for_strips(toa.shape[0] * toa.shape[1], correct_one)
    corrected = surface_product(product, surface, quality)
    if "row" in product.dims:
        return corrected
    return corrected.assign(_errors(product, surface, table))


def _errors(
    product: xr.Dataset, surface: NDArray[np.float32], table: NDArray[np.float32]
) -> dict[str, xr.Variable]:
    """Return the sigmas, as far as the input, the table and a coarse surface product tell them."""
    n, residuals = _residuals(product, surface)
    side = n * misfit.TILE
    _, sun, view, spherical, gas, path_sigma = np.moveaxis(table, -1, 0)[..., None, None]
    levels = np.array([[misfit.tile_means(image, side) for image in bands] for bands in surface])
    path_slopes = np.square(1 - spherical * levels) / (sun * view)

    # A wrong aerosol load moves the path reflectance of every camera and band the same way.
    visible = sigmas.visible_bands(product)
    own_error = misfit.fully_shared(path_slopes * path_sigma, visible)
    is_known = np.isfinite(path_sigma).any(axis=(2, 3))
    if residuals is not None:
        observed = misfit.estimate(residuals, visible, region_size=None)
        own_error = misfit.Misfit(*map(np.maximum, own_error, observed))
        is_known |= np.isfinite(residuals).any(axis=(2, 3))
    if not is_known.any() and "toa_brf_sigma" not in product:
        return {}

    errors = sigmas.variables(product, surface, path_slopes / gas, own_error, side)
    if (np.isfinite(levels).any(axis=(2, 3)) & ~is_known).any():
        note = "surface_brf_sigma leaves out the error of the atmosphere's terms"
        errors["surface_brf_sigma"].attrs["comment"] = f"{note}."
        warn(f"{note}; add the column {_PATH_SIGMA}, or give the coarse surface product too.")
    return errors


def _residuals(
    product: xr.Dataset, surface: NDArray[np.float32]
) -> tuple[int, NDArray[np.float32] | None]:
    """Return the side of the coarse surface product's pixels and the residuals, if it is usable."""
    with suppress(LandlightError):
        n = cell_size(product)
        means = np.array([[downsample(image, n) for image in bands] for bands in surface])
        return n, means - product["reference_brf"].values.astype(np.float32)
    return _USUAL_CELL, None


def read_terms(path: Path, product: xr.Dataset) -> NDArray[np.float64]:
    """Return the terms on (camera, band, 5). A row without a camera serves all that lack one."""
    return _read_rows(path, product)[..., :-1]


def _read_rows(path: Path, product: xr.Dataset) -> NDArray[np.float64]:
    """Return the five terms and then the path reflectance's sigma, which is NaN if not given."""
    table = read_table(path, lambda heading: heading in _COLUMNS)
    values = _numbers(path, table)
    cameras = table["camera"].cells if "camera" in table else [""] * len(values)
    rows: dict[tuple[str, str], int] = {}
    for index, (camera, band) in enumerate(zip(cameras, table["band"].cells, strict=True)):
        if rows.setdefault((key_of(camera), key_of(band)), index) != index:
            raise table["band"].error(index, "has a row already")

    known = [key_of(str(camera)) for camera in product["camera"].values]
    for camera in {camera for camera, _ in rows} - {"", *known}:
        warn(f"{path}: the scene has no camera '{camera}'; {suggestion(camera, known)}")

    def row(camera: str, band: str) -> int:
        for key in ((key_of(camera), key_of(band)), ("", key_of(band))):
            if key in rows:
                return rows[key]
        raise LandlightError(f"{path} has no row for camera {camera}, band {band}.")

    indices = []
    for camera in product["camera"].values:
        indices.append([row(str(camera), str(band)) for band in product["band"].values])
    return values[indices]


def _numbers(path: Path, table: dict[str, Column]) -> NDArray[np.float64]:
    if missing := [name for name in ("band", *_TERMS) if name not in table]:
        raise LandlightError(f"{path} lacks the column {missing[0]}.")
    for heading in table.keys() - set(_COLUMNS):
        hint = suggestion(heading, ["camera", _GAS, _PATH_SIGMA])
        warn(f"{path}: the column {heading} is not used; {hint}")
    values = np.ones((len(table["band"].cells), 6))
    values[:, -1] = np.nan
    for index, name in enumerate((*_TERMS, _GAS, _PATH_SIGMA)):
        if name in table:
            column = table[name].numbers()
            least = 0.01 if name.endswith("transmittance") else 0
            in_range = (column >= least) & (column <= 1)
            if not in_range.all():
                first_wrong = int(in_range.argmin())
                raise table[name].error(first_wrong, f"must be a fraction from {least:g} to 1")
            values[:, index] = column
    return values

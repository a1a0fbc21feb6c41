"""The atmospheric correction step."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, derive, for_strips
from landlight_atmos_regression import misfit, sigmas
from landlight_atmos_regression.config import FLAGS, ROBUST_FLAGS, RegressionConfig, RobustConfig
from landlight_atmos_regression.regression import correct_channel, downsample
from landlight_atmos_regression.robust import outliers

SURFACE_BRF = Field("bidirectional reflectance factor at the surface")
_ANGLES = ("sza", "vza", "raa")


def correct(product: xr.Dataset, config: RegressionConfig) -> xr.Dataset:
    """Correct every camera and band on its own; with a `RobustConfig`, without its outliers."""
    n = cell_size(product)
    dims = product["toa_brf"].dims
    toa = product["toa_brf"].values
    reference = product["reference_brf"].values
    quality = Quality.inherit(
        product, dims, ROBUST_FLAGS if isinstance(config, RobustConfig) else FLAGS
    )
    surface = np.empty(toa.shape, np.float32)
    residuals = np.empty(reference.shape, np.float32)
    slopes = np.empty((*toa.shape[:2], *misfit.tile_shape(reference.shape)))

    def correct_one(channels: slice) -> None:
        channel = divmod(channels.start, toa.shape[1])
        # Each lost pixel gets the first cause only, so that the counts tell the causes apart.
        known = np.ascontiguousarray(reference[channel], np.float32)
        lost = np.isfinite(toa[channel])
        if isinstance(config, RobustConfig):
            coarse = downsample(np.ascontiguousarray(toa[channel], np.float32), n)
            off = outliers(coarse, known, config.region_size, config.tolerance)
            quality.set("off_the_line", lost & _repeat(off, n), at=channel)
            known, lost = np.where(off, np.nan, known), lost & ~_repeat(off, n)
        corrected = correct_channel(toa[channel], known, config)
        surface[channel] = corrected.surface
        residuals[channel] = downsample(corrected.surface, n) - known
        cell_slopes = _repeat(corrected.coefficients[1], config.region_size)
        slopes[channel] = misfit.tile_means(
            cell_slopes[: len(known), : known.shape[1]], misfit.TILE
        )
        no_reference = _repeat(np.isnan(known), n)
        lost &= np.isnan(corrected.surface)
        quality.set("no_reference", lost & no_reference, at=channel)
        quality.set("no_regression", lost & ~no_reference, at=channel)
        quality.set("negative_brf", corrected.surface < 0, at=channel)

    for_strips(toa.shape[0] * toa.shape[1], correct_one)
    own_error = misfit.estimate(residuals, sigmas.visible_bands(product), config.region_size)
    errors = sigmas.variables(product, surface, slopes, own_error, n * misfit.TILE)
    return surface_product(product, surface, quality).assign(errors)


def surface_product(product: xr.Dataset, surface: NDArray[Any], quality: Quality) -> xr.Dataset:
    """The output of a correction, with the angles of its input."""
    variables = {"surface_brf": SURFACE_BRF.on(product["toa_brf"].dims, surface, in_place=True)}
    return derive(product, variables | {name: product[name].variable for name in _ANGLES}, quality)


def require(product: xr.Dataset, *names: str) -> str:
    """Refuse a product that lacks the angles or these variables. Returns its name."""
    name = str(product.attrs.get("landlight_scene", "The input"))
    if missing := [key for key in (*names, *_ANGLES) if key not in product]:
        raise LandlightError(
            f"{name} has no {', '.join(missing)}; start from the sensor's files, with the geometry "
            "and, for a regression, the surface product among them."
        )
    return name


def _repeat(coarse: NDArray[Any], n: int) -> NDArray[Any]:
    return coarse.repeat(n, axis=1).repeat(n, axis=0)


def cell_size(product: xr.Dataset) -> int:
    """Return the side of a pixel of `reference_brf` in fine pixels; refuse one that is amiss."""
    name = require(product, "reference_brf")
    fine, coarse = product["toa_brf"].shape, product["reference_brf"].shape
    n = max(fine[-1] // coarse[-1], 1)
    if "row" in product.dims or fine != (*coarse[:2], coarse[-2] * n, coarse[-1] * n):
        raise LandlightError(f"In {name}, reference_brf {coarse} does not tile toa_brf {fine}.")
    for axis in {"x", "y"} & set(product.coords):
        if f"{axis}_coarse" in product.coords:
            centres = product[axis].values.reshape(-1, n).mean(axis=1)
            if not np.allclose(centres, product[f"{axis}_coarse"], rtol=1e-10):
                raise LandlightError(
                    f"In {name}, {axis}_coarse lies elsewhere than {axis}; crop both alike."
                )
    return n

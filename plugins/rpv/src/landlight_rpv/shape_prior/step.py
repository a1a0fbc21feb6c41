"""The BRDF step with a prior shape."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, band_wavelengths, derive, map_windows, spatial_dims, warn
from landlight_rpv.brdf_step import BAND_CORRELATION, assess, describe, solve, warn_of_idle_settings
from landlight_rpv.config import SHAPE_PRIOR_FLAGS, ShapePriorConfig
from landlight_rpv.fitting import ross_li
from landlight_rpv.fitting.observations import Array, Fit
from landlight_rpv.models import ROSS_LI
from landlight_rpv.shape_prior.mosaic import ShapeMosaic
from landlight_rpv.shape_prior.one_view import as_one_view, check_quantity, with_angles
from landlight_rpv.shape_prior.shapes import typical_shapes
from landlight_rpv.views import DAY_TO_DAY_NOISE, Views, views_of

# No real surface is a sum of two kernels. Given sigmas are those of the measurement alone, and
# without this share of the BRF and the noise floor, very small ones would overrule the prior.
_KERNEL_MISFIT = 0.03

# A surface that departs from the prior shape does so in all bands, and haze affects all too.
_BAND_CORRELATION = 0.7


def fit(product: xr.Dataset, config: ShapePriorConfig) -> xr.Dataset:
    """Fit the kernels to a ``surface_brf`` product, or to a ``reflectance`` image."""
    check_quantity(product)
    _require_wavelengths(product)
    warn_of_idle_settings(product, config)
    if "surface_brf" not in product:
        product = with_angles(product, config.sza)
    typical = typical_shapes(product, config.shape)
    if config.shape_from is None:
        if config.shape_max_days != ShapePriorConfig().shape_max_days:
            warn("The setting shape_max_days has no effect unless you also set shape_from.")
        return map_windows(partial(_fit_window, config, typical, None), product)
    mosaic = ShapeMosaic(config.shape_from, product, config.shape_max_days)
    fitted = map_windows(partial(_fit_window, config, typical, mosaic), product)
    return fitted.assign_attrs(prior_shapes=", ".join(mosaic.names) or "none")


def _require_wavelengths(product: xr.Dataset) -> None:
    unknown = product["band"].values[np.isnan(band_wavelengths(product))]
    if unknown.size:
        scene = product.attrs.get("landlight_scene", "The input")
        raise LandlightError(
            f"{scene} has bands without a wavelength ({', '.join(map(str, unknown[:5]))}). Name a "
            "table's columns by wavelength in nm or as blue, green, red, nir, swir1 and swir2; "
            "for an image, use --set input.bands=... or --set input.wavelengths=...."
        )


def _fit_window(
    config: ShapePriorConfig, typical: Array, mosaic: ShapeMosaic | None, product: xr.Dataset
) -> xr.Dataset:
    is_image_of_one_view = "surface_brf" not in product
    if is_image_of_one_view:
        product = as_one_view(product)
    elif config.sza is not None:
        sza = product["sza"].variable
        product = product.assign(sza=sza.copy(data=np.full(sza.shape, config.sza, sza.dtype)))
    views = _with_full_noise(views_of(product, config), config, is_image_of_one_view)

    shapes = typical.reshape(*typical.shape, *[1] * len(spatial_dims(product)))
    shapes = np.broadcast_to(shapes, (2, *views.brf.shape[1:]))
    lacks_shape = np.zeros((), bool)
    if mosaic is not None:
        local = mosaic.at(product)
        lacks_shape = np.isnan(local[0])
        lacks_shape[~mosaic.serves] = False
        shapes = np.where(np.isnan(local), shapes, local)

    def invert_with(some_shapes: Array) -> partial[Fit]:
        volume, geometric = some_shapes
        prior = ross_li.PriorShape(volume, geometric, config.volume_sigma, config.geometric_sigma)
        return partial(ross_li.invert, prior=prior)

    def fit_some(some: Views, places: NDArray[np.intp]) -> Fit:
        flat_shapes = shapes.reshape(*shapes.shape[:2], -1)
        return some.fit(invert_with(flat_shapes[..., places]), config)

    model = replace(ROSS_LI, invert=invert_with(shapes))
    solution = solve(product, views, model, config, fit_some)
    quality = assess(product, solution, model, SHAPE_PRIOR_FLAGS, config)
    quality.set("no_prior_shape", lacks_shape & np.isfinite(solution.fit.cost))
    variables = describe(product, solution, model, config)
    if "band_correlation" not in variables:
        correlation = np.full_like(solution.fit.cost[0], _BAND_CORRELATION)
        variables["band_correlation"] = BAND_CORRELATION.on(spatial_dims(product), correlation)
    if "snow" in product.data_vars:  # for the retrieval of the canopy
        variables["snow"] = product["snow"].variable
    return derive(product, variables, quality).assign_attrs(brdf_model=model.name)


def _with_full_noise(views: Views, config: ShapePriorConfig, is_image_of_one_view: bool) -> Views:
    """Add to the input's sigmas what they leave out."""
    given = views.noise.sigma
    if given is None:
        return views
    if is_image_of_one_view:
        # A fused image's sigma is its departure from what the sensor would have measured.
        more = np.maximum(config.relative_sigma * views.brf, config.min_sigma) + views.noise.floor
    else:
        floor = DAY_TO_DAY_NOISE if config.noise_floor is None else config.noise_floor
        more = _KERNEL_MISFIT * np.abs(views.brf) + floor
    # Against a prior, the size of the sigmas matters even where all views have the same.
    noise = views.noise._replace(sigma=np.hypot(given, more), weighs=config.weights != "equal")
    return views._replace(noise=noise)

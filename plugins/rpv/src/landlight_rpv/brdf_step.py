"""The BRDF step."""

import numpy as np
import xarray as xr
from scipy.special import chdtri

from landlight import Display, Field, Quality, derive, spatial_dims, warn
from landlight_rpv.config import RPV_FLAGS, RpvConfig
from landlight_rpv.inversion import NAMES, Fit, invert, pairs

FIELDS = {
    "rho_0": Field("RPV amplitude", display=Display("viridis")),
    "k": Field("RPV k: bowl below 1, bell above", display=Display("RdBu", (0.4, 1.6))),
    "theta": Field("RPV asymmetry, backscatter below 0"),
    "rho_c": Field("RPV hot-spot parameter"),
}


def correlation_name(first: int, second: int) -> str:
    """The variable that holds the posterior correlation of two parameters."""
    return f"{NAMES[first]}_{NAMES[second]}_correlation"


def fit_rpv(product: xr.Dataset, config: RpvConfig) -> xr.Dataset:
    """Invert the model in each band."""
    sza = product["sza"].variable
    fit = invert(
        product["surface_brf"].values,
        sza.values,
        product["vza"].values,
        product["raa"].values,
        config,
    )
    dims = ("band", *spatial_dims(product))
    quality = _assess(fit, Quality.inherit(product, dims, RPV_FLAGS), config)
    if "row" in product.dims:
        _doubt_azimuths(fit)
    variables = {}
    for name, value, sigma in zip(NAMES, fit.parameters, fit.sigmas, strict=False):
        variables[name] = FIELDS[name].on(dims, value)
        variables[f"{name}_sigma"] = FIELDS[name].sigma().on(dims, sigma)
    variables["cost"] = Field("cost function at its minimum", bits=10).on(dims, fit.cost)
    variables["views"] = Field("number of valid views").on(dims, fit.views.astype(np.int32))
    for (i, j), correlation in zip(pairs(config.parameters), fit.correlations, strict=True):
        field = Field(f"posterior correlation of {NAMES[i]} and {NAMES[j]}", bits=19)
        variables[correlation_name(i, j)] = field.on(dims, correlation)
    variables["sza"] = sza.mean("camera", keep_attrs=True) if "camera" in sza.dims else sza
    return derive(product, variables, quality).assign_attrs(brdf_model="rpv")


def _assess(fit: Fit, quality: Quality, config: RpvConfig) -> Quality:
    fitted, enough = np.isfinite(fit.cost), fit.views >= config.min_views
    quality.set("too_few_views", ~enough)
    quality.set("too_dark", enough & ~fitted)
    for name, value in zip(NAMES, fit.parameters, strict=False):
        prior = getattr(config, name)
        quality.set("brdf_at_bound", (value <= prior.min) | (value >= prior.max))
    quality.set("brdf_not_converged", fitted & ~fit.converged)
    # Under the assumed noise, 2 J is chi-squared with one degree of freedom per spare view.
    spare = np.maximum(np.arange(int(fit.views.max(initial=0)) + 1) - config.parameters, 1)
    limits = (chdtri(spare, 1e-3) / 2).astype(fit.cost.dtype)
    quality.set("brdf_poor_fit", fit.cost > limits[fit.views.astype(np.int32)])
    quality.set("brdf_unconstrained", fit.sigmas[1] > config.max_k_sigma)
    return quality


def _doubt_azimuths(fit: Fit) -> None:
    """A wrong azimuth convention fits about as well as the right one, but turns theta over."""
    theta = fit.parameters[2][np.isfinite(fit.cost)]
    if theta.size and np.median(theta) > 0.1:
        warn(
            f"The fits scatter forward (median theta {np.median(theta):+.2f}), which is rare over "
            "snow-free land. Relative azimuth must be 0 at backscatter; if saa points away from "
            "the sun, as MISR's does, add --set input.azimuths=light-travel."
        )

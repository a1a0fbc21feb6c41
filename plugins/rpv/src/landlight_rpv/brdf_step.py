"""The BRDF step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import chdtri

from landlight import Display, Field, Quality, derive, finite_median, for_strips, spatial_dims, warn
from landlight_rpv import inversion, model, rivals
from landlight_rpv._fit_kernel import Array
from landlight_rpv.config import BRDF_FLAGS, FitConfig, RangeConfig, RpvConfig
from landlight_rpv.inversion import Fit, pairs
from landlight_rpv.k_range import acceptable_k

NAMES = {
    "rpv": inversion.NAMES,
    "mrpv": ("r_0", "k", "b"),
    "ross-li": ("f_iso", "f_vol", "f_geo"),
}
K_DISPLAY = Display("RdBu", (0.4, 1.6))
FIELDS = {
    "rho_0": Field("RPV amplitude", display=Display("viridis")),
    "k": Field("Minnaert k: bowl below 1, bell above", display=K_DISPLAY),
    "theta": Field("RPV asymmetry, backscatter below 0"),
    "rho_c": Field("RPV hot-spot parameter"),
    "r_0": Field("MRPV amplitude", display=Display("viridis")),
    "b": Field("MRPV asymmetry, backscatter below 0"),
    "f_iso": Field("weight of the isotropic kernel", display=Display("viridis")),
    "f_vol": Field("weight of the RossThick kernel", display=Display("viridis")),
    "f_geo": Field("weight of the LiSparse kernel"),
}


@dataclass(frozen=True)
class _Model:
    name: str
    invert: Callable[..., Fit]
    brf: Callable[..., Array]
    bounds: Sequence[tuple[float, float]]


def correlation_name(names: Sequence[str], first: int, second: int) -> str:
    """The variable that holds the posterior correlation of two parameters."""
    return f"{names[first]}_{names[second]}_correlation"


def fit_rpv(product: xr.Dataset, config: RpvConfig) -> xr.Dataset:
    """Invert RPV in each band; with a `RangeConfig`, also find the range of k."""

    def brf(*values: Any) -> Array:
        return model.brf(*values[:3], *values[-3:], rho_c=values[3] if len(values) == 7 else None)

    bounds = [(getattr(config, name).min, getattr(config, name).max) for name in inversion.NAMES]
    return _fit(product, _Model("rpv", inversion.invert, brf, bounds), config)


def fit_mrpv(product: xr.Dataset, config: FitConfig) -> xr.Dataset:
    """Invert MRPV in each band."""
    return _fit(
        product,
        _Model("mrpv", partial(rivals.invert, "mrpv"), rivals.mrpv, rivals.MRPV_BOUNDS),
        config,
    )


def fit_ross_li(product: xr.Dataset, config: FitConfig) -> xr.Dataset:
    """Fit the kernels in each band."""
    return _fit(
        product, _Model("ross-li", partial(rivals.invert, "ross-li"), rivals.ross_li, ()), config
    )


def _fit(product: xr.Dataset, chosen: _Model, config: FitConfig) -> xr.Dataset:
    observed = [product[name].values for name in ("surface_brf", "sza", "vza", "raa")]
    fit, names = chosen.invert(*observed, config), NAMES[chosen.name]
    dims, sza = ("band", *spatial_dims(product)), product["sza"].variable
    quality = _assess(fit, chosen, Quality.inherit(product, dims, BRDF_FLAGS), config)
    if "row" in product.dims:
        _doubt_azimuths(fit, chosen)
    extras = {}
    if isinstance(config, RangeConfig):
        brf, sun, view, azimuth = observed
        ends = acceptable_k(fit, brf, sun, view, azimuth, config)
        for end, values in zip(("min", "max"), ends, strict=True):
            extras[f"k_{end}"] = Field(f"{end}imum of the acceptable k").on(dims, values)
    if config.cross_validate:
        described = Field(
            "rms error of each view as predicted from the others", bits=10, display=Display("magma")
        )
        extras["held_out_rmse"] = described.on(dims, _held_out(chosen, observed, config))
    variables = {}
    for name, value, sigma in zip(names, fit.parameters, fit.sigmas, strict=False):
        variables[name] = FIELDS[name].on(dims, value)
        variables[f"{name}_sigma"] = FIELDS[name].sigma().on(dims, sigma)
    variables["cost"] = Field("cost function at its minimum", bits=10).on(dims, fit.cost)
    variables["views"] = Field("number of valid views").on(dims, fit.views.astype(np.int32))
    for (i, j), correlation in zip(pairs(len(fit.parameters)), fit.correlations, strict=True):
        field = Field(f"posterior correlation of {names[i]} and {names[j]}", bits=19)
        variables[correlation_name(names, i, j)] = field.on(dims, correlation)
    variables["sza"] = sza.mean("camera", keep_attrs=True) if "camera" in sza.dims else sza
    variables["plane_angle"] = Field("angle of the views from the sun's plane", "degree", 7).on(
        dims[1:], _plane_angle(*observed[2:])
    )
    return derive(product, variables | extras, quality).assign_attrs(brdf_model=chosen.name)


def _plane_angle(vza: Array, raa: Array) -> Array:
    """0 along the sun's plane and 90 across it. Oblique views count most."""
    angle = np.empty(vza.shape[1:], np.result_type(raa, np.float32))

    def average(strip: slice) -> None:
        weighted = vza[:, strip] * (
            90 - np.abs(90 - np.abs(raa[:, strip] - 360 * (raa[:, strip] > 180)))
        )
        seen = weighted == weighted
        with np.errstate(invalid="ignore"):
            angle[strip] = weighted.sum(axis=0, where=seen) / vza[:, strip].sum(axis=0, where=seen)

    for_strips(len(angle), average, 64 if angle.ndim > 1 else 1 << 15)
    return angle


def _held_out(chosen: _Model, observed: list[Array], config: FitConfig) -> Array:
    """Leave each view out in turn, and predict it."""
    brf = observed[0]
    angles = [np.broadcast_to(angle, (len(brf), *brf.shape[2:])) for angle in observed[1:]]
    squares, count = np.zeros((2, *brf.shape[1:]), brf.dtype)
    for view in range(len(brf)):
        fit = chosen.invert(*(np.delete(values, view, axis=0) for values in (brf, *angles)), config)
        with np.errstate(invalid="ignore"):
            error = chosen.brf(*fit.parameters, *(angle[view] for angle in angles)) - brf[view]
        squares += np.nan_to_num(error) ** 2
        count += np.isfinite(error)
    return np.sqrt(squares / np.where(count, count, np.nan))


def _assess(fit: Fit, chosen: _Model, quality: Quality, config: FitConfig) -> Quality:
    fitted, enough = np.isfinite(fit.cost), fit.views >= config.min_views
    quality.set("too_few_views", ~enough)
    quality.set("too_dark", enough & ~fitted)
    for (low, high), value in zip(chosen.bounds, fit.parameters, strict=False):
        quality.set("brdf_at_bound", (value <= low) | (value >= high))
    quality.set("brdf_not_converged", fitted & ~fit.converged)
    # Under the assumed noise, 2 J is chi-squared with one degree of freedom per spare view.
    spare = np.maximum(np.arange(int(fit.views.max(initial=0)) + 1) - len(fit.parameters), 1)
    limits = (chdtri(spare, 1e-3) / 2).astype(fit.cost.dtype)
    quality.set("brdf_poor_fit", fit.cost > limits[fit.views.astype(np.int32)])
    if chosen.name == "ross-li":  # f_vol / f_iso shapes the bowl, as k does in the others
        quality.set(
            "brdf_unconstrained", fit.sigmas[1] > 4 * config.max_k_sigma * fit.parameters[0]
        )
    else:
        quality.set("brdf_unconstrained", fit.sigmas[1] > config.max_k_sigma)
    return quality


def _doubt_azimuths(fit: Fit, chosen: _Model) -> None:
    """A wrong azimuth convention fits about as well as the right one, but turns theta over."""
    first, _, third = fit.parameters[:3].reshape(3, -1)
    # On the scale of theta: b is about 3.3 times it, and shadows make f_geo positive.
    theta = {"rpv": third, "mrpv": third / 3.3, "ross-li": -third / np.abs(first + 1e-9)}[
        chosen.name
    ]
    if finite_median(theta) > 0.1:
        warn(
            f"The fits scatter forward (median {NAMES[chosen.name][2]} "
            f"{finite_median(third):+.2f}), which is rare over "
            "snow-free land. Relative azimuth must be 0 at backscatter; if saa points away from "
            "the sun, as MISR's does, add --set input.azimuths=light-travel."
        )

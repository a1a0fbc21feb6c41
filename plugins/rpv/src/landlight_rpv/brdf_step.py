"""The BRDF step: from the views of a product to the parameters of a reflectance model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import chdtri

from landlight import Display, Field, Quality, derive, finite_median, for_strips, spatial_dims, warn
from landlight_rpv.config import BRDF_FLAGS, FitConfig, RangeConfig, RpvConfig
from landlight_rpv.fitting import mrpv
from landlight_rpv.fitting.observations import Array, Fit, pairs
from landlight_rpv.k_range import acceptable_k
from landlight_rpv.models import MRPV, ROSS_LI, RPV, BuiltInModel, correlation_name
from landlight_rpv.outliers import FitSome, find_outliers
from landlight_rpv.views import Views, views_of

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
BAND_CORRELATION = Field("correlation of the errors of any two bands", bits=6)

_HELD_OUT = Field(
    "rms error of each view as predicted from the others", bits=10, display=Display("magma")
)
_PLANE_ANGLE = Field("angle of the views from the sun's plane", "degree", bits=7)


class Solution(NamedTuple):
    """A fit, with the views that went into it.

    Attributes:
        fit: The posterior.
        views: The views, without those that were rejected.
        rejected: The number of rejected views of each pixel, or None if none were looked for.
    """

    fit: Fit
    views: Views
    rejected: NDArray[np.int32] | None


def fit_rpv(product: xr.Dataset, config: RpvConfig) -> xr.Dataset:
    """Invert RPV in each band. With a `RangeConfig`, also find the range of k."""
    if config.parameters == 3 and config.rho_c != RpvConfig().rho_c:
        warn("The settings of rho_c have no effect unless you also set parameters=4.")
    priors = [getattr(config, name) for name in RPV.parameters]
    return _fit(product, RPV, [(prior.min, prior.max) for prior in priors], config)


def fit_mrpv(product: xr.Dataset, config: FitConfig) -> xr.Dataset:
    """Invert MRPV in each band."""
    return _fit(product, MRPV, mrpv.BOUNDS, config)


def fit_ross_li(product: xr.Dataset, config: FitConfig) -> xr.Dataset:
    """Fit the kernels in each band."""
    return _fit(product, ROSS_LI, (), config)


def _fit(
    product: xr.Dataset,
    model: BuiltInModel,
    bounds: Sequence[tuple[float, float]],
    config: FitConfig,
) -> xr.Dataset:
    warn_of_idle_settings(product, config)
    views = views_of(product, config)
    solution = solve(product, views, model, config, lambda some, _: some.fit(model.invert, config))
    fit = solution.fit
    quality = assess(product, solution, model, BRDF_FLAGS, config)
    is_fitted = np.isfinite(fit.cost)
    quality.set("too_dark", (fit.views >= config.min_views) & ~is_fitted)
    for (low, high), value in zip(bounds, fit.parameters, strict=False):
        quality.set("brdf_at_bound", (value <= low) | (value >= high))
    quality.set("brdf_not_converged", is_fitted & ~fit.converged)

    k_range = {}
    if isinstance(config, RangeConfig):
        used = solution.views
        ends = acceptable_k(fit, used.brf, used.sza, used.vza, used.raa, config, used.noise)
        dims = ("band", *spatial_dims(product))
        k_range["k_min"] = Field("minimum of the acceptable k").on(dims, ends[0])
        k_range["k_max"] = Field("maximum of the acceptable k").on(dims, ends[1])
    variables = describe(product, solution, model, config) | k_range
    return derive(product, variables, quality).assign_attrs(brdf_model=model.name)


def warn_of_idle_settings(product: xr.Dataset, config: FitConfig) -> None:
    """Warn of the settings that the user has changed, but that this input gives nothing to do."""
    scene = product.attrs.get("landlight_scene", "The input")
    has_sigmas = "surface_brf_sigma" in product or "reflectance_sigma" in product
    if config.weights == "sigma" and not has_sigmas:
        warn(f"{scene} has no sigmas, so weights=sigma has no effect.")
    is_changed = config.min_views_kept != type(config)().min_views_kept
    if is_changed and not _rejects_outliers(product, config):
        warn("The setting min_views_kept has no effect here unless you also set outliers=reject.")


def _rejects_outliers(product: xr.Dataset, config: FitConfig) -> bool:
    if config.outliers == "auto":
        return "row" in product.dims
    return config.outliers == "reject"


def solve(
    product: xr.Dataset, views: Views, model: BuiltInModel, config: FitConfig, fit_some: FitSome
) -> Solution:
    """Fit the model, and fit it again without outlying views if the settings ask for that."""
    fit = views.fit(model.invert, config)
    rejected = None
    if _rejects_outliers(product, config):
        suspect = np.asarray(_fits_poorly(fit).any(axis=0))
        outliers = find_outliers(views, suspect, fit_some, model.forward, config)
        rejected = outliers.sum(axis=0, dtype=np.int32)
        if outliers.any():
            views = views.without(outliers)
            fit = views.fit(model.invert, config)
    if "row" in product.dims:
        _doubt_azimuths(fit, model)
    return Solution(fit, views, rejected)


def assess(
    product: xr.Dataset,
    solution: Solution,
    model: BuiltInModel,
    flags: Mapping[str, str],
    config: FitConfig,
) -> Quality:
    """Set the flags that all models have."""
    quality = Quality.inherit(product, ("band", *spatial_dims(product)), flags)
    quality.set("too_few_views", solution.fit.views < config.min_views)
    quality.set("brdf_poor_fit", _fits_poorly(solution.fit))
    max_sigma: Any = config.max_k_sigma
    if model.name == ROSS_LI.name:  # f_vol / f_iso shapes the bowl, as k does in the others
        max_sigma = 4 * config.max_k_sigma * solution.fit.parameters[0]
    quality.set("brdf_unconstrained", solution.fit.sigmas[1] > max_sigma)
    if solution.rejected is not None:
        quality.set("views_rejected", solution.rejected > 0)
    return quality


def describe(
    product: xr.Dataset, solution: Solution, model: BuiltInModel, config: FitConfig
) -> dict[str, xr.Variable]:
    """Make the variables that all models have. This rounds the arrays of the fit in place."""
    fit = solution.fit
    pixel_dims = spatial_dims(product)
    dims = ("band", *pixel_dims)
    variables = {}
    for name, value, sigma in zip(model.parameters, fit.parameters, fit.sigmas, strict=False):
        variables[name] = FIELDS[name].on(dims, value, in_place=True)
        variables[f"{name}_sigma"] = FIELDS[name].sigma().on(dims, sigma, in_place=True)
    variables["cost"] = Field("cost function at its minimum", bits=10).on(dims, fit.cost)
    variables["views"] = Field("number of valid views").on(dims, fit.views.astype(np.int32))
    if solution.rejected is not None:
        field = Field("number of views that were left out as outliers")
        variables["rejected_views"] = field.on(pixel_dims, solution.rejected)
    names = model.parameters
    for (i, j), correlation in zip(pairs(len(fit.parameters)), fit.correlations, strict=True):
        field = Field(f"posterior correlation of {names[i]} and {names[j]}", bits=19)
        variables[correlation_name(names, i, j)] = field.on(dims, correlation, in_place=True)
    if "band_correlation" in product.data_vars:
        variables["band_correlation"] = product["band_correlation"].variable

    sza = product["sza"].variable
    variables["sza"] = sza.mean("camera", keep_attrs=True) if "camera" in sza.dims else sza
    variables["plane_angle"] = _PLANE_ANGLE.on(pixel_dims, _plane_angle(solution.views))
    if config.cross_validate:
        variables["held_out_rmse"] = _HELD_OUT.on(dims, _held_out(solution.views, model, config))
    return variables


def _fits_poorly(fit: Fit) -> NDArray[np.bool_]:
    """Mark the costs beyond the 99.9th percentile of what the noise allows."""
    # Twice the cost is chi-squared, with one degree of freedom for each spare view.
    view_counts = np.arange(int(fit.views.max(initial=0)) + 1)
    spare = np.maximum(view_counts - len(fit.parameters), 1)
    limits = (chdtri(spare, 1e-3) / 2).astype(fit.cost.dtype)
    return fit.cost > limits[fit.views.astype(np.int32)]


def _plane_angle(views: Views) -> Array:
    """Return 0 for views along the sun's plane and 90 across it. Oblique views count most."""
    angle = np.empty(views.vza.shape[1:], np.result_type(views.raa, np.float32))

    def average(strip: slice) -> None:
        vza = views.vza[:, strip]
        raa = views.raa[:, strip]
        folded = np.abs(raa - 360 * (raa > 180))
        weighted = vza * (90 - np.abs(90 - folded))
        is_seen = ~np.isnan(weighted)
        with np.errstate(invalid="ignore"):
            angle[strip] = weighted.sum(axis=0, where=is_seen) / vza.sum(axis=0, where=is_seen)

    for_strips(len(angle), average, 64 if angle.ndim > 1 else 1 << 15)
    return angle


def _held_out(views: Views, model: BuiltInModel, config: FitConfig) -> Array:
    """Leave each view out in turn, predict it, and return the rms error on (band, ...)."""
    sza = np.broadcast_to(views.sza, views.vza.shape)
    numbers = np.arange(len(views.brf)).reshape(-1, *[1] * (sza.ndim - 1))
    squares = np.zeros_like(views.brf[0])
    count = np.zeros_like(squares)
    for view, observed in enumerate(views.brf):
        fit = views.without(numbers == view).fit(model.invert, config)
        with np.errstate(invalid="ignore"):
            predicted = model.forward(fit.parameters, sza[view], views.vza[view], views.raa[view])
        error = predicted - observed
        squares += np.nan_to_num(error) ** 2
        count += np.isfinite(error)
    return np.sqrt(squares / np.where(count, count, np.nan))


def _doubt_azimuths(fit: Fit, model: BuiltInModel) -> None:
    """Warn of a wrong azimuth convention, which fits about as well but turns theta over."""
    if finite_median(model.asymmetry(fit.parameters).ravel()) > 0.1:
        median = finite_median(fit.parameters[2].ravel())
        warn(
            f"The fits scatter forward (median {model.parameters[2]} {median:+.2f}), which is rare "
            "over snow-free land. Relative azimuth must be 0 at backscatter; if saa points away "
            "from the sun, as MISR's does, add --set input.azimuths=light-travel."
        )

"""The albedo step: from a reflectance model to albedos and a predicted BRF, with their sigmas."""

import json
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from landlight import Display, Field, Quality, derive, for_strips, map_windows, warn
from landlight_rpv.brdf_step import BAND_CORRELATION
from landlight_rpv.broadband import BROADBANDS, OFFSET
from landlight_rpv.config import ALBEDO_FLAGS, QUADRATURE_FLAGS, AlbedoConfig
from landlight_rpv.conversion import Conversion
from landlight_rpv.fitting.observations import Array
from landlight_rpv.model_error import model_error, overall_correlation, shape_factor
from landlight_rpv.models import (
    MRPV,
    RPV,
    BuiltInModel,
    Model,
    model_of,
    posterior_of,
    warn_of_unknown_errors,
)
from landlight_rpv.quadrature import sigma_of
from landlight_rpv.ross_li_albedo import combined_sigma

_STEP = 1e-3  # of a parameter, for the slopes of the predicted BRF
_STRIP = 1 << 17  # values of one spectral array; a strip's arrays then stay in the cache

_BROADBAND_WORDS = {"vis": "visible", "nir": "near-infrared", "shortwave": "shortwave"}
_SKIES = {"bhr": "white-sky", "dhr": "black-sky", "blue_sky": "blue-sky"}
_MAPPED = {"bhr_vis": Display("cividis"), "bhr_nir": Display("cividis")}
_SPECTRAL_FIELDS = {
    "bhr": Field("white-sky albedo (bihemispherical reflectance)"),
    "dhr": Field("black-sky albedo (directional-hemispherical reflectance)"),
    "brf": Field("predicted bidirectional reflectance factor", bits=13),
}

Estimates = dict[str, tuple[Array, Array]]
"""Values and their sigmas, by the name of the variable."""


def integrate(product: xr.Dataset, config: AlbedoConfig) -> xr.Dataset:
    """Compute spectral albedos from the model, and broadbands from those."""
    model = model_of(product)
    warn_of_unknown_errors(product, model)
    conversions = {name: Conversion(name, product, config) for name in BROADBANDS}
    lacking = [name for name in BROADBANDS if conversions[name].formula is None]
    if lacking:
        warn(
            f"No broadband formula can be derived for the bands "
            f"{', '.join(product['band'].values[:12])}: the visible needs two bands below 700 nm, "
            f"and the near infrared one beyond 750; give weights with the albedo settings "
            f"{', '.join(lacking)}."
        )
    result = map_windows(partial(_integrate_window, model, conversions, config), product)

    origin = _origin(conversions)
    result = result.assign_attrs(
        broadband_formula=origin, broadband_weights=_weights_as_json(product, conversions)
    )
    if "row" in product.dims:  # CSV has no attributes
        result = result.assign_coords(broadband_formula=origin)
    return result


def _integrate_window(
    model: Model, conversions: Mapping[str, Conversion], config: AlbedoConfig, product: xr.Dataset
) -> xr.Dataset:
    dims = product["cost"].dims
    estimates, correlation = _estimate(model, conversions, config, product)
    if isinstance(model, BuiltInModel):
        quality = Quality.inherit(product, dims, ALBEDO_FLAGS)
    else:
        quality = Quality.inherit(product, dims, ALBEDO_FLAGS | QUADRATURE_FLAGS)
        has_failed = np.isnan(estimates["bhr"][0] + estimates["dhr"][0])
        quality.set("no_integral", has_failed & np.isfinite(product["cost"].values))
    if any(conversion.formula is None for conversion in conversions.values()):
        quality.set("no_broadband", True)
    variables = {}
    for name, (value, sigma) in estimates.items():
        if name.startswith("bhr") or name == "dhr":
            quality.set("albedo_out_of_range", (value < 0) | (value > 1))
        field = _field(name, config)
        variables[name] = field.on(dims[-value.ndim :], value, in_place=True)
        variables[f"{name}_sigma"] = field.sigma(bits=7).on(
            dims[-value.ndim :], sigma, in_place=True
        )
    variables["band_correlation"] = BAND_CORRELATION.on(dims[1:], correlation)
    variables["sza"] = product["sza"].variable
    if "snow" in product.data_vars:  # for the retrieval of the canopy
        variables["snow"] = product["snow"].variable
    return derive(product, variables, quality)


def _estimate(
    model: Model, conversions: Mapping[str, Conversion], config: AlbedoConfig, product: xr.Dataset
) -> tuple[Estimates, Array]:
    """Return all estimates, and the correlation of the errors of the spectral white-sky albedos."""
    shape = product["cost"].shape
    posterior = posterior_of(product, model)
    observed_sza = product["sza"].values
    integrals = model.albedo(*posterior, _sun(observed_sza, config.dhr_sza))
    estimates = {
        "bhr": (integrals.bhr, integrals.bhr_sigma),
        "dhr": (integrals.dhr, integrals.dhr_sigma),
        "brf": (np.empty_like(integrals.bhr), np.empty_like(integrals.bhr)),
    }
    for sky in _SKIES:
        for name in BROADBANDS:
            value = np.empty(shape[1:], integrals.bhr.dtype)
            estimates[f"{sky}_{name}"] = (value, np.empty_like(value))
    correlation = np.zeros(shape[1:], integrals.bhr.dtype)
    if "band_correlation" in product.data_vars:
        correlation[...] = np.nan_to_num(product["band_correlation"].values)
    brf_sza = _sun(observed_sza, config.brf_sza)
    has_minnaert_k = model.name in (RPV.name, MRPV.name)

    def finish_strip(strip: slice) -> None:
        def spectral(array: Array) -> Array:
            return array.reshape(shape[0], -1)[:, strip]

        def plane(array: Array) -> Array:
            return array.reshape(-1)[strip]

        part: Estimates = {}
        for name, (value, sigma) in estimates.items():
            cut = spectral if name in _SPECTRAL_FIELDS else plane
            part[name] = (cut(value), cut(sigma))
        own_posterior = [[spectral(array) for array in arrays] for arrays in posterior]
        _put(part["brf"], _predict(model, own_posterior, plane(brf_sza), config))
        error_share: Array | float = config.model_error
        if has_minnaert_k:
            parameters, sigmas, _ = own_posterior
            k_index = model.parameters.index("k")
            error_share = config.model_error * shape_factor(parameters[k_index], sigmas[k_index])
        _add_model_error(part, plane(correlation), error_share)
        _fill_broadbands(part, plane(correlation), conversions, config)

    for_strips(correlation.size, finish_strip, max(_STRIP // shape[0], 256))
    return estimates, correlation


def _sun(observed: Array, chosen: float | None) -> Array:
    if chosen is None:
        return np.ascontiguousarray(observed)
    return np.full(observed.shape, chosen, np.result_type(observed, np.float32))


def _predict(
    model: Model, posterior: list[list[Array]], sza: Array, config: AlbedoConfig
) -> tuple[Array, Array]:
    """Return the BRF on (band, pixel) at the geometry of the settings, and its sigma."""
    parameters, sigmas, correlations = posterior
    if not isinstance(model, BuiltInModel):  # `_STEP` may not suit the size of its parameters

        def brf_of(values: Sequence[Array]) -> Array:
            return model.forward(values, sza, config.brf_vza, config.brf_raa)

        return brf_of(parameters), sigma_of(brf_of, *posterior)

    dtype = parameters[0].dtype
    # The first case is the fit itself, and in each of the others one parameter is nudged.
    nudges = _STEP * np.eye(len(parameters), len(parameters) + 1, k=1, dtype=dtype)
    cases = [value + nudge[:, None, None] for value, nudge in zip(parameters, nudges, strict=True)]
    vza = np.array(config.brf_vza, dtype)
    raa = np.array(config.brf_raa, dtype)
    with np.errstate(invalid="ignore", divide="ignore"):
        brf, *nudged = model.forward(cases, sza.astype(dtype), vza, raa)
    errors = [(other - brf) * (sigma / _STEP) for other, sigma in zip(nudged, sigmas, strict=True)]
    return brf, combined_sigma(errors, correlations)


def _add_model_error(part: Estimates, correlation: Array, share: Array | float) -> None:
    """Add the model's error to the spectral sigmas and to their correlation, in place."""
    for name in _SPECTRAL_FIELDS:
        value, sigma = part[name]
        error = model_error(value, share)
        if name == "bhr":
            correlation[...] = overall_correlation(value, sigma, correlation, error)
        np.sqrt(sigma * sigma + error * error, out=sigma)


def _fill_broadbands(
    part: Estimates, correlation: Array, conversions: Mapping[str, Conversion], config: AlbedoConfig
) -> None:
    """Fill in the broadbands from the spectral albedos."""
    for name, conversion in conversions.items():
        white = conversion.apply(*part["bhr"], correlation)
        black = conversion.apply(*part["dhr"], correlation)
        # The two errors come from the same fit and formula, so they add and do not average out.
        blue = np.array(white) * config.diffuse_fraction
        blue += np.array(black) * (1 - config.diffuse_fraction)
        _put(part[f"bhr_{name}"], white)
        _put(part[f"dhr_{name}"], black)
        _put(part[f"blue_sky_{name}"], (blue[0], blue[1]))


def _put(target: tuple[Array, Array], estimate: tuple[Array, Array]) -> None:
    target[0][...] = estimate[0]
    target[1][...] = estimate[1]


def _field(name: str, config: AlbedoConfig) -> Field:
    if name in _SPECTRAL_FIELDS:
        return _SPECTRAL_FIELDS[name]
    sky, _, broadband = name.rpartition("_")
    words = f"{_BROADBAND_WORDS[broadband]} {_SKIES[sky]} albedo"
    if sky == "blue_sky":
        words += f", for a diffuse fraction of {config.diffuse_fraction:g}"
    return Field(words, bits=15 if sky == "bhr" else 13, display=_MAPPED.get(name))


def _origin(conversions: Mapping[str, Conversion]) -> str:
    """Say where the formulas come from, once if it is the same for all."""
    origins = {name: conversion.origin for name, conversion in conversions.items()}
    if len(set(origins.values())) == 1:
        return origins["vis"]
    return "; ".join(f"{name}: {origin}" for name, origin in origins.items())


def _weights_as_json(product: xr.Dataset, conversions: Mapping[str, Conversion]) -> str:
    bands = product["band"].values.tolist()
    table = {}
    for name, conversion in conversions.items():
        if conversion.formula is not None:
            weights = {bands[i]: round(w, 5) for i, w in conversion.formula.weights.items()}
            table[name] = weights | {OFFSET: conversion.formula.offset}
    return json.dumps(table)

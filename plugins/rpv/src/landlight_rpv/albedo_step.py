"""The albedo step."""

from functools import partial

import numpy as np
import xarray as xr

from landlight import Display, Field, LandlightError, Quality, derive, warn
from landlight_rpv import broadband, ross_li_albedo
from landlight_rpv.albedo import Albedo, Array, albedo
from landlight_rpv.brdf_step import NAMES, correlation_name
from landlight_rpv.config import ALBEDO_FLAGS, AlbedoConfig
from landlight_rpv.inversion import pairs

FIELDS = {
    "bhr": Field("white-sky albedo (bihemispherical reflectance)"),
    "dhr": Field("black-sky albedo (directional-hemispherical reflectance)"),
    "bhr_vis": Field("visible white-sky albedo", display=Display("cividis")),
    "bhr_nir": Field("near-infrared white-sky albedo", display=Display("cividis")),
    "bhr_shortwave": Field("shortwave white-sky albedo"),
}


def integrate(product: xr.Dataset, config: AlbedoConfig) -> xr.Dataset:
    """Spectral albedos from the model, and broadbands from those."""
    if (model := product.attrs.get("brdf_model")) not in NAMES:
        raise LandlightError(f"The algorithm 'albedo' cannot integrate the model '{model}'.")
    dims, names = product["cost"].dims, [name for name in NAMES[model] if name in product]
    integral = ross_li_albedo.albedo if model == "ross-li" else partial(albedo, model=model)
    spectral = integral(
        [product[name].values for name in names],
        [product[f"{name}_sigma"].values for name in names],
        [product[correlation_name(names, *pair)].values for pair in pairs(len(names))],
        product["sza"].values if config.dhr_sza is None else config.dhr_sza,
    )
    values = {"bhr": spectral[:2], "dhr": spectral[2:]}
    quality, lacking = Quality.inherit(product, dims, ALBEDO_FLAGS), []
    for name in ("vis", "nir", "shortwave"):
        formula = _formula(name, product, config)
        values[f"bhr_{name}"] = _broadband(spectral, formula or broadband.Formula({0: np.nan}, 0))
        lacking += [] if formula else [name]
    if lacking:
        quality.set("no_broadband", True)
        warn(
            f"No built-in broadband formula fits the bands {', '.join(product['band'].values)}; "
            f"give weights with the albedo settings {', '.join(lacking)}."
        )
    variables = {}
    for name, (value, sigma) in values.items():
        quality.set("albedo_out_of_range", (value < 0) | (value > 1))
        variables[name] = FIELDS[name].on(dims[-value.ndim :], value)
        variables[f"{name}_sigma"] = FIELDS[name].sigma().on(dims[-value.ndim :], sigma)
    return derive(product, variables, quality)


def _formula(name: str, product: xr.Dataset, config: AlbedoConfig) -> broadband.Formula | None:
    if (weights := getattr(config, name)) is not None:
        return broadband.from_settings(name, weights, product["band"].values.tolist())
    return broadband.built_in(
        name, product["wavelength"].values.tolist(), product["role"].values.tolist()
    )


def _broadband(spectral: Albedo, formula: broadband.Formula) -> tuple[Array, Array]:
    """The bands were fitted apart, so their errors add in squares."""
    value = np.full_like(spectral.bhr[0], formula.offset)
    variance = np.zeros_like(value)
    for band, weight in formula.weights.items():
        value += weight * spectral.bhr[band]
        variance += np.square(weight * spectral.bhr_sigma[band])
    return value, np.sqrt(variance)

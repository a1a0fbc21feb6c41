"""What the steps need to know of each reflectance model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from landlight import LandlightError
from landlight_rpv import inversion, model, ross_li_albedo
from landlight_rpv.albedo import Albedo, albedo
from landlight_rpv.fitting import mrpv, ross_li
from landlight_rpv.fitting.observations import Array, Fit, pairs


@dataclass(frozen=True)
class Model:
    """A reflectance model.

    Attributes:
        name: What the attribute ``brdf_model`` of a product calls it.
        parameters: The names of its parameters. A product may lack the last.
        invert: ``(brf, sza, vza, raa, config, noise) -> Fit``.
        forward: ``(parameters, sza, vza, raa) -> brf``, where everything broadcasts.
        albedo: ``(parameters, sigmas, correlations, sza) -> Albedo``.
        asymmetry: ``(parameters) -> theta``: roughly what RPV's theta would be.
    """

    name: str
    parameters: tuple[str, ...]
    invert: Callable[..., Fit]
    forward: Callable[..., Array]
    albedo: Callable[..., Albedo]
    asymmetry: Callable[[Any], Array]


RPV = Model(
    name="rpv",
    parameters=inversion.NAMES,
    invert=inversion.invert,
    forward=model.forward,
    albedo=albedo,
    asymmetry=lambda x: x[2],
)
MRPV = Model(
    name="mrpv",
    parameters=mrpv.NAMES,
    invert=mrpv.invert,
    forward=lambda x, *angles: mrpv.brf(*x, *angles),
    albedo=partial(albedo, model="mrpv"),
    asymmetry=lambda x: x[2] / 3.3,
)
ROSS_LI = Model(
    name="ross-li",
    parameters=ross_li.NAMES,
    invert=ross_li.invert,
    forward=lambda x, *angles: ross_li.brf(*x, *angles),
    albedo=ross_li_albedo.albedo,
    asymmetry=lambda x: -x[2] / np.abs(x[0] + 1e-9),  # shadows make f_geo positive
)
MODELS = {entry.name: entry for entry in (RPV, MRPV, ROSS_LI)}


def model_of(product: xr.Dataset) -> Model:
    """Return the model whose parameters a ``brdf`` product holds."""
    name = product.attrs.get("brdf_model")
    if name not in MODELS:
        raise LandlightError(f"The algorithm 'albedo' cannot integrate the model '{name}'.")
    return MODELS[name]


def correlation_name(names: Sequence[str], first: int, second: int) -> str:
    """Name the variable that holds the posterior correlation of two parameters."""
    return f"{names[first]}_{names[second]}_correlation"


def posterior_of(product: xr.Dataset) -> tuple[list[Array], list[Array], list[Array]]:
    """Return the parameters of a ``brdf`` product, their sigmas and their correlations."""
    names = [name for name in model_of(product).parameters if name in product]
    parameters = [product[name].values for name in names]
    sigmas = [product[f"{name}_sigma"].values for name in names]
    correlations = [product[correlation_name(names, *pair)].values for pair in pairs(len(names))]
    return parameters, sigmas, correlations

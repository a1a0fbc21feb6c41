"""What the steps need to know of each reflectance model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from landlight import BrdfModel, brdf_model_of, warn
from landlight_rpv import inversion, model, quadrature, ross_li_albedo
from landlight_rpv.albedo import Albedo, albedo
from landlight_rpv.fitting import mrpv, ross_li
from landlight_rpv.fitting.observations import Array, Fit, pairs


@dataclass(frozen=True)
class Model:
    """A reflectance model.

    Attributes:
        name: What the attribute ``brdf_model`` of a product calls it.
        parameters: The names of its parameters. A product may lack the last.
        forward: ``(parameters, sza, vza, raa) -> brf``, where everything broadcasts.
        albedo: ``(parameters, sigmas, correlations, sza) -> Albedo``.
    """

    name: str
    parameters: tuple[str, ...]
    forward: Callable[..., Array]
    albedo: Callable[..., Albedo]


@dataclass(frozen=True)
class BuiltInModel(Model):
    """A model that this plugin can also fit.

    Attributes:
        invert: ``(brf, sza, vza, raa, config, noise) -> Fit``.
        asymmetry: ``(parameters) -> theta``: roughly what RPV's theta would be.
    """

    invert: Callable[..., Fit]
    asymmetry: Callable[[Any], Array]


RPV = BuiltInModel(
    name="rpv",
    parameters=inversion.NAMES,
    invert=inversion.invert,
    forward=model.forward,
    albedo=albedo,
    asymmetry=lambda x: x[2],
)
MRPV = BuiltInModel(
    name="mrpv",
    parameters=mrpv.NAMES,
    invert=mrpv.invert,
    forward=lambda x, *angles: mrpv.brf(*x, *angles),
    albedo=partial(albedo, model="mrpv"),
    asymmetry=lambda x: x[2] / 3.3,
)
ROSS_LI = BuiltInModel(
    name="ross-li",
    parameters=ross_li.NAMES,
    invert=ross_li.invert,
    forward=lambda x, *angles: ross_li.brf(*x, *angles),
    albedo=ross_li_albedo.albedo,
    asymmetry=lambda x: -x[2] / np.abs(x[0] + 1e-9),  # shadows make f_geo positive
)
MODELS = {entry.name: entry for entry in (RPV, MRPV, ROSS_LI)}


def model_of(product: xr.Dataset) -> Model:
    """Return the model whose parameters a ``brdf`` product holds, be it ours or another's."""
    declared = brdf_model_of(product)
    name = str(product.attrs["brdf_model"])
    if name in MODELS:
        return MODELS[name]
    optional = tuple(parameter for parameter in declared.optional if parameter in product)
    forward = partial(_call_forward, declared, optional)
    return Model(
        name=name,
        parameters=(*declared.parameters, *optional),
        forward=forward,
        albedo=partial(quadrature.albedo, forward),
    )


def _call_forward(
    declared: BrdfModel, optional: Sequence[str], parameters: Sequence[Array], *angles: Array
) -> Array:
    """Call a declared model in double precision, and give NaN wherever it is not finite."""
    assert callable(declared.forward)  # `brdf_model_of` has imported it
    # These are copies, so that a careless function cannot spoil the product or the nodes.
    values = [np.array(parameter, float) for parameter in parameters]
    geometry = [np.array(angle, float) for angle in angles]
    count = len(declared.parameters)
    keywords = dict(zip(optional, values[count:], strict=True))
    with np.errstate(all="ignore"):
        brf = declared.forward(*values[:count], *geometry, **keywords)
    shape = np.broadcast_shapes(*(array.shape for array in (*values, *geometry)))
    return np.broadcast_to(np.where(np.isfinite(brf), brf, np.nan), shape)


def correlation_name(names: Sequence[str], first: int, second: int) -> str:
    """Name the variable that holds the posterior correlation of two parameters."""
    return f"{names[first]}_{names[second]}_correlation"


def parameters_of(product: xr.Dataset, model: Model) -> list[Array]:
    """Return the parameters of a ``brdf`` product, each shaped like its ``cost``."""
    return [_spread(product, name) for name in _names(product, model)]


def posterior_of(product: xr.Dataset, model: Model) -> tuple[list[Array], list[Array], list[Array]]:
    """Return the parameters of a ``brdf`` product, their sigmas and their correlations.

    A sigma or a correlation that the product lacks is 0.
    """
    names = _names(product, model)
    sigmas = [_spread(product, f"{name}_sigma") for name in names]
    correlations = [_spread(product, name) for name in _correlation_names(product, names)]
    return parameters_of(product, model), sigmas, correlations


def warn_of_unknown_errors(product: xr.Dataset, model: Model) -> None:
    """Warn if a product lacks some of what the sigmas of its albedos should come from."""
    names = _names(product, model)
    lacking = [f"{name}_sigma" for name in names if f"{name}_sigma" not in product]
    correlations = _correlation_names(product, names)
    if lacking:
        warn(
            f"The product of the model '{model.name}' has no {', '.join(lacking)}, so the sigmas "
            "of its albedos leave out that error of the fit, and are too small."
        )
    elif correlations and not any(name in product for name in correlations):
        warn(
            f"The product of the model '{model.name}' has no correlations, such as "
            f"{correlations[0]}, so the errors of its parameters are taken to be independent."
        )


def _names(product: xr.Dataset, model: Model) -> list[str]:
    return [name for name in model.parameters if name in product]


def _correlation_names(product: xr.Dataset, names: Sequence[str]) -> list[str]:
    """Name the correlation of each pair of parameters, in whichever order the product has it."""
    found = []
    for first, second in pairs(len(names)):
        swapped = correlation_name(names, second, first)
        found.append(swapped if swapped in product else correlation_name(names, first, second))
    return found


def _spread(product: xr.Dataset, name: str) -> Array:
    """Return a variable in the shape of ``cost``, also if all bands share it; or else zeros."""
    cost = product["cost"].variable
    if name not in product:
        return np.zeros(cost.shape, np.float32)
    return np.ascontiguousarray(product[name].variable.set_dims(cost.sizes).values)

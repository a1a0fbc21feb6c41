"""The further contract of an algorithm that gives ``brdf``: the albedo must be able to follow."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.spec import brdf_models, registry
from landlight.spec.functions import resolve
from landlight.spec.specs import Algorithm, BrdfModel
from landlight.testing.complaints import Complaints

Array = NDArray[Any]

# These reach the zenith, the hot spot and nearly the horizon, as an albedo's integral does.
_SZA = np.array([0.0, 30, 30, 30, 60, 89])
_VZA = np.array([0.0, 30, 60, 89, 0, 45])
_RAA = np.array([0.0, 0, 90, 180, 45, 135])

_PIXELS = 200

# A fit may miss the views by this many times what a Lambertian surface does, and this share more.
_TIMES_LAMBERTIAN = 1.5
_SHARE_OF_BRF = 0.1


def with_model_named(algorithm: Algorithm, output: xr.Dataset) -> xr.Dataset:
    """Give an output the attribute ``brdf_model``, as a run does."""
    if algorithm.brdf_model is None:
        return output
    name = algorithm.name
    if registry.installed().algorithms.items.get(name) != algorithm:
        name = brdf_models.remember(name, algorithm.brdf_model)
    return output.assign_attrs({brdf_models.ATTRIBUTE: name})


def check_model(source: xr.Dataset, output: xr.Dataset, complaints: Complaints) -> None:
    """Check that the output's model is known, can be integrated, and gives back the input."""
    model = brdf_models.brdf_model_of(output)
    names = [name for name in (*model.parameters, *model.optional) if name in output]
    parameters = {name: output[name].variable for name in names}
    _check_hemisphere(model, parameters, output["cost"].variable, complaints)
    if "surface_brf" in source:
        _check_fit(model, parameters, source, complaints)


def _check_hemisphere(
    model: BrdfModel, parameters: dict[str, xr.Variable], cost: xr.Variable, complaints: Complaints
) -> None:
    columns = _valid_sample(parameters, cost)
    cases = {name: values[:, None] for name, values in columns.items()}
    brf = _forward(model, cases, _SZA, _VZA, _RAA)
    is_finite = np.isfinite(brf).all(axis=-1)
    complaints.require(
        not is_finite.size or is_finite.mean() > 0.5,
        "the model's forward function must be finite for all zeniths below 90 degrees",
    )


def _check_fit(
    model: BrdfModel, parameters: dict[str, xr.Variable], source: xr.Dataset, complaints: Complaints
) -> None:
    observed = source["surface_brf"].variable
    for parameter in parameters.values():
        if not parameter.sizes.items() <= observed.sizes.items():
            return  # the result is on another grid, so its pixels cannot be compared
    views = {name: source[name].variable for name in ("surface_brf", "sza", "vza", "raa")}
    views["lambertian_brf"] = observed.mean("camera")
    sample = _valid_sample(parameters | views, observed)
    brf = sample["surface_brf"]
    if not brf.size:
        return
    predicted = _forward(model, sample, sample["sza"], sample["vza"], sample["raa"])
    misfit = np.abs(predicted - brf).mean()
    lambertian_misfit = np.abs(sample["lambertian_brf"] - brf).mean()
    if misfit > _TIMES_LAMBERTIAN * lambertian_misfit + _SHARE_OF_BRF * np.abs(brf).mean():
        complaints.add(
            f"the model's forward function misses the fitted BRFs by {misfit:.2g}; it must take "
            "the parameters in their declared order and the angles in degrees, and give a BRF"
        )


def _valid_sample(variables: dict[str, xr.Variable], like: xr.Variable) -> dict[str, Array]:
    """Broadcast variables against `like`, and return them at some places where all are finite."""
    arrays = {name: variable.set_dims(like.sizes).values for name, variable in variables.items()}
    is_valid = np.ones(like.shape, bool)
    for array in arrays.values():
        is_valid &= np.isfinite(array)
    places = np.random.default_rng(0).permutation(np.flatnonzero(is_valid))[:_PIXELS]
    return {name: array.flat[places].astype(float) for name, array in arrays.items()}


def _forward(model: BrdfModel, values: dict[str, Array], *angles: Array) -> Array:
    required = [values[name] for name in model.parameters]
    optional = {name: values[name] for name in model.optional if name in values}
    with np.errstate(all="ignore"):
        brf = resolve(model.forward)(*required, *angles, **optional)
    shape = np.broadcast_shapes(*(array.shape for array in (*required, *angles)))
    return np.broadcast_to(brf, shape)

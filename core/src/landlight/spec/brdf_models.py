"""Finding the reflectance model whose parameters a ``brdf`` product holds.

The product's attribute ``brdf_model`` names the algorithm that declares the model. That name is
only ever looked up, so that a file cannot name code to run.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from landlight.base.errors import LandlightError
from landlight.spec import registry
from landlight.spec.fingerprint import fingerprint
from landlight.spec.functions import resolve
from landlight.spec.specs import BrdfModel

if TYPE_CHECKING:
    import xarray as xr

ATTRIBUTE = "brdf_model"

_UNREGISTERED = "python-"


def brdf_model_of(product: xr.Dataset) -> BrdfModel:
    """Return the model of a ``brdf`` product, with its forward function imported.

    Raises:
        LandlightError: No algorithm declares the model, or the product lacks a parameter.

    Examples:
        >>> from landlight.testing import example
        >>> brdf_model_of(example("brdf")).parameters
        ('rho_0', 'k', 'theta')
    """
    subject = product.attrs.get("landlight_scene", "The product")
    if ATTRIBUTE not in product.attrs:
        raise LandlightError(
            f"{subject} does not say which reflectance model it holds; give its algorithm a "
            f"landlight.BrdfModel, or set the attribute {ATTRIBUTE} to a model such as 'rpv'."
        )
    name = str(product.attrs[ATTRIBUTE])
    installed = registry.installed()
    algorithm = installed.algorithms.items.get(name)
    model = algorithm.brdf_model if algorithm else installed.unregistered_models.get(name)
    if model is None:
        raise LandlightError(f"{subject} holds the unknown model '{name}'. {_advice(name)}")
    missing = [parameter for parameter in model.parameters if parameter not in product]
    if missing:
        raise LandlightError(f"{subject} lacks {', '.join(missing)} of the model '{name}'.")
    return replace(model, forward=resolve(model.forward))


def _advice(name: str) -> str:
    if name.startswith(_UNREGISTERED):
        return "It was never packaged; run its algorithm again in this process."
    return registry.how_to_install("algorithm", name) or (
        "Install the plugin whose algorithm of that name declares it as a landlight.BrdfModel."
    )


def remember(algorithm_name: str, model: BrdfModel) -> str:
    """Make the model of an unregistered algorithm known to this process, and return its name.

    The name follows the model's code, so that two drafts never pass for each other.
    """
    forward = resolve(model.forward)
    digest = fingerprint(forward, model.parameters, model.optional)
    name = f"{_UNREGISTERED}{algorithm_name}-{digest:012x}"
    registry.installed().unregistered_models[name] = replace(model, forward=forward)
    return name

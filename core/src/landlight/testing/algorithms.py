"""The contract of an algorithm."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from landlight.base import strips
from landlight.engine.steps import adapted
from landlight.product import lazy, products
from landlight.product.quality import flagged, meanings
from landlight.spec import registry
from landlight.spec.kinds import ANY
from landlight.spec.specs import Algorithm, resolve
from landlight.testing.conventions import check_config, check_product, require
from landlight.testing.examples import example


def check_algorithm(
    algorithm: Algorithm | str,
    product: xr.Dataset | None = None,
    settings: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Run an algorithm, and check that it keeps the contract.

    It must leave its input unchanged, give its kind by the conventions, keep its input's flags and
    declare its own, flag what is missing, and give the same on any number of threads.

    Args:
        algorithm: Or the name of an installed one.
        product: Its input. The default is the `example` of its kind, where there is one.
        settings: By key.

    Returns:
        Its output, for checks of the values.
    """
    if isinstance(algorithm, str):
        algorithm = registry.installed().algorithms.get(algorithm)
    algorithm = adapted(algorithm)
    check_config(algorithm.config)
    config = algorithm.config.checked(settings or {}, algorithm.name)
    source = (
        example("reflectance" if algorithm.takes == ANY else algorithm.takes)
        if product is None
        else product.compute()
    )
    before, outputs = source.copy(deep=True), []
    for count in (1, 3):
        with strips.threads(count):
            output = resolve(algorithm.run)(source, config)
            require(isinstance(output, xr.Dataset), "the result is no xarray.Dataset")
            outputs.append(lazy.in_memory(output))
        require(source.identical(before), "the algorithm changed its input")
    require(
        outputs[0].equals(outputs[1]), "the result differs from run to run, or with the threads"
    )
    kind = source.attrs.get(products.KIND, ANY) if algorithm.gives == ANY else algorithm.gives
    _check_inheritance(source, outputs[0])
    check_product(outputs[0], kind, {*meanings(source), *algorithm.flags})
    return outputs[0].assign_attrs({products.KIND: kind})


def _check_inheritance(source: xr.Dataset, output: xr.Dataset) -> None:
    lost = meanings(source).keys() - meanings(output).keys()
    if not lost and meanings(source):
        before, after = source["quality"].sizes, output["quality"].sizes
        shared = [dim for dim in before if dim in after]
        if all(before[d] == after[d] and source[d].equals(output[d]) for d in shared):
            for name in meanings(source):
                was = flagged(source, name).all([dim for dim in before if dim not in shared])
                now = flagged(output, name).any([dim for dim in after if dim not in shared])
                lost |= {name} if (was & ~now).any() else set()
    require(not lost, f"the input's flags {sorted(lost)} are lost; start from Quality.inherit")
    is_placed = "crs" in output.coords or "crs" not in source.coords or "y" not in output.dims
    require(is_placed, "the input's grid is lost; make the result with landlight.derive")
    is_labelled = "simulated" in output.attrs or "simulated" not in source.attrs
    require(is_labelled, "the attribute simulated is lost; make the result with landlight.derive")

"""The contract of an algorithm."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from landlight import lazy, products, registry, strips
from landlight.kinds import ANY
from landlight.quality import meanings
from landlight.specs import Algorithm, resolve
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
        product: Its input. The default is the `example` of its kind.
        settings: By key.

    Returns:
        Its output, for checks of the values.
    """
    if isinstance(algorithm, str):
        algorithm = registry.installed().algorithms.get(algorithm)
    check_config(algorithm.config)
    config = algorithm.config.checked(settings or {}, algorithm.name)
    source = example(algorithm.takes) if product is None else product.compute()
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
    lost = meanings(source).keys() - meanings(outputs[0]).keys()
    require(not lost, f"the input's flags {sorted(lost)} are lost; start from Quality.inherit")
    check_product(outputs[0], kind, {*meanings(source), *algorithm.flags})
    return outputs[0].assign_attrs({products.KIND: kind})

"""Doing one step."""

from dataclasses import replace

import xarray as xr

from landlight.base.errors import LandlightError
from landlight.product import lazy, products, provenance
from landlight.spec import registry
from landlight.spec.pipeline import Step
from landlight.spec.specs import Algorithm, resolve

_MAX_INPUT = 4 << 30  # bytes
_MAX_IN_MEMORY = 256 << 20  # bytes; a larger lazy product is made strip by strip as it is written


def adapted(algorithm: Algorithm) -> Algorithm:
    """Return an algorithm as it is run, which the kind that it takes may have a say in."""
    kind = registry.installed().kinds.items.get(algorithm.takes)
    if kind is not None and kind.adapter is not None:
        imported = replace(algorithm, run=resolve(algorithm.run))
        return resolve(kind.adapter)(imported)
    if algorithm.margin is not None:
        raise LandlightError(
            f"'{algorithm.name}' declares a margin, but the kind '{algorithm.takes}' is not run in "
            "tiles; remove the margin, and see landlight.map_windows."
        )
    return algorithm


def apply(step: Step, source: xr.Dataset) -> xr.Dataset:
    """Run the algorithm, check what it gives, and record it."""
    algorithm = adapted(step.algorithm)
    if (
        not algorithm.windowed
        and sum(source[n].nbytes for n in lazy.lazy_names(source)) > _MAX_INPUT
    ):
        raise LandlightError(
            f"{source.attrs[provenance.SCENE]} holds {source.nbytes / 2**30:.0f} GiB, "
            "past the limit "
            f"of {_MAX_INPUT >> 30} for '{algorithm.name}'; cut it with 'landlight export --bbox'."
        )
    product = resolve(algorithm.run)(source, step.config)
    kind = registry.installed().kinds.get(algorithm.gives)
    product = products.check(product, kind, f"The output of '{step.name}' ({algorithm.name})")
    if product.nbytes < _MAX_IN_MEMORY:
        product = lazy.in_memory(product)
    return provenance.after_step(product, source, step)

"""Doing one step."""

import xarray as xr

from landlight.base.errors import LandlightError
from landlight.product import lazy, products, provenance
from landlight.spec import registry
from landlight.spec.pipeline import Step
from landlight.spec.specs import resolve

_MAX_INPUT = 4 << 30  # bytes
_MAX_IN_MEMORY = 256 << 20  # bytes; a larger lazy product is made strip by strip as it is written


def apply(step: Step, source: xr.Dataset) -> xr.Dataset:
    """Run the algorithm, check what it gives, and record it."""
    algorithm = step.algorithm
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

"""The contract of an algorithm."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from landlight.base import strips
from landlight.engine.steps import adapted
from landlight.product import lazy, products
from landlight.product.quality import flagged, meanings
from landlight.spec import registry
from landlight.spec.config import Config
from landlight.spec.functions import resolve
from landlight.spec.kinds import ANY
from landlight.spec.specs import Algorithm
from landlight.testing.brdf_models import check_model, with_model_named
from landlight.testing.complaints import Complaints
from landlight.testing.conventions import check_description, check_product
from landlight.testing.examples import example


def check_algorithm(
    algorithm: Algorithm | str,
    product: xr.Dataset | None = None,
    settings: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Run an algorithm, and check that it keeps the contract.

    It must leave its input unchanged, give its kind by the conventions, keep its input's flags,
    grid and date, declare its own flags, flag what is missing, and give the same result on any
    number of threads. If it gives ``brdf``, its model must be one that albedos can be made from.

    Args:
        algorithm: The algorithm, or the name of an installed one.
        product: Its input. The default is the `example` of the kind that it takes.
        settings: Its settings, by key.

    Returns:
        Its output, for checks of the values.

    Raises:
        AssertionError: The message lists every fault that was found.

    Examples:
        >>> careless = Algorithm(
        ...     name="careless",
        ...     summary="Drops the flags",
        ...     takes="albedo",
        ...     gives="albedo",
        ...     run=lambda product, config: product.drop_vars("quality"),
        ... )
        >>> check_algorithm(careless)
        Traceback (most recent call last):
        AssertionError: The algorithm 'careless' breaks its contract:
        - the input's flags ['gap'] are lost; start from Quality.inherit
        - bhr_vis is missing without a flag
        - bhr_nir is missing without a flag
    """
    if isinstance(algorithm, str):
        algorithm = registry.installed().algorithms.get(algorithm)
    config = algorithm.config.checked(settings or {}, algorithm.name)
    source = example(algorithm.takes) if product is None else product.compute()
    kind = algorithm.gives
    if kind == ANY:
        kind = source.attrs.get(products.KIND, ANY)

    complaints = Complaints()
    check_description(algorithm, complaints)
    with complaints.catching("running it"):
        output = _run(algorithm, source, config, 1, complaints)
        repeated = _run(algorithm, source, config, 3, complaints)
        complaints.require(
            output.equals(repeated), "the result differs from run to run, or with the threads"
        )
        with complaints.catching("comparing it with its input"):
            _check_inheritance(source, output, complaints)
        check_product(output, kind, {*meanings(source), *adapted(algorithm).flags}, complaints)
        has_new_model = algorithm.brdf_model is not None or "brdf_model" not in source.attrs
        if kind == "brdf" and has_new_model:
            with complaints.catching("using its model, as the albedo step will,"):
                output = with_model_named(algorithm, output)
                check_model(source, output, complaints)
    complaints.raise_if_any(f"The algorithm '{algorithm.name}'")
    return output.assign_attrs({products.KIND: kind})


def _run(
    algorithm: Algorithm, source: xr.Dataset, config: Config, threads: int, complaints: Complaints
) -> xr.Dataset:
    """Run the algorithm on a copy of its input, and see whether it changes that copy."""
    copy = source.copy(deep=True)
    with strips.threads(threads):
        output = resolve(adapted(algorithm).run)(copy, config)
        if not isinstance(output, xr.Dataset):
            raise TypeError(f"the result is no xarray.Dataset, but a {type(output).__name__}")
        output = lazy.in_memory(output)
    complaints.require(copy.identical(source), "the algorithm changed its input")
    return output


def _check_inheritance(source: xr.Dataset, output: xr.Dataset, complaints: Complaints) -> None:
    if lost := _lost_flags(source, output):
        complaints.add(f"the input's flags {sorted(lost)} are lost; start from Quality.inherit")
    remedy = "make the result with landlight.derive"
    if "crs" in source.coords and "y" in output.dims:
        complaints.require("crs" in output.coords, f"the input's grid is lost; {remedy}")
    for name in ("simulated", "time_coverage_start"):
        if name in source.attrs:
            complaints.require(name in output.attrs, f"the attribute {name} is lost; {remedy}")


def _lost_flags(source: xr.Dataset, output: xr.Dataset) -> set[str]:
    """Return the input's flags that the output does not know, or has cleared somewhere."""
    lost = meanings(source).keys() - meanings(output).keys()
    if lost or not meanings(source):
        return lost
    dims_before = source["quality"].dims
    dims_after = output["quality"].dims
    shared = [dim for dim in dims_before if dim in dims_after]
    if not all(source[dim].equals(output[dim]) for dim in shared):
        return lost  # the result is on another grid, so its pixels cannot be compared
    for name in meanings(source):
        was_set = flagged(source, name).all([dim for dim in dims_before if dim not in shared])
        is_set = flagged(output, name).any([dim for dim in dims_after if dim not in shared])
        if (was_set & ~is_set).any():
            lost.add(name)
    return lost

"""Running a step on dask arrays, without computing any of them until a result is asked for."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from landlight.base.context import setting
from landlight.base.errors import LandlightError, held_warnings
from landlight.engine.in_memory.arrangement import Arrangement
from landlight.spec.specs import Algorithm

Compute = Callable[[xr.Dataset], xr.Dataset]

_TRIAL_SIDE = 48  # pixels; it holds whole coarse cells of most sizes
_TRIAL_ANGLE = 30.0  # degrees
_TRIAL_VALUE = 0.2
_RECORD = ("landlight_", "title", "history", "references")


def apply_lazily(
    compute: Compute, data: xr.Dataset, arrangement: Arrangement, algorithm: Algorithm
) -> xr.Dataset:
    """Return what ``compute(data)`` would, as dask arrays.

    An algorithm that is `per_pixel` gets each chunk alone. Any other gets whole images, since it
    may need a pixel's neighbours or the statistics of the image. A trial on made-up values shows
    which variables the result will have.
    """
    import dask.array

    divisible = arrangement.order if algorithm.per_pixel else arrangement.outer
    data = _rechunked(data, divisible)
    trial = _trial(compute, data, arrangement, algorithm)
    variables = {}
    for name, variable in trial.data_vars.variables.items():
        chunks = [data.chunksizes.get(dim, (size,)) for dim, size in variable.sizes.items()]
        shape = tuple(map(sum, chunks))
        array = dask.array.empty(shape, chunks=tuple(chunks), dtype=variable.dtype)
        variables[name] = xr.Variable(variable.dims, array, variable.attrs)
    template = xr.Dataset(variables)
    coords = {}
    for name, coordinate in trial.coords.variables.items():
        if set(arrangement.order).isdisjoint(coordinate.dims):
            coords[name] = coordinate
    fixed = xr.Dataset(coords=coords)

    compute_block = partial(_compute_block, compute, list(variables), fixed)
    result = xr.map_blocks(compute_block, data, template=template).assign_coords(coords)
    result.attrs = trial.attrs if algorithm.per_pixel else _lasting_attrs(trial, data)
    return arrangement.with_coordinates(result, data)


def _rechunked(data: xr.Dataset, divisible: tuple[Hashable, ...]) -> xr.Dataset:
    """Give all variables the same chunks, and one alone along each dimension that is not free."""
    chunks: dict[Any, Any] = dict.fromkeys(data.dims, -1)
    for variable in sorted(data.data_vars.variables.values(), key=lambda variable: variable.ndim):
        chunks |= {dim: sizes for dim, sizes in variable.chunksizes.items() if dim in divisible}
    variables = {}
    for name, variable in data.variables.items():
        if name in data.data_vars and variable.chunks is None:
            variable = variable.copy()  # the caller may change the array before computing
        if name in data.data_vars or variable.chunks is not None:
            variables[name] = variable.chunk({dim: chunks[dim] for dim in variable.dims})
    return data.assign(variables).set_coords(list(data.coords))


def _trial(
    compute: Compute, data: xr.Dataset, arrangement: Arrangement, algorithm: Algorithm
) -> xr.Dataset:
    """Run the algorithm on made-up values: on a corner if that works, or else on a whole image."""
    one_image = data.isel(dict.fromkeys(arrangement.outer, slice(1)))
    side = 1 if algorithm.per_pixel else _TRIAL_SIDE
    corner = one_image.isel(dict.fromkeys(arrangement.order, slice(side)))
    with setting(held_warnings, []), np.errstate(all="ignore"):
        try:
            sample = _made_up(corner)
            trial = compute(sample)
        except (LandlightError, ValueError):
            if algorithm.per_pixel:
                raise
            sample = _made_up(one_image)
            trial = compute(sample)
    if any(trial.sizes.get(dim) != sample.sizes[dim] for dim in arrangement.order):
        raise LandlightError(
            f"'{algorithm.name}' gives other pixels than it takes, so its result cannot be lazy; "
            "call .compute() on the data first."
        )
    return trial


def _made_up(data: xr.Dataset) -> xr.Dataset:
    variables = {}
    for name, variable in data.variables.items():
        if variable.chunks is None:
            continue
        values = np.zeros(variable.shape, variable.dtype)
        if variable.dtype.kind == "f":
            is_angle = str(variable.attrs.get("units")).startswith("degree")
            values[...] = _TRIAL_ANGLE if is_angle else _TRIAL_VALUE
        variables[name] = variable.copy(data=values)
    return data.assign(variables).set_coords(list(data.coords))


def _compute_block(
    compute: Compute, names: list[Hashable], fixed: xr.Dataset, block: xr.Dataset
) -> xr.Dataset:
    result = compute(block)
    differing = set(names) ^ set(result.data_vars)
    for name, coordinate in fixed.variables.items():
        if name not in result.variables or not coordinate.equals(result.variables[name]):
            differing.add(name)
    if differing:
        raise LandlightError(
            f"The result's {', '.join(map(str, differing))} depends on the values of the data, so "
            "the result cannot be lazy; call .compute() on the data first."
        )
    return xr.Dataset({name: result.variables[name] for name in names})


def _lasting_attrs(trial: xr.Dataset, data: xr.Dataset) -> dict[Any, Any]:
    """Leave out what may be a statistic of the made-up values. A name, as of a model, is none."""
    attrs = {}
    for key, value in trial.attrs.items():
        is_name = isinstance(value, str) and value.replace("-", "_").isidentifier()
        if is_name or str(key).startswith(_RECORD):
            attrs[key] = value
        elif key in data.attrs:
            attrs[key] = data.attrs[key]
    return attrs

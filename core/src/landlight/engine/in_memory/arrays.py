"""Naming the axes of a dict of plain arrays."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.engine.in_memory.spelling import SOURCE, choose_kind, needed_dims
from landlight.spec.specs import Kind, Variable

_ALONG_BANDS = ("band", "wavelength", "role")
_LABELLED_DIMS = {"band", "bands", "wavelength", "camera", "cameras", "view", "views", "pair"}


def labelled(data: object, kinds: Sequence[Kind]) -> xr.Dataset | pd.DataFrame:
    """Return the caller's data as a Dataset or a DataFrame, without copying its arrays."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, xr.DataArray) and data.name is not None:
        data = data.to_dataset()
    if isinstance(data, xr.Dataset):
        return _with_labels_in_memory(data)
    if not isinstance(data, Mapping):
        raise LandlightError(
            f"{SOURCE} must be a Dataset, a DataFrame or a dict of arrays, and not a "
            f"{type(data).__name__}; landlight.open reads a file."
        )
    try:
        return _from_dict(data, choose_kind(kinds, data.keys()))
    except (ValueError, TypeError) as error:
        raise LandlightError(f"{SOURCE} has arrays that do not fit together: {error}") from error


def _with_labels_in_memory(data: xr.Dataset) -> xr.Dataset:
    """Read the few labels of bands and views, which ``Dataset.chunk`` makes lazy as well."""
    labels = {}
    for name, coordinate in data.coords.variables.items():
        if coordinate.chunks is not None and set(coordinate.dims) <= _LABELLED_DIMS:
            labels[name] = coordinate.compute(scheduler="synchronous")
    return data.assign_coords(labels)


def _from_dict(data: Mapping[Any, Any], kind: Kind) -> xr.Dataset | pd.DataFrame:
    if any(isinstance(value, pd.Series) for value in data.values()):
        return pd.DataFrame(data)
    named = {name: value for name, value in data.items() if _names_its_dims(value)}
    plain = {name: _array(value) for name, value in data.items() if name not in named}
    declared = {variable.name: variable for variable in kind.variables if variable.spatial}
    has_main_variable = not declared or next(iter(declared)) in data
    if not named and not has_main_variable and _are_columns(plain, declared):
        return pd.DataFrame({name: array[()] for name, array in plain.items()})

    dataset = _joined(named)
    sizes, pixel_dims = _sizes(dataset, plain, declared)
    for name, array in plain.items():
        variable = declared.get(str(name).removesuffix("_sigma"))
        dims = _dims_of(name, array.shape, variable, sizes, pixel_dims)
        dataset[name] = (dims, array)
    labels = [name for name in (*_ALONG_BANDS, "footprint") if name in dataset.data_vars]
    return dataset.set_coords(labels)


def _joined(named: Mapping[Any, Any]) -> xr.Dataset:
    """Refuse arrays on different coordinates, which xarray would pad with NaN."""
    arrays = [value for value in named.values() if isinstance(value, xr.DataArray)]
    xr.align(*arrays, join="exact", copy=False)
    return xr.Dataset(named)


def _names_its_dims(value: object) -> bool:
    if isinstance(value, tuple) and len(value) == 2:  # as in (("y", "x"), array)
        return np.asarray(value[0]).dtype.kind == "U" and not isinstance(value[1], str)
    return isinstance(value, xr.DataArray | xr.Variable)


def _array(value: Any) -> Any:
    """Leave a dask array lazy, and make the masked values of an array NaN."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(value.mask, np.nan, value.data)
    return value if hasattr(value, "chunks") else np.asarray(value)


def _are_columns(plain: Mapping[Any, Any], declared: Mapping[str, Variable]) -> bool:
    """Return whether the arrays are the columns of a table, such as ``red`` and ``nir``."""
    if any("band" in declared[name].dims for name in declared.keys() & plain.keys()):
        return False
    return max((array.ndim for array in plain.values()), default=0) == 1


def _sizes(
    dataset: xr.Dataset, plain: Mapping[Any, Any], declared: Mapping[str, Variable]
) -> tuple[dict[Any, int], tuple[Any, ...]]:
    """Return the sizes of all dimensions, and name those of the pixels."""
    sizes = dict(dataset.sizes)
    shape: tuple[int, ...] = ()
    for name, variable in declared.items():
        leading = needed_dims(variable)
        is_unambiguous = len(leading) == len(variable.dims)
        if name in plain and is_unambiguous and plain[name].ndim >= len(leading):
            sizes = dict(zip(leading, plain[name].shape, strict=False)) | sizes
            shape = max(shape, plain[name].shape[len(leading) :], key=len)
    if not sizes and not shape:  # what varies may be an optional variable, or separate bands
        shape = max((array.shape for array in plain.values()), key=len, default=())
    own = {dim for variable in declared.values() for dim in needed_dims(variable)}
    pixel_dims = tuple(dim for dim in dataset.dims if dim not in own)
    if pixel_dims:
        return sizes, pixel_dims
    if len(shape) < 2:
        pixel_dims = ("row",) * len(shape)
    else:
        pixel_dims = (*(f"dim_{axis}" for axis in range(len(shape) - 2)), "y", "x")
    return sizes | dict(zip(pixel_dims, shape, strict=True)), pixel_dims


def _dims_of(
    name: str,
    shape: tuple[int, ...],
    variable: Variable | None,
    sizes: Mapping[Any, int],
    pixel_dims: tuple[Any, ...],
) -> tuple[Any, ...]:
    """Find the one choice of dimensions that gives an array its shape."""
    if not shape:
        return ()
    if name in _ALONG_BANDS or name in sizes:
        return ("band",) if name in _ALONG_BANDS else (name,)
    if variable is None:
        required = []
        offered = [dim for dim in sizes if dim not in pixel_dims]
    else:
        required = needed_dims(variable)
        offered = [dim.removesuffix("?") for dim in variable.dims]
    choices = set()
    for count in range(len(offered) + 1):
        for leading in itertools.combinations(offered, count):
            if set(required) <= set(leading):
                choices |= {leading, (*leading, *pixel_dims), (*leading, *pixel_dims[-2:])}
    fitting = sorted(dims for dims in choices if tuple(map(sizes.get, dims)) == shape)
    if len(fitting) == 1:
        return fitting[0]
    cause = f"may be on {' or '.join(map(str, fitting))}" if fitting else f"does not fit {sizes}"
    raise LandlightError(
        f"{SOURCE} has '{name}' of the shape {shape}, which {cause}; name its dimensions, as in "
        f'"{name}": (dims, array).'
    )

"""Bringing a variable's dimensions into their usual order, without reading it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

Sizes = Mapping[str, int | None]
"""The dimensions of a variable in their usual order, each with its size, or None for any size."""

_ALIASES = {"y": "line", "x": "pixel"}
_OMISSIBLE = ("camera", "band", "diode", "panel")  # if there is only one


def arranged(variable: xr.Variable, sizes: Sizes) -> xr.Variable | None:
    """Return a lazy variable with the dimensions of `sizes`, or None if it does not fit them.

    Dimensions are told by their names, and those with unknown names by their order.
    """
    names = [str(dim).lower().removesuffix("s") for dim in variable.dims]
    with_aliases = [_ALIASES.get(name, name) for name in names]
    # A file may also call its lines x and its pixels y, which only their sizes can show.
    for candidate in (with_aliases, names):
        dims = _identify(candidate, variable.shape, sizes)
        if dims is not None:
            array = _Arranged(variable, dims, list(sizes))
            return xr.Variable(list(sizes), indexing.LazilyIndexedArray(array), array.attrs)
    return None


def _identify(names: list[str], shape: tuple[int, ...], sizes: Sizes) -> list[str] | None:
    """Return which of the wanted dimensions each stored one is, or None if that is unclear."""
    wanted = list(sizes)
    for dim in _OMISSIBLE:
        if len(wanted) > len(names) and sizes.get(dim) == 1 and dim not in names:
            wanted.remove(dim)
    if len(wanted) != len(names):
        return None
    unclaimed = [dim for dim in wanted if dim not in names]
    unnamed = [axis for axis, name in enumerate(names) if name not in wanted]
    if len(unclaimed) != len(unnamed):
        return None
    dims = list(names)
    for axis, dim in zip(unnamed, unclaimed, strict=True):
        dims[axis] = dim
    # In a file of another order, two unnamed dimensions of one size could be either way round.
    if dims != wanted and len({shape[axis] for axis in unnamed}) < len(unnamed):
        return None
    fits = all(sizes[dim] in (None, size) for dim, size in zip(dims, shape, strict=True))
    return dims if fits else None


class _Arranged(BackendArray):
    """This reads a part of a stored variable, and only then transposes it."""

    def __init__(self, stored: xr.Variable, stored_dims: list[str], dims: list[str]) -> None:
        self._stored = stored
        self._stored_dims = stored_dims
        self._dims = dims
        sizes = dict(zip(stored_dims, stored.shape, strict=True))
        self.shape = tuple(sizes.get(dim, 1) for dim in dims)
        self.dtype = stored.dtype
        self.attrs = dict(stored.attrs)
        # NetCDF-3 has no unsigned integers, and marks them by this attribute.
        is_unsigned = str(self.attrs.pop("_Unsigned", "")).lower() == "true"
        if is_unsigned and stored.dtype.kind == "i":
            self.dtype = np.dtype(f"u{stored.dtype.itemsize}")
            if "_FillValue" in self.attrs:
                self.attrs["_FillValue"] = np.array(self.attrs["_FillValue"]).astype(self.dtype)[()]

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        key_by_dim = dict(zip(self._dims, key, strict=True))
        stored_key = tuple(key_by_dim.pop(dim) for dim in self._stored_dims)
        values = self._stored[stored_key].values.astype(self.dtype, copy=False)
        sliced = [dim for dim, part in zip(self._dims, key, strict=True) if isinstance(part, slice)]
        part = xr.Variable([dim for dim in self._stored_dims if dim in sliced], values)
        # What is left of the key indexes the dimensions that the file omits.
        return part.set_dims([*key_by_dim, *part.dims]).isel(key_by_dim).transpose(*sliced).values

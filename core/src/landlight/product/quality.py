"""The ``quality`` bit field: why a pixel is missing or doubtful."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from landlight.base.errors import LandlightError, suggestion


class Quality:
    """A bit field under construction, one bit for each cause.

    Attributes:
        values: The array, for kernels that set bits themselves.
    """

    def __init__(self, sizes: Mapping[Any, int], flags: Mapping[str, str]) -> None:
        """Start with no bit set. `flags` maps names to meanings, in the order of the bits."""
        self._dims, self._flags = tuple(sizes), dict(flags)
        dtype = np.min_scalar_type((1 << max(len(flags), 16)) - 1)
        self.values: NDArray[np.unsignedinteger[Any]] = np.zeros(tuple(sizes.values()), dtype)

    @classmethod
    def inherit(
        cls, source: xr.Dataset, dims: Sequence[Hashable], flags: Mapping[str, str]
    ) -> Self:
        """Start from the flags of `source`, with room for more.

        Where a dimension is dropped, a flag is set if it was set anywhere along it.
        """
        quality = cls({dim: source.sizes[dim] for dim in dims}, meanings(source) | dict(flags))
        if "quality" in source:
            earlier = source["quality"].variable
            if dropped := [dim for dim in earlier.dims if dim not in dims]:
                earlier = earlier.reduce(np.bitwise_or.reduce, dropped)
            quality.values[...] = earlier.set_dims(dims).values
        return quality

    def on(self, values: ArrayLike) -> Self:
        """The same flags over a copy of other values: one window of a lazy field."""
        other = copy(self)
        other.values = np.array(values, self.values.dtype)
        return other

    def bit(self, name: str) -> Any:
        """The value of a flag, in the field's own integer type."""
        return self.values.dtype.type(1 << list(self._flags).index(name))

    def bits(self, names: Iterable[str]) -> Any:
        """The sum of those of the named flags that this field has."""
        return self.values.dtype.type(sum(self.bit(n) for n in set(names) & self._flags.keys()))

    def set(self, name: str, where: ArrayLike, at: Any = ...) -> None:
        """Raise a flag where a boolean array is true, in the part that `at` indexes."""
        if np.any(where):
            self.values[at] |= np.asarray(where) * self.bit(name)

    def variable(self, lazy: Any = None) -> xr.Variable:
        """The field with its CF attributes; or a `lazy` array with them, in place of the values."""
        attrs = {
            "long_name": "causes of missing or doubtful values",
            "flag_masks": np.array([self.bit(name) for name in self._flags], self.values.dtype),
            "flag_meanings": " ".join(self._flags),
            "comment": "\n".join(f"{name}: {meaning}" for name, meaning in self._flags.items()),
        }
        return xr.Variable(
            self._dims, self.values if lazy is None else lazy, attrs if self._flags else {}
        )


def meanings(product: xr.Dataset) -> dict[str, str]:
    """The flags of a product and what they mean, from the lowest bit up."""
    attrs = product["quality"].attrs if "quality" in product else {}
    lines = dict(
        line.split(": ", 1) for line in attrs.get("comment", "").splitlines() if ": " in line
    )
    return {name: lines.get(name, "") for name in attrs.get("flag_meanings", "").split()}


def flagged(product: xr.Dataset, name: str) -> xr.DataArray:
    """Where a product has the named quality flag."""
    names = list(meanings(product))
    if name not in names:
        raise LandlightError(f"The product has no quality flag '{name}'; {suggestion(name, names)}")
    return ((product["quality"] & (1 << names.index(name))) != 0).drop_attrs(deep=False)


def counted_dims(product: xr.Dataset) -> tuple[Hashable, ...]:
    """The dimensions of a pixel or row; all those of `quality` if it has neither."""
    dims = product["quality"].dims
    return next((own for own in (("row",), ("y", "x")) if set(own) <= set(dims)), dims)


def counts(product: xr.Dataset) -> dict[str, int]:
    """For each flag, the pixels that have it in any camera or band."""
    if "quality" not in product:
        return {}
    dims, totals = counted_dims(product), dict.fromkeys(meanings(product), 0)
    for start in range(0, product.sizes[dims[0]], 1024):
        part = product[["quality"]].isel({dims[0]: slice(start, start + 1024)})
        pixels = Quality.inherit(part, dims, {})
        for name in totals:
            totals[name] += int(np.count_nonzero(pixels.values & pixels.bit(name)))
    return totals

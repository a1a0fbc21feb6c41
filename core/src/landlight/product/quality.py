"""The ``quality`` bit field: why a pixel is missing or doubtful."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from functools import reduce
from operator import or_
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from landlight.base.errors import LandlightError, suggestion

_MAX_BITS = 64
_COUNTED_ROWS = 1024  # at a time


class Quality:
    """A bit field under construction, with one bit for each cause.

    Args:
        sizes: The size of each dimension, in order.
        flags: The meaning of each flag by its name.
        masks: The values of those flags whose bits are already settled. The other flags take the
            next bits above them, in their order.

    Attributes:
        values: The array, for kernels that set bits themselves. No bit is set at first.

    Examples:
        >>> quality = Quality({"row": 3}, {"cloud": "hidden by cloud", "snow": "snow lies here"})
        >>> quality.set("snow", [False, True, True])
        >>> quality.values
        array([0, 2, 2], dtype=uint16)
        >>> flagged(xr.Dataset({"quality": quality.variable()}), "snow").values
        array([False,  True,  True])
    """

    def __init__(
        self,
        sizes: Mapping[Any, int],
        flags: Mapping[str, str],
        *,
        masks: Mapping[str, int] | None = None,
    ) -> None:
        self._dims = tuple(sizes)
        self._flags = dict(flags)
        self._masks = _assigned_masks(flags, masks or {})
        dtype = np.min_scalar_type(max([np.iinfo(np.uint16).max, *self._masks.values()]))
        self.values: NDArray[np.unsignedinteger[Any]] = np.zeros(tuple(sizes.values()), dtype)

    @classmethod
    def inherit(
        cls, source: xr.Dataset, dims: Sequence[Hashable], flags: Mapping[str, str]
    ) -> Self:
        """Start from the flags of a product, each in its own bit, with room for more.

        Args:
            source: An algorithm's input.
            dims: The dimensions of the new field. Where one is dropped, a flag is set if it was
                set anywhere along it.
            flags: The meaning of each further flag by its name.
        """
        sizes = {dim: source.sizes[dim] for dim in dims}
        quality = cls(sizes, meanings(source) | dict(flags), masks=masks_of(source))
        if "quality" in source:
            earlier = source["quality"].variable
            if dropped := [dim for dim in earlier.dims if dim not in dims]:
                earlier = earlier.reduce(np.bitwise_or.reduce, dropped)
            quality.values[...] = unsigned(earlier.set_dims(dims).values)
        return quality

    def on(self, values: ArrayLike) -> Self:
        """Return the same flags over a copy of other values, such as one window of a lazy field."""
        other = copy(self)
        other.values = np.array(unsigned(values), self.values.dtype)
        return other

    def bit(self, name: str) -> Any:
        """Return the value of a flag, in the field's own integer type."""
        if name not in self._masks:
            raise ValueError(f"There is no quality flag '{name}'; {suggestion(name, self._masks)}")
        return self.values.dtype.type(self._masks[name])

    def bits(self, names: Iterable[str]) -> Any:
        """Return the joint mask of those of the named flags that this field has."""
        masks = [self._masks.get(name, 0) for name in names]
        return self.values.dtype.type(reduce(or_, masks, 0))

    def set(self, name: str, where: ArrayLike, at: Any = ...) -> None:
        """Raise a flag where a boolean array is true, in the part that `at` indexes."""
        if np.any(where):
            self.values[at] |= np.asarray(where) * self.bit(name)

    def variable(self, lazy: Any = None) -> xr.Variable:
        """Return the field with its CF attributes. A `lazy` array takes the place of the values."""
        data = self.values if lazy is None else lazy
        if not self._flags:
            return xr.Variable(self._dims, data)
        attrs = {
            "long_name": "causes of missing or doubtful values",
            "flag_masks": np.array([self.bit(name) for name in self._flags], self.values.dtype),
            "flag_meanings": " ".join(self._flags),
            "comment": "\n".join(f"{name}: {meaning}" for name, meaning in self._flags.items()),
        }
        return xr.Variable(self._dims, data, attrs)


def _assigned_masks(names: Iterable[str], settled: Mapping[str, int]) -> dict[str, int]:
    """Return the mask of each flag, giving a new bit to any that is not settled."""
    taken = reduce(or_, map(int, settled.values()), 0)
    # A reader may use the bits between its masks for other ends, so those come last.
    above = range(taken.bit_length(), _MAX_BITS)
    between = [bit for bit in range(taken.bit_length()) if not taken & (1 << bit)]
    free_bits = [*above, *between]
    masks = {}
    for name in names:
        if name in settled:
            masks[name] = int(settled[name])
        elif free_bits:
            masks[name] = 1 << free_bits.pop(0)
        else:
            raise LandlightError(
                f"The quality field has no bit left for '{name}'; drop some flags."
            )
    return masks


def unsigned(values: ArrayLike) -> NDArray[Any]:
    """Return the same bits without a sign, so that the top one does not spread when widened."""
    array = np.asarray(values)
    if array.dtype.kind != "i":
        return array
    return array.view(array.dtype.str.replace("i", "u"))


def _attributes(product: xr.Dataset) -> Mapping[Any, Any]:
    return product.variables["quality"].attrs if "quality" in product else {}


def meanings(product: xr.Dataset) -> dict[str, str]:
    """Return the meaning of each of a product's flags by its name. `masks_of` gives their bits."""
    attrs = _attributes(product)
    explained = {}
    for line in attrs.get("comment", "").splitlines():
        name, _, meaning = line.partition(": ")
        explained[name] = meaning
    return {name: explained.get(name, "") for name in attrs.get("flag_meanings", "").split()}


def masks_of(product: xr.Dataset) -> dict[str, int]:
    """Return the mask of each of a product's flags by its name.

    The masks are those of the attribute ``flag_masks``. Without it, the flags count from bit 0.
    """
    if fault := layout_fault(product):
        raise LandlightError(f"The product's flags cannot be read: {fault}.")
    attrs = _attributes(product)
    names = attrs.get("flag_meanings", "").split()
    if not names or "flag_masks" not in attrs:
        return {name: 1 << bit for bit, name in enumerate(names)}
    # In a signed field, the mask of the top bit is negative.
    modulus = 1 << (8 * product.variables["quality"].dtype.itemsize)
    masks: dict[str, int] = {}
    for name, mask in zip(names, np.ravel(attrs["flag_masks"]).tolist(), strict=True):
        # A name such as "spare" may stand for several bits.
        masks[name] = masks.get(name, 0) | (int(mask) % modulus)
    return masks


def layout_fault(product: xr.Dataset) -> str | None:
    """Say why the attributes of ``quality`` do not tell each flag's bits, if they do not."""
    attrs = _attributes(product)
    names = attrs.get("flag_meanings", "")
    if not isinstance(names, str):
        return "the flag_meanings of 'quality' are no text; join the names with spaces"
    if not names:
        return None
    masks = np.ravel(attrs.get("flag_masks", []))
    if "flag_values" in attrs and not np.array_equal(np.ravel(attrs["flag_values"]), masks):
        return "'quality' has flag_values, which are classes; give each a bit in flag_masks instead"
    if "flag_masks" not in attrs:
        return None
    if masks.size != len(names.split()) or masks.dtype.kind not in "iuf":
        return (
            f"'quality' has the flag_masks {masks.tolist()} for the flag_meanings '{names}'; give "
            "one whole number for each name"
        )
    return None


def names_in(value: int, masks: Mapping[str, int]) -> list[str]:
    """Return the names of the flags that are set in one value of ``quality``."""
    return [name for name, mask in masks.items() if int(value) & mask]


def flagged(product: xr.Dataset, name: str) -> xr.DataArray:
    """Return where a product has the named flag, as booleans on the dimensions of ``quality``."""
    masks = masks_of(product)
    if name not in masks:
        raise LandlightError(f"The product has no quality flag '{name}'; {suggestion(name, masks)}")
    quality = product["quality"]
    mask = np.uint64(masks[name]).astype(quality.dtype)
    return ((quality & mask) != 0).drop_attrs(deep=False)


def counted_dims(product: xr.Dataset) -> tuple[Hashable, ...]:
    """Return the dimensions of a pixel or a row, or all those of ``quality`` if it has neither."""
    dims = product["quality"].dims
    for spatial in (("row",), ("y", "x")):
        if set(spatial) <= set(dims):
            return spatial
    return dims


def counts(product: xr.Dataset) -> dict[str, int]:
    """Count, for each flag, the pixels or rows that have it in any camera or band."""
    if "quality" not in product:
        return {}
    dims = counted_dims(product)
    totals = dict.fromkeys(meanings(product), 0)
    for start in range(0, product.sizes[dims[0]], _COUNTED_ROWS):
        strip = product[["quality"]].isel({dims[0]: slice(start, start + _COUNTED_ROWS)})
        pixels = Quality.inherit(strip, dims, {})
        for name in totals:
            totals[name] += int(np.count_nonzero(pixels.values & pixels.bit(name)))
    return totals

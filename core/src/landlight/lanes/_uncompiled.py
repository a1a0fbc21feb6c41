"""Lanes in plain NumPy, so that a kernel can be stepped through and can print.

These stand in for the functions of `_memory` under ``LANDLIGHT_UNCOMPILED=1``. Unlike those, they
check every index.
"""

from collections.abc import Callable, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes._types import WIDTH

Index = int | tuple[int, ...]

# Where compiled lanes treat NaN or zero otherwise than NumPy does, these follow the lanes.
_AS_COMPILED: dict[Any, Callable[..., Any]] = {
    np.minimum: lambda a, b: np.where(b < a, b, a),
    np.maximum: lambda a, b: np.where(b > a, b, a),
    np.log: lambda x: np.log(np.where(x > 0, x, np.nan)),
}


class PlainLanes(np.ndarray[Any, Any]):
    """`WIDTH` values that behave as lanes: they are never changed, and keep their precision."""

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        # ``a += b`` must make a new value, because another name may hold the old one.
        options.pop("out", None)
        arrays = _in_common_precision(operands)
        if method != "__call__":  # a reduction, such as np.any
            return getattr(ufunc, method)(*arrays, **options)
        function = _AS_COMPILED.get(ufunc, ufunc)
        return function(*arrays).view(PlainLanes)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where:
            mask, *choices = args
            return np.where(np.asarray(mask), *_in_common_precision(choices)).view(PlainLanes)
        return super().__array_function__(function, types, args, kwargs)

    def __repr__(self) -> str:
        return f"lanes({np.asarray(self)})"

    __str__ = __repr__


def _in_common_precision(operands: Any) -> list[NDArray[Any]]:
    """Return plain arrays, with any numbers converted to the type of the lanes among them."""
    dtypes = {operand.dtype for operand in operands if isinstance(operand, PlainLanes)}
    if len(dtypes) != 1:
        raise TypeError(f"An operation needs lanes of one type, not of {sorted(map(str, dtypes))}.")
    (dtype,) = dtypes
    return [np.asarray(operand, dtype) for operand in operands]


class Stack:
    """A vector or square matrix of lanes. A cell is NaN until it is set."""

    def __init__(self, like: PlainLanes, shape: tuple[int, ...]) -> None:
        self._cells = np.full((*shape, WIDTH), np.nan, like.dtype)

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, index: Index) -> PlainLanes:
        return self._cells[_checked(index)].copy().view(PlainLanes)

    def __setitem__(self, index: Index, value: Any) -> None:
        self._cells[_checked(index)] = value

    def __repr__(self) -> str:
        return f"stack({self._cells})"


def _checked(index: Index) -> tuple[int, ...]:
    indices = index if isinstance(index, tuple) else (index,)
    if min(indices) < 0:
        raise IndexError(f"Lanes do not count from the end, so the index {index} is out of bounds.")
    return indices


def _window(array: NDArray[Any], index: Index) -> NDArray[Any]:
    """Return a view of at most `WIDTH` items along the last axis."""
    *row, start = _checked(index)
    if len(row) != array.ndim - 1:
        raise IndexError(f"The index {index} does not fit an array of shape {array.shape}.")
    return array[tuple(row)][start : start + WIDTH]


def load(array: NDArray[Any], index: Index) -> PlainLanes:
    """Return the lanes from `index` onwards. Past the end, floats are NaN and counts are 0."""
    if array.dtype == np.uint16:
        lanes = np.zeros(WIDTH, np.float32)
    else:
        lanes = np.full(WIDTH, np.nan, array.dtype)
    window = _window(array, index)
    lanes[: len(window)] = window
    return lanes.view(PlainLanes)


def load_whole(array: NDArray[Any], index: Index) -> PlainLanes:
    """Return the lanes from `index` onwards, all of which must lie inside the array."""
    if len(_window(array, index)) < WIDTH:
        raise IndexError(f"load_whole at {index} reads past the end of the shape {array.shape}.")
    return load(array, index)


def store(array: NDArray[Any], index: Index, value: PlainLanes) -> None:
    """Write lanes from `index` onwards, and drop those past the end."""
    if value.dtype != array.dtype:
        raise TypeError(f"Cannot store lanes of {value.dtype} in an array of {array.dtype}.")
    window = _window(array, index)
    window[:] = np.asarray(value)[: len(window)]


def gather(array: NDArray[Any], index: PlainLanes) -> PlainLanes:
    """Return ``array.flat[i]`` for the whole number i in each lane."""
    offsets = np.trunc(np.asarray(index))
    if not np.all((offsets >= 0) & (offsets < array.size)):
        raise IndexError(f"gather at {offsets} reads outside an array of {array.size} items.")
    return array.reshape(-1)[offsets.astype(np.intp)].view(PlainLanes)


def transpose(square: NDArray[Any]) -> None:
    """Transpose an array of `WIDTH` x `WIDTH` floats in place."""
    if square.shape != (WIDTH, WIDTH):
        raise IndexError(f"transpose needs {WIDTH} x {WIDTH} items, not {square.shape}.")
    square[...] = square.T.copy()


def vector(like: PlainLanes, sized: Sized) -> Stack:
    """Return room for one lanes value per item of `sized`."""
    return Stack(like, (len(sized),))


def matrix(like: PlainLanes, sized: Sized) -> Stack:
    """Return room for a square matrix of lanes, with one row per item of `sized`."""
    return Stack(like, (len(sized), len(sized)))

"""Images that are computed in fixed blocks, so that a pixel is the same in every window."""

import math
import weakref
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from landlight import for_strips

BLOCK = 256

# Windows of this many bytes reuse their memory. The allocator does so for smaller ones itself.
_RECYCLED_BYTES = range(8 << 20, 128 << 20)
_spare_memory: deque[NDArray[np.uint8]] = deque(maxlen=2)

Layout = Mapping[str, tuple[tuple[int, ...], DTypeLike]]
"""A layout gives, for the name of each array, its sizes before (y, x) and its type."""

Arrays = Mapping[str, NDArray[Any]]


def corners(rows: slice, columns: slice) -> list[tuple[int, int]]:
    """Return the first row and column of each block that a window touches.

    Examples:
        >>> corners(slice(0, 10), slice(250, 260))
        [(0, 0), (0, 256)]
    """
    tops = range(rows.start // BLOCK * BLOCK, rows.stop, BLOCK)
    lefts = range(columns.start // BLOCK * BLOCK, columns.stop, BLOCK)
    return [(top, left) for top in tops for left in lefts]


def block_window(top: int, left: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """Return the rows and columns of a block, cut off at the edge of an image of this shape."""
    rows = slice(top, min(top + BLOCK, shape[0]))
    columns = slice(left, min(left + BLOCK, shape[1]))
    return rows, columns


def assemble(
    block: Callable[[int, int], Arrays], layout: Layout, rows: slice, columns: slice
) -> Arrays:
    """Compute a window of some arrays from their blocks, on all cores.

    Args:
        block: A function that returns the arrays of the block at ``(top, left)``.
        layout: The leading sizes and the type of each array that is wanted.
        rows: The rows of the window.
        columns: The columns of the window.
    """
    size = (rows.stop - rows.start, columns.stop - columns.start)
    needed = corners(rows, columns)
    arrays = {
        name: _recycled((*leading, *size), dtype) for name, (leading, dtype) in layout.items()
    }

    def fill(strip: slice) -> None:
        top, left = needed[strip.start]
        window_rows, block_rows = _overlap(top, rows)
        window_columns, block_columns = _overlap(left, columns)
        computed = block(top, left)
        for name, array in arrays.items():
            array[..., window_rows, window_columns] = computed[name][..., block_rows, block_columns]

    for_strips(len(needed), fill)
    return arrays


def _recycled(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Return an empty array, in the memory of an earlier one that nothing refers to any more.

    The system clears each page of fresh memory when it is first touched. A result that goes to a
    file window by window would pay for that on every window, as if it were held whole.
    """
    count = math.prod(shape)
    size = count * np.dtype(dtype).itemsize
    if size not in _RECYCLED_BYTES:
        return np.empty(shape, dtype)
    try:
        memory = _spare_memory.pop()
    except IndexError:
        memory = np.empty(size, np.uint8)
    if memory.size < size:
        memory = np.empty(size, np.uint8)
    # Every view of this array refers to it, so it dies only after the last of them.
    flat = np.frombuffer(memory.data, dtype, count)
    weakref.finalize(flat, _spare_memory.append, memory)
    return flat.reshape(shape)


def _overlap(block_start: int, window: slice) -> tuple[slice, slice]:
    """Return what a block and a window share along an axis, as a slice of each."""
    first = max(block_start, window.start)
    stop = min(block_start + BLOCK, window.stop)
    in_window = slice(first - window.start, stop - window.start)
    in_block = slice(first - block_start, stop - block_start)
    return in_window, in_block

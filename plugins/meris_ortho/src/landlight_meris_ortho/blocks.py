"""Images that are computed in fixed blocks, so that a pixel is the same in every window."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from landlight import for_strips

BLOCK = 256

Layout = Mapping[str, tuple[tuple[int, ...], DTypeLike]]
Arrays = Mapping[str, NDArray[Any]]


def corners(rows: slice, columns: slice) -> list[tuple[int, int]]:
    """The first row and column of each block that a window touches."""
    tops, lefts = (range(s.start // BLOCK * BLOCK, s.stop, BLOCK) for s in (rows, columns))
    return [(top, left) for top in tops for left in lefts]


def assemble(
    block: Callable[[int, int], Arrays], layout: Layout, rows: slice, columns: slice
) -> Arrays:
    """A window of the arrays in `layout`, from ``block(top, left)`` on all cores."""
    size, needed = (rows.stop - rows.start, columns.stop - columns.start), corners(rows, columns)
    arrays = {name: np.empty((*leading, *size), dtype) for name, (leading, dtype) in layout.items()}

    def fill(strip: slice) -> None:
        corner = needed[strip.start]
        to, of = [], []
        for start, span in zip(corner, (rows, columns), strict=True):
            first, last = max(start, span.start), min(start + BLOCK, span.stop)
            to.append(slice(first - span.start, last - span.start))
            of.append(slice(first - start, last - start))
        made = block(*corner)
        for name, array in arrays.items():
            array[..., to[0], to[1]] = made[name][..., of[0], of[1]]

    for_strips(len(needed), fill)
    return arrays

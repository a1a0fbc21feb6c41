"""The close-up that a report shows of an image before and after sharpening."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import block_mean, pages

_CLOSE_UP = 96  # pixels on a side
_MAX_SEARCHED = 2048  # pixels along x; of a longer mosaic, only the middle is read


def before_and_after(product: xr.Dataset) -> Iterator[pages.Panel]:
    """Yield two true-colour close-ups of the least oblique camera that was sharpened."""
    if not {"footprint", "measured_footprint"} <= set(product.coords):
        return
    is_sharpened = product["measured_footprint"] > product["footprint"]
    cameras = np.flatnonzero(is_sharpened.any("band").values)
    largest_cell = int(product["measured_footprint"].max())
    after = pages.colour_image(_whole_cells(product, largest_cell), "toa_brf", cameras)
    if after is None or not after.size:
        return

    # Sharpening keeps the mean of each coarse cell, so averaging undoes it.
    bands = zip(after.values, after["measured_footprint"].values, strict=True)
    before = after.copy(data=np.stack([_averaged(band, int(cell)) for band, cell in bands]))

    side = min(_CLOSE_UP, *after.shape[1:])
    window = _most_improved_tile(before.values, after.values, side)
    note = f"true colour, camera {after['camera'].item()}, {side} x {side} pixels"
    for when, image in (("Before", before), ("After", after)):
        figure = pages.colour_map_of(image, window=window, scale_like=after)
        yield pages.Panel(f"{when} sharpening", note, figure)


def _whole_cells(product: xr.Dataset, cell: int) -> xr.Dataset:
    """Return the part to search, which starts and ends at the edges of coarse cells."""
    rows = product.sizes["y"] // cell
    columns = product.sizes["x"] // cell
    searched = min(columns, _MAX_SEARCHED // cell)
    first = (columns - searched) // 2
    return product.isel(y=slice(0, rows * cell), x=slice(first * cell, (first + searched) * cell))


def _averaged(image: NDArray[Any], n: int) -> NDArray[Any]:
    """Give each valid pixel the mean of its n x n cell."""
    means = block_mean(image, n).repeat(n, axis=0).repeat(n, axis=1)
    return np.where(np.isfinite(image), means, np.nan)


def _most_improved_tile(
    before: NDArray[Any], after: NDArray[Any], side: int
) -> tuple[slice, slice]:
    """Return the rows and columns of the square tile that gains the most detail."""
    gain = np.abs(after - before).sum(axis=0)
    images = xr.Dataset({"gain": (("y", "x"), gain), "blue": (("y", "x"), after[2])})
    tiles = images.fillna(0).coarsen(y=side, x=side, boundary="trim")
    total_gain = tiles.reduce(np.sum)["gain"].values
    brightest_blue = tiles.reduce(np.max)["blue"].values
    score = total_gain / (brightest_blue + 0.01) ** 3  # the divisor steers clear of clouds
    row, column = np.unravel_index(score.argmax(), score.shape)
    top = int(row) * side
    left = int(column) * side
    return slice(top, top + side), slice(left, left + side)

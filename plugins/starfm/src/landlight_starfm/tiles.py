"""Working through a stack tile by tile, so that a scene of any size fits in memory."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from landlight import LandlightError, Quality, lazy_images
from landlight_starfm.config import FLAGS
from landlight_starfm.finishing import Images, finish_window, make_product

Array = NDArray[np.float32]

TILE_WIDTH = 2048
_USUAL_PAIRS = 3  # with more, the tiles are narrower and so take no more memory
MAX_WINDOW = 601  # pixels; a wider one would take days on a scene, and gigabytes for a tile


class Tile(NamedTuple):
    """A part of a stack with a margin all round. It is NaN where masked or off the image.

    Attributes:
        fine: The fine reflectances, (pair, band, y, x).
        coarse: The coarse reflectances, (pair, band, y, x).
        target: The coarse reflectance of the day to predict, (band, y, x).
        classes: The class maps, (pair, y, x), if there are any.
        rows: The rows of the image that the tile stands for, without the margin.
        columns: The columns of the image that it stands for, without the margin.
        margin: The width of the margin in pixels.
    """

    fine: Array
    coarse: Array
    target: Array
    classes: Array | None
    rows: slice
    columns: slice
    margin: int

    @property
    def inner(self) -> tuple[Any, ...]:
        """The index that cuts the margin off an array of this tile."""
        _, height, width = self.target.shape
        rows = slice(self.margin, height - self.margin)
        columns = slice(self.margin, width - self.margin)
        return ..., rows, columns

    @property
    def with_margin(self) -> tuple[slice, slice]:
        """The rows and columns of the image that the arrays hold. They may lie off the image."""
        rows = slice(self.rows.start - self.margin, self.rows.stop + self.margin)
        columns = slice(self.columns.start - self.margin, self.columns.stop + self.margin)
        return rows, columns


Predict = Callable[[Tile], tuple[NDArray[Any], ...]]


def pixel_size_of(stack: xr.Dataset) -> float:
    """Return the size of a fine pixel in metres, which a stack made by hand may not give."""
    if "pixel_size" not in stack.attrs:
        raise LandlightError(
            "The stack does not say how large its pixels are; give a Dataset with the attribute "
            "pixel_size, in metres."
        )
    return float(stack.attrs["pixel_size"])


def check_window(size: int, pixel_size: float) -> None:
    """Refuse a window that is too wide. It has `size` pixels of `pixel_size` metres a side."""
    if size > MAX_WINDOW:
        raise LandlightError(
            f"The window is {size} pixels of {pixel_size:g} m wide, past the limit of "
            f"{MAX_WINDOW}; set a smaller window."
        )


def fuse(
    stack: xr.Dataset,
    margin: int,
    predict: Predict,
    *,
    with_sigma: bool = False,
    own_flags: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Return the lazy result of a built-in method.

    Args:
        stack: A ``fusion_stack``.
        margin: How far the method looks from a pixel, in pixels.
        predict: The function that gives a tile's reflectance, and then its sigma if `with_sigma`.
            Both are (band, y, x), without the margin.
        with_sigma: Whether the method gives an uncertainty.
        own_flags: The method's own flags. `predict` gives a (y, x) mask for each, after the rest.
    """
    names = ["reflectance"]
    if with_sigma:
        names.append("reflectance_sigma")
    own_flags = own_flags or {}
    flags = {**FLAGS, **own_flags}

    def read_tile(rows: slice, columns: slice) -> Images:
        tile = _cut_tile(stack, rows, columns, margin)
        predicted = predict(tile)
        images: Images = dict(zip(names, predicted[: len(names)], strict=True))
        inputs = (tile.fine[tile.inner], tile.coarse[tile.inner], tile.target[tile.inner])
        quality = finish_window(images, *inputs, stack.isel(y=rows, x=columns), flags)
        for name, mask in zip(own_flags, predicted[len(names) :], strict=True):
            quality.set(name, mask)
        return {**images, "quality": quality.values}

    layout = dict.fromkeys(names, ((stack.sizes["band"],), "float32"))
    arrays = tiled_images(stack, layout, flags, read_tile)
    return make_product(stack, arrays, flags)


def tiled_images(
    stack: xr.Dataset,
    layout: Mapping[str, tuple[tuple[int, ...], DTypeLike]],
    flags: Mapping[str, str],
    read_tile: Callable[[slice, slice], Images],
) -> dict[str, Any]:
    """Return lazy images on the grid of a stack, and their ``quality``.

    Args:
        stack: A ``fusion_stack``.
        layout: For each image, the sizes of its dimensions before y and x, and its type.
        flags: The flags that ``quality`` has room for.
        read_tile: The function that makes all the arrays for some rows and columns. It is asked
            for at most one strip of rows and `TILE_WIDTH` columns at a time.
    """
    quality_type = Quality({}, flags).values.dtype
    layout = {**layout, "quality": ((), quality_type)}
    tile_width = math.ceil(TILE_WIDTH * min(_USUAL_PAIRS / stack.sizes["pair"], 1))

    def read_strip(rows: slice, columns: slice) -> Images:
        height = rows.stop - rows.start
        width = columns.stop - columns.start
        strip = {}
        for name, (leading_sizes, dtype) in layout.items():
            strip[name] = np.empty((*leading_sizes, height, width), dtype)
        for left in range(0, width, tile_width):
            right = min(left + tile_width, width)
            tile = read_tile(rows, slice(columns.start + left, columns.start + right))
            for name, image in strip.items():
                image[..., left:right] = tile.pop(name)
        return strip

    shape = (stack.sizes["y"], stack.sizes["x"])
    return lazy_images(shape, layout, read_strip)


def widen(span: slice, margin: int, size: int) -> slice:
    """Add a margin to both ends of a span, as far as an axis of `size` pixels has room."""
    return slice(max(span.start - margin, 0), min(span.stop + margin, size))


def read_around(image: xr.Variable, rows: slice, columns: slice, margin: int) -> Array:
    """Read a window of a (..., y, x) image with a margin, which is NaN off the image."""
    wide_rows = widen(rows, margin, image.shape[-2])
    wide_columns = widen(columns, margin, image.shape[-1])
    padding = [_padding(rows, wide_rows, margin), _padding(columns, wide_columns, margin)]
    values = image[..., wide_rows, wide_columns].values.astype(np.float32, copy=False)
    unpadded_axes = [(0, 0)] * (values.ndim - 2)
    return np.pad(values, unpadded_axes + padding, constant_values=np.nan)


def _cut_tile(stack: xr.Dataset, rows: slice, columns: slice, margin: int) -> Tile:
    def read_padded(name: str) -> Array:
        return read_around(stack[name].variable, rows, columns, margin)

    return Tile(
        fine=read_padded("fine"),
        coarse=read_padded("coarse"),
        target=read_padded("target"),
        classes=read_padded("classes") if "classes" in stack else None,
        rows=rows,
        columns=columns,
        margin=margin,
    )


def _padding(span: slice, widened: slice, margin: int) -> tuple[int, int]:
    """Return how many pixels of the margin lie off the image, before and after a span."""
    room_before = span.start - widened.start
    room_after = widened.stop - span.stop
    return margin - room_before, margin - room_after

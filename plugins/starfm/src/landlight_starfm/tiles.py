"""What all methods share: working through a stack tile by tile."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, derive, lazy_images
from landlight_starfm.config import FLAGS

Array = NDArray[np.float32]

TILE_WIDTH = 4096
MAX_WINDOW = 601  # pixels; a wider one would take days on a scene, and gigabytes for a tile
_STATISTICS_ROWS = 256


class Tile(NamedTuple):
    """A part of a stack with a margin all round, NaN where masked or off the image.

    Attributes:
        fine: (pair, band, y, x).
        coarse: (pair, band, y, x).
        target: (band, y, x).
        classes: (pair, y, x), if there are class maps.
        rows: Of the image, without the margin.
        columns: Likewise.
        margin: In pixels.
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
        """The index that cuts the margin off."""
        return ..., *(slice(self.margin, size - self.margin) for size in self.target.shape[1:])


Predict = Callable[[Tile], tuple[Array, ...]]


def check_window(size: int, pixel_size: float) -> None:
    """Refuse a window of too many pixels."""
    if size > MAX_WINDOW:
        raise LandlightError(
            f"The window is {size} pixels of {pixel_size:g} m wide, past the limit of "
            f"{MAX_WINDOW}; "
            "set a smaller window."
        )


def fuse(
    stack: xr.Dataset, margin: int, predict: Predict, *, with_sigma: bool = False
) -> xr.Dataset:
    """The lazy result of a method.

    Args:
        stack: A ``fusion_stack``.
        margin: How far the method looks, in pixels.
        predict: Gives a tile's reflectance, and then its sigma if `with_sigma`, as (band, y, x)
            without the margin.
        with_sigma: Whether the method gives an uncertainty.
    """
    names = ["reflectance", "reflectance_sigma"][: 1 + with_sigma]
    same_day = np.flatnonzero(stack["same_day"].values) if "same_day" in stack.coords else ()

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        parts = []
        for left in range(columns.start, columns.stop, TILE_WIDTH):
            tile = _cut(stack, rows, slice(left, min(left + TILE_WIDTH, columns.stop)), margin)
            images = predict(tile)
            parts.append([*images, _finish(tile, images, same_day)])
            del tile
        return {
            name: np.concatenate(p, axis=-1)
            for name, *p in zip([*names, "quality"], *parts, strict=True)
        }

    bands, *shape = stack["target"].shape
    layout = dict.fromkeys(names, ((bands,), "float32"))
    arrays = lazy_images(tuple(shape), {**layout, "quality": ((), "uint16")}, read)
    field = Field("predicted surface reflectance", bits=None)
    variables = {
        n: f.on(("band", "y", "x"), arrays[n])
        for n, f in zip(names, (field, field.sigma()), strict=False)
    }
    variables["reflectance"].attrs |= {
        k: v for k, v in stack["fine"].attrs.items() if k.startswith("stored_")
    }
    return derive(stack, variables, Quality({"y": 0, "x": 0}, FLAGS).variable(arrays["quality"]))


def _cut(stack: xr.Dataset, rows: slice, columns: slice, margin: int) -> Tile:
    spans = [
        (span.start - margin, span.stop + margin, size)
        for span, size in zip((rows, columns), stack["target"].shape[1:], strict=True)
    ]
    window = tuple(slice(max(start, 0), min(stop, size)) for start, stop, size in spans)
    padding = [(max(-start, 0), max(stop - size, 0)) for start, stop, size in spans]

    def padded(name: str) -> Array:
        values = stack[name].variable[(..., *window)].values.astype(np.float32, copy=False)
        return np.pad(values, [(0, 0)] * (values.ndim - 2) + padding, constant_values=np.nan)

    classes = padded("classes") if "classes" in stack else None
    return Tile(padded("fine"), padded("coarse"), padded("target"), classes, rows, columns, margin)


def _finish(tile: Tile, images: tuple[Array, ...], same_day: Any) -> NDArray[Any]:
    """Put what was observed on the day itself in place of its prediction; return the flags."""
    fine, target = tile.fine[tile.inner], tile.target[tile.inner]
    quality = Quality(dict(zip("yx", target.shape[1:], strict=True)), FLAGS)
    for pair in same_day:
        observed = np.isfinite(fine[pair])
        for image, value in zip(images, (fine[pair], 0), strict=False):
            np.copyto(image, value, where=observed)
        quality.set("observed", observed.any(axis=0))
    no_fine, no_coarse = np.isnan(fine).all(axis=0), np.isnan(target)
    quality.set("no_fine", no_fine.any(axis=0))
    quality.set("no_coarse", no_coarse.any(axis=0))
    quality.set(
        "fewer_pairs",
        ((np.isnan(fine) | np.isnan(tile.coarse[tile.inner])).any(axis=0) & ~no_fine).any(axis=0),
    )
    quality.set("no_candidate", (np.isnan(images[0]) & ~no_fine & ~no_coarse).any(axis=0))
    return quality.values


def strips_of(stack: xr.Dataset, name: str, multiple: int = 1) -> Iterator[Array]:
    """A variable from top to bottom, for statistics of the whole image."""
    rows = max(_STATISTICS_ROWS // multiple, 1) * multiple
    for top in range(0, stack.sizes["y"], rows):
        yield stack[name].variable[..., top : top + rows, :].values.astype(np.float32, copy=False)


def fine_statistics(
    stack: xr.Dataset, within: tuple[float, float] | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mean and standard deviation of each (pair, band), of values strictly `within` a range."""
    low, high = np.array(within or (-np.inf, np.inf), np.float32)
    sums = np.zeros((3, *stack["fine"].shape[:2]))
    for strip in strips_of(stack, "fine"):
        for index in np.ndindex(strip.shape[:2]):
            values = strip[index][(strip[index] > low) & (strip[index] < high)].astype(float)
            sums[(slice(None), *index)] += values.size, values.sum(), np.square(values).sum()
    mean, square = sums[1:] / np.maximum(sums[0], 1)
    return mean, np.sqrt(np.maximum(square - mean**2, 0))

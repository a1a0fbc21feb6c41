"""Taking the images of a product at fractional rows and columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from landlight import GEOMETRY, Field
from landlight.lanes import WIDTH
from landlight_meris_ortho import _interpolate
from landlight_meris_ortho._interpolate import PAD
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.units import is_angle, is_time

_ORDERS = {
    "nearest": _interpolate.NEAREST,
    "bilinear": _interpolate.BILINEAR,
    "bicubic": _interpolate.BICUBIC,
}
_CACHE_LINE = 64  # bytes
_FROM_COUNTS = ("radiance", "toa_reflectance")
_COUNTS = Field("", bits=16)  # all that 16-bit counts can hold; the rest would only fill the disk

Images = Mapping[str, NDArray[Any]]


def takes_nearest(name: str, variable: xr.Variable) -> bool:
    """Tell whether a variable is taken from the nearest pixel, and not interpolated.

    Flags cannot be averaged, directions wrap, a time between two scans is no time of measurement,
    and other angles and heights need no better.
    """
    if variable.dtype.kind != "f" or name in GEOMETRY:
        return True
    return is_angle(variable.attrs) or is_time(variable.attrs)


@dataclass(frozen=True)
class Taps:
    """The places at which a window of images is to be sampled.

    A product may repeat a detector's sample in neighbouring pixels. The interpolation runs over
    the samples of a row, and so skips those copies.

    Attributes:
        pixels: The row and column in the window, as float32 on (2, y, x). NaN takes nothing.
        sample: Each pixel's place among the samples of its row, on (row, column).
        columns: The column of each sample, and -1 after the last, on (row, sample).
        unplaced: The pixels that must not be used, on (row, column), if there are any.
    """

    pixels: Array
    sample: Array
    columns: NDArray[np.int32]
    unplaced: NDArray[np.bool_] | None = None

    @classmethod
    def regular(cls, pixels: Array, shape: tuple[int, ...]) -> Self:
        """Return the taps for a window of this shape in which no pixel is a copy."""
        columns = np.tile(np.arange(shape[1], dtype=np.int32), (shape[0], 1))
        return cls(pixels.astype(np.float32), columns.astype(np.float32), columns)

    def resample(
        self, smooth: Images, stepped: Images, method: str
    ) -> tuple[dict[str, NDArray[Any]], NDArray[np.bool_]]:
        """Resample images from (..., row, column) to (..., y, x).

        Args:
            smooth: The images to interpolate by `method`, all in one pass.
            stepped: The images to take from the nearest pixel. They get 0 or NaN without one.
            method: ``bicubic``, ``bilinear`` or ``nearest``.

        Returns:
            The images by name, and a mask on (y, x) of the cells that the window covers.

        Examples:
            >>> ramp = np.array([[0.0, 10.0], [20.0, 30.0]])
            >>> taps = Taps.regular(np.full((2, 1, 1), 0.5), ramp.shape)
            >>> images, found = taps.resample({"ramp": ramp}, {}, "bilinear")
            >>> images["ramp"].tolist()
            [[15.0]]
        """
        values, nearest = self._interpolated(list(smooth.values()), _ORDERS[method])
        found = nearest >= 0
        result = {}
        first = 0
        for name, image in smooth.items():
            leading = image.shape[:-2]
            planes = values[first : first + prod(leading)]
            if name in _FROM_COUNTS and method != "nearest":
                _COUNTS.on(("band", "cell"), planes, in_place=True)
            result[name] = planes[:, : found.size].reshape(*leading, *found.shape)
            first += len(planes)
        for name, image in stepped.items():
            flat = image.reshape(*image.shape[:-2], -1)
            result[name] = flat.take(nearest, axis=-1)
            result[name][..., ~found] = np.nan if image.dtype.kind == "f" else 0
        return result, found

    def _interpolated(self, images: list[NDArray[Any]], order: int) -> tuple[Array, NDArray[Any]]:
        """Return the values on (band, cell), and the flat index of each cell's nearest pixel."""
        bands = sum(prod(image.shape[:-2]) for image in images)
        origin = self._origins()
        packed = self._packed(images, origin, bands)
        shape = self.pixels.shape[1:]
        # Bands a power of two apart would compete for the same cache lines.
        length = prod(shape) + WIDTH
        values = _aligned_floats(bands * length).reshape(bands, length)
        nearest = np.empty(prod(shape), np.int32)
        pixels = self.pixels.reshape(2, -1)
        _interpolate.interpolate(
            packed, origin.ravel(), self.sample, pixels, order, values, nearest
        )
        return values, nearest.reshape(shape)

    def _origins(self) -> NDArray[np.int32]:
        """Return the flat index in the window of each packed sample, or -1 if it has none."""
        height, width = self.sample.shape
        origin = np.full((height + 2 * PAD, width + 2 * PAD), -1, np.int32)
        row_starts = width * np.arange(height, dtype=np.int32)[:, None]
        inner = origin[PAD:-PAD, PAD:-PAD]
        np.add(self.columns, row_starts, out=inner, where=self.columns >= 0)
        if self.unplaced is not None:
            inner[self.unplaced.take(inner)] = -1
        return origin

    def _packed(self, images: list[NDArray[Any]], origin: NDArray[np.int32], bands: int) -> Array:
        """Return the samples of all bands, flat, in the order (row, sample, band)."""
        depth = _interpolate.depth_for(bands)
        flat = _aligned_floats(origin.size * depth + WIDTH)
        if bands:
            stacks = [image.reshape(-1, *self.sample.shape) for image in images]
            planes = stacks[0] if len(stacks) == 1 else np.concatenate(stacks, dtype=np.float32)
            memory, strides = _memory_of(planes)
            _interpolate.pack(memory, strides, bands, self.columns, flat)
        flat[-WIDTH:] = np.nan
        _interpolate.blank(origin, flat[:-WIDTH].reshape(*origin.shape, depth))
        return flat


def _aligned_floats(count: int) -> Array:
    """Return an empty float32 array that starts on a cache line."""
    spacious = np.empty(count + WIDTH, np.float32)
    first = -spacious.ctypes.data % _CACHE_LINE // spacious.itemsize
    return spacious[first : first + count]


def _memory_of(planes: NDArray[Any]) -> tuple[Array, tuple[int, int]]:
    """Return the flat float32 memory that holds (band, row, column), and its first two strides.

    A window of a larger array is not copied.
    """
    is_in_rows = planes.strides[-1] == planes.itemsize and min(planes.strides) >= 0
    if planes.dtype != np.float32 or not is_in_rows or not planes.flags.aligned:
        planes = np.array(planes, np.float32, order="C")
    steps = np.array(planes.strides) // planes.itemsize
    last = int(steps @ np.subtract(planes.shape, 1))
    memory = as_strided(planes, (last + 1,), (planes.itemsize,), writeable=False)
    return memory, (int(steps[0]), int(steps[1]))

"""Taking the images of a product at fractional rows and columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import GEOMETRY, Field
from landlight.lanes import WIDTH
from landlight_meris_ortho import _interpolate
from landlight_meris_ortho._interpolate import PAD
from landlight_meris_ortho.ellipsoid import Array

_ORDERS = {
    "nearest": _interpolate.NEAREST,
    "bilinear": _interpolate.BILINEAR,
    "bicubic": _interpolate.BICUBIC,
}
_FROM_COUNTS = ("radiance", "toa_reflectance")
_COUNTS = Field("", bits=16)  # all that 16-bit counts can hold; the rest would only fill the disk

Images = Mapping[str, NDArray[Any]]


def takes_nearest(name: str, variable: xr.Variable) -> bool:
    """Flags cannot be averaged, azimuths wrap, and other angles and heights need no better."""
    return variable.dtype.kind != "f" or name in GEOMETRY


@dataclass(frozen=True)
class Taps:
    """Where to take a window of images.

    Attributes:
        pixels: On (2, y, x), float32: the row and column in the window; NaN for none.
        sample: On (row, column): each pixel's place among the samples of its row.
        columns: On (row, sample): the column of each sample, and -1 after the last.
        unplaced: On (row, column): pixels not to be used, if any.
    """

    pixels: Array
    sample: Array
    columns: NDArray[np.int32]
    unplaced: NDArray[np.bool_] | None = None

    @classmethod
    def regular(cls, pixels: Array, shape: tuple[int, ...]) -> Self:
        """For a window in which no pixel is a copy."""
        columns = np.tile(np.arange(shape[1], dtype=np.int32), (shape[0], 1))
        return cls(pixels.astype(np.float32), columns.astype(np.float32), columns)

    def resample(
        self, smooth: Images, stepped: Images, method: str
    ) -> tuple[dict[str, NDArray[Any]], NDArray[np.bool_]]:
        """Images on (..., row, column) to (..., y, x), and where they were found.

        Args:
            smooth: To interpolate by `method`, all in one pass.
            stepped: To take from the nearest pixel; 0 or NaN where there is none.
            method: ``bicubic``, ``bilinear`` or ``nearest``.
        """
        values, nearest = self._interpolated(list(smooth.values()), _ORDERS[method])
        found, first, result = nearest >= 0, 0, {}
        for name, image in smooth.items():
            planes = values[first : first + prod(image.shape[:-2])]
            if name in _FROM_COUNTS and method != "nearest":
                _COUNTS.on(("band", "cell"), planes)  # rounds in place
            result[name] = planes[:, : found.size].reshape(*image.shape[:-2], *found.shape)
            first += len(planes)
        for name, image in stepped.items():
            result[name] = image.reshape(*image.shape[:-2], -1).take(nearest, axis=-1)
            result[name][..., ~found] = np.nan if image.dtype.kind == "f" else 0
        return result, found

    def _interpolated(self, images: list[NDArray[Any]], order: int) -> tuple[Array, NDArray[Any]]:
        height, width = self.sample.shape
        bands, first = sum(prod(image.shape[:-2]) for image in images), 0
        origin = np.full((height + 2 * PAD, width + 2 * PAD), -1, np.int32)
        starts = width * np.arange(height, dtype=np.int32)[:, None]
        inner = origin[PAD:-PAD, PAD:-PAD]
        np.add(self.columns, starts, out=inner, where=self.columns >= 0)
        if self.unplaced is not None:
            inner[self.unplaced.take(inner)] = -1
        flat = np.empty(origin.size * bands + WIDTH, np.float32)
        packed, flat[-WIDTH:] = flat[:-WIDTH].reshape(*origin.shape, bands), np.nan
        for image in images:
            planes = image.astype(np.float32, copy=False).reshape(-1, height, width)
            _interpolate.pack(planes, self.columns, packed, first)
            first += len(planes)
        _interpolate.blank(origin, packed)
        shape = self.pixels.shape[1:]
        # Bands a power of two apart would compete for the same cache lines.
        values = np.empty((bands, prod(shape) + WIDTH), np.float32)
        nearest = np.empty(prod(shape), np.int32)
        _interpolate.interpolate(
            flat, origin.ravel(), self.sample, self.pixels.reshape(2, -1), order, values, nearest
        )
        return values, nearest.reshape(shape)

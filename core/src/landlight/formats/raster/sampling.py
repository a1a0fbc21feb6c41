"""A small sample of a raster's numbers, from which their scale can be judged."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.formats.raster.layers import Layer, read_layers

_ROWS = 24
_DATES = 6
_LARGE = 1 << 24  # pixels; whole rows of a larger image would unpack most of its tiles
_PATCH = 128  # pixels a side
_PATCH_PLACES = ((0.5, 0.5), (0.25, 0.3), (0.3, 0.75), (0.7, 0.25), (0.75, 0.7))
_USUAL_FILLS = (0, 9999, -9999, -999, 32767, -32768, 65535)


class Sample:
    """Numbers from the bands of an image, or of some dates of a cube, read when first needed.

    Args:
        images: The layers of the bands, for each date.
        fills: The numbers that mark a missing value, besides the usual and the declared ones.
    """

    def __init__(self, images: Sequence[Sequence[Layer]], fills: Sequence[float]) -> None:
        steps = np.unique(np.linspace(0, len(images) - 1, _DATES).astype(int))
        self._images = [images[step] for step in steps]
        self.band_count = len(images[0])
        self._fills = [*_USUAL_FILLS, *fills]

    @cached_property
    def by_date(self) -> list[list[NDArray[np.float64]]]:
        """The numbers of each band on each date, without any that may be a fill value."""
        return [self._read(layers) for layers in self._images]

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The numbers of all bands and dates."""
        return np.concatenate([band for bands in self.by_date for band in bands])

    @cached_property
    def positive(self) -> NDArray[np.float64]:
        """Those numbers that are above zero, and too small to be a fill value of floats."""
        return self.numbers[(self.numbers > 0) & (self.numbers < 65_000)]

    def lies_within(self, low: float, high: float) -> bool:
        """Tell whether there are numbers, and nearly all of them lie in a range."""
        inside = (self.numbers >= low) & (self.numbers <= high)
        return bool(inside.size and inside.mean() >= 0.95)

    def _read(self, layers: Sequence[Layer]) -> list[NDArray[np.float64]]:
        height, width = layers[0].grid.shape
        if height * width > _LARGE:
            bands = self._valid(layers, _patches(height, width))
            if any(band.size for band in bands):
                return bands
        rows = np.unique(np.linspace(0, height - 1, _ROWS).astype(int)).tolist()
        bands = self._valid(layers, [(slice(row, row + 1), slice(0, width)) for row in rows])
        if height * width > _LARGE or height <= _ROWS or any(band.size for band in bands):
            return bands
        # The few clear pixels of a cloudy image may lie between the rows.
        return [self._valid([one], [(slice(0, height), slice(0, width))])[0] for one in layers]

    def _valid(
        self, layers: Sequence[Layer], windows: list[tuple[slice, slice]]
    ) -> list[NDArray[np.float64]]:
        bands = []
        for layer, planes in zip(layers, read_layers(layers, windows), strict=True):
            numbers: NDArray[Any] = np.concatenate([np.ma.compressed(plane) for plane in planes])
            is_valid = np.isfinite(numbers) & ~np.isin(numbers, self._fills)
            if layer.nodata is not None:
                is_valid &= numbers != layer.nodata
            bands.append(numbers[is_valid].astype(float))
        return bands


def _patches(height: int, width: int) -> list[tuple[slice, slice]]:
    patches = []
    for down, across in _PATCH_PLACES:
        top = int(down * height) // _PATCH * _PATCH
        left = int(across * width) // _PATCH * _PATCH
        rows = slice(top, min(top + _PATCH, height))
        patches.append((rows, slice(left, min(left + _PATCH, width))))
    return patches

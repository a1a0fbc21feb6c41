"""Images of a swath on a grid, block by block."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.blocks import BLOCK, Layout, assemble
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.projection.grid import Grid
from landlight_meris_ortho.projection.locator import Locator

FOUND = "found in the swath"
"""The key under which `Warp` says which cells the swath covers."""


@dataclass(frozen=True)
class Warp:
    """One geometry for any number of images on (..., row, column), which may be lazy.

    Attributes:
        locator: Of the swath.
        smooth: Images to interpolate by `method`.
        stepped: Images to take from the nearest pixel.
        method: ``bicubic``, ``bilinear`` or ``nearest``.
    """

    locator: Locator
    smooth: Mapping[str, Any]
    stepped: Mapping[str, Any]
    method: str = "bicubic"

    @property
    def layout(self) -> Layout:
        """The leading sizes and the type of each result."""
        return {name: (image.shape[:-2], np.float32) for name, image in self.smooth.items()} | {
            name: (image.shape[:-2], image.dtype) for name, image in self.stepped.items()
        }

    def at(
        self, latitude: Array, longitude: Array, height: Array | None = None
    ) -> dict[str, NDArray[Any]]:
        """The images at a small grid of places, and `FOUND`."""
        shape, result = np.broadcast_shapes(latitude.shape, longitude.shape), None
        for located in self.locator(latitude, longitude, height):
            smooth, stepped = (
                {name: np.asarray(image[..., *located.window]) for name, image in images.items()}
                for images in (self.smooth, self.stepped)
            )
            arrays, found = located.taps.resample(smooth, stepped, self.method)
            arrays[FOUND] = found
            if result is None and found.shape == shape:
                result = arrays
                continue
            result = result or self._nothing(shape)
            new = found & ~result[FOUND][located.part]
            for name, values in arrays.items():
                np.copyto(result[name][..., *located.part], values, where=new)
        return result or self._nothing(shape)

    def _nothing(self, shape: tuple[int, ...]) -> dict[str, NDArray[Any]]:
        return {FOUND: np.zeros(shape, bool)} | {
            name: np.full((*leading, *shape), np.nan if np.dtype(dtype).kind == "f" else 0, dtype)
            for name, (leading, dtype) in self.layout.items()
        }


def project_arrays(
    latitude: Array, longitude: Array, values: Array, grid: Grid, method: str = "bicubic"
) -> Array:
    """Values on (..., row, column) with their positions in degrees, to (..., y, x) as float32."""
    warp = Warp(Locator(latitude, longitude), {"": values}, {}, method)

    def block(top: int, left: int) -> dict[str, NDArray[Any]]:
        return warp.at(*grid.places(slice(top, top + BLOCK), slice(left, left + BLOCK)))

    return assemble(block, warp.layout, *(slice(0, size) for size in grid.shape))[""]

"""Splitting images with gaps into octaves of scale."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[np.floating[Any]]

_SIGMAS = (1, 2, 4, 8, 16)  # cells
_MAX_SAMPLE = 120_000  # cells of all pairs together, and half as many of a single one


def odd_stride(count: int, wanted: int) -> int:
    """Return the step that thins `count` items to about as many as are `wanted`.

    It is odd, so that it does not keep to the same columns of an image of even width.

    Examples:
        >>> odd_stride(100, 1000), odd_stride(4000, 1000)
        (1, 5)
    """
    stride = count // wanted
    return stride if stride % 2 else stride + 1


class Octaves:
    """Gaussian blurs of ever greater width over the valid cells of a grid.

    Attributes:
        valid: (y, x): which cells have data.
        count: The number of those cells.
        sigmas: The widths in cells, as far as the valid area has room for them.
        support: (y, x): the share of valid cells under the widest blur.
        sample: The index that thins the valid cells to enough for statistics on so many `pairs`.
    """

    def __init__(self, valid: NDArray[np.bool_], pairs: int) -> None:
        self.valid = valid
        self.count = int(valid.sum())
        widest = max(np.sqrt(self.count) / 5, 1)
        self.sigmas = [sigma for sigma in _SIGMAS if sigma <= widest]
        presence = valid.astype(np.float32)
        self._weights = [ndimage.gaussian_filter(presence, sigma) for sigma in self.sigmas]
        self.support = self._weights[-1]
        self.sample = slice(None, None, odd_stride(self.count, _MAX_SAMPLE // max(pairs, 2)))

    def blur(self, image: Array, level: int) -> Array:
        """Return the weighted mean of the valid cells around each cell of a (..., y, x) image."""
        known = np.where(self.valid, image, 0).astype(np.float32, copy=False)
        blurred = ndimage.gaussian_filter(known, self.sigmas[level], axes=(-2, -1))
        return blurred / np.maximum(self._weights[level], 1e-12)

    def split(self, image: Array) -> tuple[Array, Array]:
        """Split a (..., y, x) image into the differences between one blur and the next.

        Returns:
            The octaves at the valid cells, as (octave, ..., cell), and the (..., y, x) rest.
        """
        finer = image
        parts = []
        for level in range(len(self.sigmas)):
            coarser = self.blur(image, level)
            parts.append((finer - coarser)[..., self.valid])
            finer = coarser
        return np.array(parts, np.float32), finer

    def to_image(self, values: Array) -> Array:
        """Return a (y, x) image that has these values at the valid cells, and zero elsewhere."""
        image = np.zeros(self.valid.shape, np.float32)
        image[self.valid] = values
        return image

    def independent(self, level: int) -> float:
        """Return how many independent values an octave has."""
        blur_area = 2 * np.pi * self.sigmas[level] ** 2
        return float(self.count / blur_area)

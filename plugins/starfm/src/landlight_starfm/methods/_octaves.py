"""Splitting images with gaps into octaves of scale."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[np.floating[Any]]

_SIGMAS = (1, 2, 4, 8, 16)  # cells
_MAX_SAMPLE = 60_000


class Octaves:
    """Gaussian blurs of ever greater width over the valid cells of a grid.

    Attributes:
        sigmas: The widths in cells, as far as the valid area has room for them.
        support: (y, x): the share of valid cells under the widest blur.
        sample: The index that thins the valid cells to enough for statistics.
    """

    def __init__(self, valid: NDArray[np.bool_]) -> None:
        self.valid, self.count = valid, int(valid.sum())
        self.sigmas = [sigma for sigma in _SIGMAS if sigma <= max(np.sqrt(self.count) / 5, 1)]
        self._weights = [ndimage.gaussian_filter(valid.astype(np.float32), s) for s in self.sigmas]
        self.support = self._weights[-1]
        self.sample = slice(None, None, self.count // _MAX_SAMPLE | 1)

    def blur(self, image: Array, level: int) -> Array:
        """The weighted mean of the valid cells around every cell of a (..., y, x) image."""
        known = np.where(self.valid, image, 0).astype(np.float32, copy=False)
        blurred = ndimage.gaussian_filter(known, self.sigmas[level], axes=(-2, -1))
        return blurred / np.maximum(self._weights[level], 1e-12)

    def split(self, image: Array) -> tuple[Array, Array]:
        """The octaves at the valid cells, (octave, ..., cell); and the (..., y, x) rest."""
        finer, parts = image, []
        for level in range(len(self.sigmas)):
            coarser = self.blur(image, level)
            parts.append((finer - coarser)[..., self.valid])
            finer = coarser
        return np.array(parts, np.float32), finer

    def in_place(self, values: Array) -> Array:
        """Values of the valid cells as an image, zero elsewhere."""
        image = np.zeros(self.valid.shape, np.float32)
        image[self.valid] = values
        return image

    def independent(self, level: int) -> float:
        """How many independent values an octave has."""
        return float(self.count / (2 * np.pi * self.sigmas[level] ** 2))

"""The images of several pairs as one lazy array, of which a pair can be read without the others."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing  # as xarray's guide to writing a backend prescribes

from landlight import lazy_images


def lazy_image(
    read: Callable[[slice, slice], NDArray[Any]],
    leading_sizes: tuple[int, ...],
    shape: tuple[int, int],
) -> Any:
    """Return a float32 image whose (..., y, x) windows come from ``read(rows, columns)``."""

    def read_by_name(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        return {"image": read(rows, columns)}

    return lazy_images(shape, {"image": (leading_sizes, "float32")}, read_by_name)["image"]


def lazy_pairs(images: Sequence[Any]) -> Any:
    """Stack lazy images of one shape along a new first axis, as data for `xarray.Variable`."""
    dims = ("band", "y", "x")[-images[0].ndim :]
    return indexing.LazilyIndexedArray(_Pairs([xr.Variable(dims, image) for image in images]))


class _Pairs(BackendArray):
    def __init__(self, images: Sequence[xr.Variable]) -> None:
        self._images = list(images)
        self.shape = (len(images), *images[0].shape)
        self.dtype = images[0].dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        """Return the part that one integer or slice for each axis selects."""
        pairs, window = key[0], key[1:]
        if not isinstance(pairs, slice):
            return np.asarray(self._images[pairs][window].values)
        images = self._images[pairs]
        values = np.empty((len(images), *self._images[0][window].shape), self.dtype)
        for index, image in enumerate(images):
            values[index] = image[window].values
        return values

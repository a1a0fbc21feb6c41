"""Applying a per-pixel algorithm to an image that is too large for memory."""

import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.product.lazy import image_names, lazy_images, lazy_names, window_width

PixelFunction = Callable[[xr.Dataset], xr.Dataset]


def map_windows(function: PixelFunction, product: xr.Dataset) -> xr.Dataset:
    """Apply a function to a product, one window at a time if its images are lazy.

    An algorithm that returns this result can declare itself `windowed`. It should check its
    input and give its warnings first, since `function` may run many times and much later.

    Args:
        function: Takes a product in memory and gives one on the same pixels. The result for a
            pixel must not depend on any other pixel, and its variables not on the values.
        product: An image or a table.

    Returns:
        What ``function(product)`` would give. Its images are lazy if those of `product` are.
    """
    if not lazy_names(product):
        return function(product)
    corner = product.isel(y=slice(0, 1), x=slice(0, 1)).compute()
    template = function(corner)
    layout = {
        name: (template[name].shape[:-2], template[name].dtype) for name in image_names(template)
    }
    shape = (product.sizes["y"], product.sizes["x"])
    arrays = lazy_images(shape, layout, _WindowedFunction(function, product, template))

    variables = dict(template.data_vars.variables)
    for name, array in arrays.items():
        variables[name] = xr.Variable(template[name].dims, array, template[name].attrs)
    coords: dict[Hashable, xr.Variable] = {}
    for key, coordinate in template.coords.variables.items():
        is_spatial = "y" in coordinate.dims or "x" in coordinate.dims
        coords[key] = product.variables[key] if is_spatial else coordinate
    return xr.Dataset(variables, coords, template.attrs)


class _WindowedFunction:
    """Computes any window of the result, in pieces that are narrow enough to bound the memory."""

    def __init__(self, function: PixelFunction, source: xr.Dataset, template: xr.Dataset) -> None:
        self._function = function
        self._source = source
        self._template = template
        self._strip: tuple[slice, xr.Dataset] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _WindowedFunction, (self._function, self._source, self._template)

    def __call__(self, rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        names = image_names(self._template)
        width = min(
            window_width(self._source, image_names(self._source)),
            window_width(self._template, names),
        )
        if columns.stop - columns.start <= width:
            result = self._function(self._read(rows, columns))
            return {name: result.variables[name].values for name in names}

        shape = (rows.stop - rows.start, columns.stop - columns.start)
        arrays = {}
        for name in names:
            variable = self._template.variables[name]
            arrays[name] = np.empty((*variable.shape[:-2], *shape), variable.dtype)
        for left in range(columns.start, columns.stop, width):
            right = min(left + width, columns.stop)
            for name, piece in self(rows, slice(left, right)).items():
                arrays[name][..., left - columns.start : right - columns.start] = piece
        return arrays

    def _read(self, rows: slice, columns: slice) -> xr.Dataset:
        """Read a window of the source.

        Many files are stored in whole rows. So if the full width is small, it is read once
        and kept.
        """
        if window_width(self._source, image_names(self._source)) < self._source.sizes["x"]:
            return self._source.isel(y=rows, x=columns).compute()
        with self._lock:
            if self._strip is None or self._strip[0] != rows:
                self._strip = (rows, self._source.isel(y=rows).compute())
            return self._strip[1].isel(x=columns)

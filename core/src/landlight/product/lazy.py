"""Images too large for memory: a window is read or computed when it is asked for."""

import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing  # as xarray's guide to writing a backend prescribes

from landlight.base import progress

STRIP = 256
"""Rows that are read at a time."""

_WIDEST = 8192  # columns that are written at a time
_WINDOW_BYTES = 96 << 20  # a product of many images is written in narrower windows

ReadWindow = Callable[[slice, slice], Mapping[str, NDArray[Any]]]


def lazy_images(
    shape: tuple[int, ...],
    layout: Mapping[str, tuple[tuple[int, ...], DTypeLike]],
    read: ReadWindow,
) -> dict[str, Any]:
    """Make arrays whose pixels come from one function, when they are asked for.

    Args:
        shape: The sizes of y and x.
        layout: For each array, the sizes of its dimensions before those, and its type.
        read: ``(rows, columns) -> arrays by name``, for plain slices of at most `STRIP` rows. The
            same pixel must have the same value in every window.

    Returns:
        The arrays by name, to be given to `Field.on`, `Quality.variable` or `xarray.Variable`.

    Examples:
        >>> def read(rows, columns):
        ...     y, x = np.mgrid[rows, columns]
        ...     return {"sum": y + x}
        >>> arrays = lazy_images((100_000, 100_000), {"sum": ((), int)}, read)
        >>> xr.Variable(("y", "x"), arrays["sum"])[70_000, :3].values
        array([70000, 70001, 70002])
    """
    source = _Source(read) if len(layout) > 1 else read
    return {
        name: _Image(source, name, (*leading, *shape), np.dtype(dtype)).wrapped()
        for name, (leading, dtype) in layout.items()
    }


class _Source:
    """Keeps the last window, since its arrays are asked for one by one."""

    def __init__(self, read: ReadWindow) -> None:
        self._read = read
        self._lock = threading.Lock()
        self._window: tuple[slice, slice] | None = None
        self._arrays: Mapping[str, NDArray[Any]] = {}

    def __call__(self, rows: slice, columns: slice) -> Mapping[str, NDArray[Any]]:
        with self._lock:
            if self._window != (rows, columns):
                # The last window is dropped first, so that two are never held at once.
                self._window = None
                self._arrays = {}
                self._arrays = self._read(rows, columns)
                self._window = (rows, columns)
            return self._arrays

    def __reduce__(self) -> tuple[Any, ...]:
        return _Source, (self._read,)

    def __deepcopy__(self, memo: object) -> "_Source":
        return self


class LazyArray(BackendArray):
    """An image that makes the part which is asked for."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def wrapped(self) -> Any:
        """Return the image in the form that `xarray.Variable` takes as its data."""
        return indexing.LazilyIndexedArray(self)

    def fill(self, result: NDArray[Any], leading: list[slice], rows: range, columns: range) -> None:
        """Put these planes, rows and columns into `result`."""
        raise NotImplementedError

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._get
        )

    def _get(self, key: tuple[Any, ...]) -> NDArray[Any]:
        """Return the part that one integer or slice for each axis selects."""
        spans = []
        kept_sizes = []
        for size, index in zip(self.shape, key, strict=True):
            picked = range(size)[index]
            if isinstance(picked, int):
                spans.append(range(picked, picked + 1))
            else:
                spans.append(picked)
                kept_sizes.append(len(picked))
        result = np.empty([len(span) for span in spans], self.dtype)
        if result.size:
            *planes, rows, columns = spans
            leading = [slice(span.start, span.stop, span.step) for span in planes]
            self.fill(result, leading, rows, columns)
        return result.reshape(kept_sizes)


class _Image(LazyArray):
    """One of the arrays that a `ReadWindow` function gives."""

    def __init__(
        self, source: ReadWindow, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> None:
        self._source = source
        self._name = name
        self.shape = shape
        self.dtype = dtype

    def fill(self, result: NDArray[Any], leading: list[slice], rows: range, columns: range) -> None:
        count = max(STRIP // rows.step, 1)
        steps = slice(None, None, rows.step), slice(None, None, columns.step)
        for first in range(0, len(rows), count):
            part = rows[first : first + count]
            window = self._source(slice(part[0], part[-1] + 1), slice(columns[0], columns[-1] + 1))
            result[..., first : first + count, :] = window[self._name][(*leading, *steps)]

    def lend(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Return a window of all planes without copying it. It cannot be written to."""
        window = np.asarray(self._source(rows, columns)[self._name], self.dtype)
        sizes = rows.stop - rows.start, columns.stop - columns.start
        return np.broadcast_to(window, (*self.shape[:-2], *sizes))


def is_lazy(variable: xr.Variable) -> bool:
    """Tell whether an image on (..., y, x) has yet to be read or computed. No pixel is read."""
    if variable.chunks is not None:
        return True
    if not variable.size:
        return False
    # Xarray has no public test for this. But an empty slice of an array in memory is a view of
    # that array, whereas a backend makes a new one each time.
    try:
        first = _owner(variable[..., :0, :0].values)
        return first.size == 0 or first is not _owner(variable[..., :0, :0].values)
    except Exception:  # only a backend can fail at this, and it will again when it is read
        return True


def _owner(array: NDArray[Any]) -> NDArray[Any]:
    """Return the array whose memory a view shares."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def image_names(product: xr.Dataset) -> list[str]:
    """Return the names of a product's variables on (..., y, x)."""
    variables = product.data_vars.variables
    return [str(name) for name in variables if variables[name].dims[-2:] == ("y", "x")]


def lazy_names(product: xr.Dataset) -> list[str]:
    """Return the names of a product's images that are not in memory."""
    return [name for name in image_names(product) if is_lazy(product.variables[name])]


def window_width(product: xr.Dataset, names: list[str]) -> int:
    """Return how many columns of these images to hold at a time: `STRIP` times a power of two."""
    pixels = max(product.sizes["y"] * product.sizes["x"], 1)
    bytes_per_pixel = sum(product.variables[name].nbytes for name in names) // pixels
    width = _WIDEST
    while width > STRIP and bytes_per_pixel * STRIP * width > _WINDOW_BYTES:
        width //= 2
    return width


def windows(
    product: xr.Dataset, names: list[str]
) -> Iterator[tuple[slice, slice, dict[str, NDArray[Any]]]]:
    """Yield the rows, columns and arrays of some images, window by window, showing progress.

    The arrays are only to be read, since they may be the memory of the image or of its source.
    """
    if not names:
        return
    height = product.sizes["y"]
    width = product.sizes["x"]
    step = window_width(product, names)
    update = progress.current_task()
    for top in range(0, height, STRIP):
        rows = slice(top, min(top + STRIP, height))
        for left in range(0, width, step):
            columns = slice(left, min(left + step, width))
            with progress.unreported():
                arrays = {name: _window(product.variables[name], rows, columns) for name in names}
            yield rows, columns, arrays
        update(rows.stop / height)


def _window(variable: xr.Variable, rows: slice, columns: slice) -> NDArray[Any]:
    """Return a window of an image. One that is just as `lazy_images` made it is not copied."""
    data = getattr(variable, "_data", None)  # Xarray has no public way to the backend's array.
    if type(data) is indexing.LazilyIndexedArray:
        image = data.array
        if isinstance(image, _Image) and _selects_all(data.key.tuple, image.shape):
            return image.lend(rows, columns)
    return variable[..., rows, columns].values


def _selects_all(key: tuple[Any, ...], shape: tuple[int, ...]) -> bool:
    """Tell whether an index leaves every axis of an array whole and in its order."""
    for index, size in zip(key, shape, strict=True):
        if not isinstance(index, slice) or range(size)[index] != range(size):
            return False
    return True


def in_memory(product: xr.Dataset) -> xr.Dataset:
    """Return a product with all of its images in memory.

    Unlike ``product.compute()``, it makes images that share a source in one pass.
    """
    names = lazy_names(product)
    whole = {name: np.empty(product[name].shape, product[name].dtype) for name in names}
    for rows, columns, arrays in windows(product, names):
        for name in names:
            whole[name][..., rows, columns] = arrays[name]
    return product.assign({n: product.variables[n].copy(deep=False, data=whole[n]) for n in names})

"""Images too large for memory: a window is read or computed when it is asked for."""

import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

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
    """Arrays for `Field.on` and `Quality.variable` whose pixels come from one function.

    Args:
        shape: The sizes of y and x.
        layout: For each array, the sizes of its dimensions before those, and its type.
        read: ``(rows, columns) -> arrays by name``, for plain slices of at most `STRIP` rows. The
            same pixel must have the same value in every window.
    """
    source = _Source(read) if len(layout) > 1 else read
    return {
        name: _Image(source, name, (*leading, *shape), np.dtype(dtype)).wrapped()
        for name, (leading, dtype) in layout.items()
    }


class _Source:
    """Keeps the last window, since its arrays are asked for one by one."""

    def __init__(self, read: ReadWindow) -> None:
        self._read, self._lock = read, threading.Lock()
        self._window: tuple[slice, slice] | None = None
        self._arrays: Mapping[str, NDArray[Any]] = {}

    def __call__(self, rows: slice, columns: slice) -> Mapping[str, NDArray[Any]]:
        with self._lock:
            if self._window != (rows, columns):
                self._window, self._arrays = None, {}
                self._arrays, self._window = self._read(rows, columns), (rows, columns)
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
        """As the data of a variable."""
        return indexing.LazilyIndexedArray(self)

    def fill(self, result: NDArray[Any], leading: list[slice], rows: range, columns: range) -> None:
        """Put these planes, rows and columns into `result`."""
        raise NotImplementedError

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._get
        )

    def _get(self, key: tuple[Any, ...]) -> NDArray[Any]:
        picked = [range(size)[k] for size, k in zip(self.shape, key, strict=True)]
        spans = [range(p, p + 1) if isinstance(p, int) else p for p in picked]
        result = np.empty([len(span) for span in spans], self.dtype)
        if result.size:
            self.fill(result, [slice(s.start, s.stop, s.step) for s in spans[:-2]], *spans[-2:])
        return result.reshape([len(p) for p in picked if not isinstance(p, int)])


class _Image(LazyArray):
    def __init__(
        self, source: ReadWindow, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> None:
        self._source, self._name, self.shape, self.dtype = source, name, shape, dtype

    def fill(self, result: NDArray[Any], leading: list[slice], rows: range, columns: range) -> None:
        count = max(STRIP // rows.step, 1)
        steps = slice(None, None, rows.step), slice(None, None, columns.step)
        for first in range(0, len(rows), count):
            part = rows[first : first + count]
            window = self._source(slice(part[0], part[-1] + 1), slice(columns[0], columns[-1] + 1))
            result[..., first : first + count, :] = window[self._name][(*leading, *steps)]


def lazy_names(product: xr.Dataset) -> list[str]:
    """The images of a product that are not in memory."""
    return [
        str(name)
        for name, variable in product.data_vars.variables.items()
        if variable.dims[-2:] == ("y", "x") and not variable._in_memory
    ]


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
    """Some images of a product, by rows and columns of bounded size, with progress."""
    if not names:
        return
    height, width = product.sizes["y"], product.sizes["x"]
    step = window_width(product, names)
    update = progress.current_task()
    for top in range(0, height, STRIP):
        rows = slice(top, min(top + STRIP, height))
        for left in range(0, width, step):
            columns = slice(left, min(left + step, width))
            with progress.unreported():
                arrays = {n: product.variables[n][..., rows, columns].values for n in names}
            yield rows, columns, arrays
        update(rows.stop / height)


def in_memory(product: xr.Dataset) -> xr.Dataset:
    """Like ``product.compute()``, but images that share a source are made in one pass."""
    names = lazy_names(product)
    whole = {name: np.empty(product[name].shape, product[name].dtype) for name in names}
    for rows, columns, arrays in windows(product, names):
        for name in names:
            whole[name][..., rows, columns] = arrays[name]
    return product.assign({n: product.variables[n].copy(deep=False, data=whole[n]) for n in names})

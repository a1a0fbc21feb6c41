"""Reading windows of an image through a cache of its decoded blocks.

JPEG 2000 decodes a whole tile of 1024 x 1024 pixels for any pixel of it, while landlight asks for
strips of 256 rows. GDAL's own cache is lost each time that a file is closed.
"""

import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from landlight_sentinel2.files import File

_CACHE_BYTES = 256 << 20  # a row of blocks across a whole tile, in all bands, takes 150 MB
_MIN_SIDE = 256  # pixels; smaller blocks, such as the rows of a plain TIFF, are read in groups


class _Cache:
    """Keeps the blocks that were used last, up to a number of bytes."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._bytes = 0
        self._blocks: OrderedDict[Hashable, NDArray[Any]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> NDArray[Any] | None:
        with self._lock:
            if key in self._blocks:
                self._blocks.move_to_end(key)
            return self._blocks.get(key)

    def put(self, key: Hashable, block: NDArray[Any]) -> None:
        with self._lock:
            if key in self._blocks:  # another thread has read it meanwhile
                return
            self._blocks[key] = block
            self._bytes += block.nbytes
            while self._bytes > self._max_bytes:
                _, oldest = self._blocks.popitem(last=False)
                self._bytes -= oldest.nbytes


_cache = _Cache(_CACHE_BYTES)


class BlockReader:
    """Reads windows of the one band of a file."""

    def __init__(self, file: File, raster: Any) -> None:
        """Take the layout of the file from `raster`, which is that file opened."""
        self._file = file
        self._height, self._width = raster.shape
        self._dtype = np.dtype(raster.dtypes[0])
        block_height, block_width = raster.block_shapes[0]
        self._block_height = block_height * math.ceil(_MIN_SIDE / block_height)
        self._block_width = block_width * math.ceil(_MIN_SIDE / block_width)
        status = file.path.stat()
        self._version = (file.path.resolve(), file.member, status.st_size, status.st_ctime_ns)

    def read(self, rows: range, columns: range) -> NDArray[Any]:
        """Return the stored numbers of a window, with 0 wherever it lies outside the image."""
        numbers = np.zeros((len(rows), len(columns)), self._dtype)
        row_spans = _block_spans(rows, self._block_height, self._height)
        column_spans = _block_spans(columns, self._block_width, self._width)
        with ExitStack() as stack:
            raster = None
            for block_rows, block_columns in itertools.product(row_spans, column_spans):
                key = (self._version, block_rows, block_columns)
                block = _cache.get(key)
                if block is None:
                    if raster is None:
                        raster = stack.enter_context(self._file.open())
                    block = _decode(raster, block_rows, block_columns)
                    _cache.put(key, block)
                to_rows, from_rows = _shared(rows, block_rows)
                to_columns, from_columns = _shared(columns, block_columns)
                numbers[to_rows, to_columns] = block[from_rows, from_columns]
        return numbers


def _decode(raster: Any, rows: range, columns: range) -> NDArray[Any]:
    window = Window(columns.start, rows.start, len(columns), len(rows))
    return np.asarray(raster.read(1, window=window))


def _block_spans(wanted: range, side: int, size: int) -> Iterator[range]:
    """Yield, along one axis, the pixels of each block that holds a wanted one."""
    first = max(wanted.start, 0)
    stop = min(wanted.stop, size)
    if first < stop:
        for start in range(first - first % side, stop, side):
            yield range(start, min(start + side, size))


def _shared(first: range, second: range) -> tuple[slice, slice]:
    """Return where the overlap of two spans lies in each of them."""
    start = max(first.start, second.start)
    stop = min(first.stop, second.stop)
    in_first = slice(start - first.start, stop - first.start)
    in_second = slice(start - second.start, stop - second.start)
    return in_first, in_second

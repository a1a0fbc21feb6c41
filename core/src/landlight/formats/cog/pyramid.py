"""The deflated tiles of an image and of its overviews, kept in temporary files."""

import struct
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import DTypeLike, NDArray

from landlight.base.strips import map_in_order
from landlight.formats.cog.overviews import OVERLAP, Halver, halved
from landlight.product.lazy import STRIP

TILE = STRIP
"""The side of a tile in pixels."""

_SMALLEST_HALVED = 513  # pixels along the longer side, as in GDAL


class Level:
    """An image that takes its rows in order, and hands them on to its next overview.

    Args:
        shape: The number of bands, rows and columns.
        dtype: The type of the stored numbers.
        fill: The number that stands for a missing pixel, if there is one.
        average: Whether overviews average, or else take the nearest pixel.
        folder: Where the temporary files go.
        stack: It closes and removes those files.

    Attributes:
        data: The tiles in order, each between the leader and the trailer that GDAL gives it.
        sizes: The bytes of each tile, without those two.
        overview: The next level, if there is one.
    """

    def __init__(
        self,
        shape: tuple[int, int, int],
        dtype: DTypeLike,
        fill: float | None,
        average: bool,
        folder: Path,
        stack: ExitStack,
    ) -> None:
        bands, self.height, self.width = shape
        self.dtype = np.dtype(dtype)
        self.data = stack.enter_context(TemporaryFile(dir=folder))  # noqa: SIM115
        self.sizes: list[int] = []
        self._with_overlap = np.empty((bands, OVERLAP + min(TILE, self.height), self.width), dtype)
        self.strip = self._with_overlap[:, OVERLAP:]
        self._fill = fill
        self._rows_held = 0
        self._rows_done = 0
        self._halve = Halver((self.height, self.width), self.dtype, average, fill)
        self.overview = None
        if max(self.height, self.width) >= _SMALLEST_HALVED:
            smaller = (bands, halved(self.height), halved(self.width))
            self.overview = Level(smaller, dtype, fill, average, folder, stack)

    def flush(self, rows: int) -> None:
        """Store the first rows of `strip`. Only the last strip may have fewer than `TILE`."""
        strip = self.strip[:, :rows]
        tiles = (strip[..., left : left + TILE] for left in range(0, self.width, TILE))
        for packed in map_in_order(self._packed, tiles):
            self.data.writelines([struct.pack("<I", len(packed)), packed, packed[-4:]])
            self.sizes.append(len(packed))
        self._rows_done += rows
        if self.overview:
            held = self._with_overlap[:, : OVERLAP + rows]
            self.overview.append(self._halve(held))
            held[:, :OVERLAP] = held[:, -OVERLAP:]

    def append(self, rows: NDArray[Any]) -> None:
        """Take any number of further rows, on (band, y, x)."""
        while rows.shape[1]:
            count = min(TILE - self._rows_held, rows.shape[1])
            self.strip[:, self._rows_held : self._rows_held + count] = rows[:, :count]
            self._rows_held += count
            rows = rows[:, count:]
            if self._rows_held in (TILE, self.height - self._rows_done):
                self.flush(self._rows_held)
                self._rows_held = 0

    def _packed(self, tile: NDArray[Any]) -> bytes:
        may_be_empty = self._fill is not None and np.isnan(self._fill) and np.isnan(tile[0, 0, 0])
        if may_be_empty and np.isnan(tile).all():
            return self._empty_tile
        return _deflated(tile)

    @cached_property
    def _empty_tile(self) -> bytes:
        return _deflated(np.full((len(self.strip), TILE, TILE), np.nan, self.dtype))


def _deflated(tile: NDArray[Any]) -> bytes:
    """Return a tile on (band, y, x) as TIFF stores it: interleaved, predicted and deflated.

    Integers get predictor 2 of TIFF 6.0, and floats predictor 3 of Adobe's Technical Note 3.
    """
    bands, height, width = tile.shape
    allocate = np.empty if (height, width) == (TILE, TILE) else np.zeros
    # One value to spare lets `_by_significance` read whole words from any byte on.
    flat = allocate(TILE * TILE * bands + 1, tile.dtype.newbyteorder("<"))
    pixels = flat[:-1].reshape(TILE, TILE, bands)
    for band, plane in enumerate(tile):  # Band by band, NumPy's inner loop is long.
        pixels[:height, :width, band] = plane
    rows = _by_significance(flat) if tile.dtype.kind == "f" else pixels.reshape(TILE, -1)
    differences = np.empty_like(rows)
    np.subtract(rows.ravel()[bands:], rows.ravel()[:-bands], out=differences.ravel()[bands:])
    differences[:, :bands] = rows[:, :bands]
    return isal_zlib.compress(differences.data, 1)


def _by_significance(floats: NDArray[Any]) -> NDArray[np.uint8]:
    """Return the bytes of each row of a tile, with all the most significant ones first.

    The little-endian `floats` are flat, and have one more after the last row.
    """
    size = floats.itemsize
    count = len(floats) - 1
    ordered = np.empty((TILE, size, count // TILE), np.uint8)
    for byte in range(size):
        # Narrowing words uses vector instructions, which copying single bytes does not.
        words = np.frombuffer(floats.data, f"<u{size}", count, offset=byte)
        np.copyto(ordered[:, size - 1 - byte], words.reshape(TILE, -1), casting="unsafe")
    return ordered.reshape(TILE, -1)

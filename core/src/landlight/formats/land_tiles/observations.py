"""The several observations of a day that a gridded Level 2 (L2G) file keeps for each cell.

The first observation of a coarse cell lies in the fields that end in ``_1``. All others lie in the
flat fields that end in ``_c``, cell after cell in the order of the rows. Each cell holds two by
two fine pixels, and each of those says with which of the observations it was seen.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError

_NOT_OBSERVED = 255  # the fill of the fine pixels' pointers


class Fields(Protocol):
    """An open file of named arrays, such as a `GridFile`."""

    path: Path

    @property
    def shapes(self) -> Mapping[str, tuple[int, ...]]:
        """The shape of every field."""

    def read(self, field: str, *window: slice) -> NDArray[Any]:
        """Read a field, cut along its first axes."""


class CellObservations:
    """The coarse fields of an L2G file, as they hold for a window of its fine grid.

    Args:
        file: The open file.
        rows: The rows of the window on the fine grid.
        columns: Its columns.
        fine_shape: The sizes of the whole fine grid.
        pointers: The fine field that names each pixel's observation, counting from 0. If the file
            has no such field, or this is None, every pixel takes the first observation.
        counts: The coarse field that holds the number of observations of each cell.
    """

    def __init__(
        self,
        file: Fields,
        rows: slice,
        columns: slice,
        *,
        fine_shape: tuple[int, ...],
        pointers: str | None,
        counts: str,
    ) -> None:
        self._file = file
        self._fine_shape = fine_shape
        cell_rows = np.arange(rows.start, rows.stop) // 2
        cell_columns = np.arange(columns.start, columns.stop) // 2
        top = int(cell_rows[0])
        left = int(cell_columns[0])
        self._cell_window = (slice(top, cell_rows[-1] + 1), slice(left, cell_columns[-1] + 1))
        self._cell_of_pixel = np.ix_(cell_rows - top, cell_columns - left)

        numbers = np.zeros((len(cell_rows), len(cell_columns)), np.int64)
        if pointers is not None and pointers in file.shapes:
            numbers[:] = file.read(pointers, rows, columns)
        self._is_later = (numbers > 0) & (numbers != _NOT_OBSERVED)
        self._is_held = np.zeros_like(self._is_later)
        self._positions = np.zeros(0, np.int64)
        self._flat_size = 0
        if self._is_later.any() and counts in file.shapes:
            self._locate(numbers, counts)

    def _locate(self, numbers: NDArray[np.int64], counts: str) -> None:
        """Find the position in the flat fields of each pixel that has a later observation."""
        self._check_shape(counts)
        later_counts = np.maximum(self._file.read(counts), 1) - 1
        self._flat_size = int(later_counts.sum(dtype=np.int64))

        rows, columns = self._cell_window
        in_strip = later_counts[rows].astype(np.int64)
        before_strip = int(later_counts[: rows.start].sum(dtype=np.int64))
        starts = before_strip + np.cumsum(in_strip).reshape(in_strip.shape) - in_strip

        available = in_strip[:, columns][self._cell_of_pixel]
        positions = starts[:, columns][self._cell_of_pixel] + numbers - 1
        self._is_held = self._is_later & (numbers <= available)
        self._positions = positions[self._is_held]

    def read(self, name: str) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Read a coarse field, named without its ending.

        Returns:
            The (y, x) value of each fine pixel's own observation, and a mask of the pixels whose
            observation the file has lost, as a subset does. Those get the cell's first value.
        """
        self._check_shape(f"{name}_1")
        cells = self._file.read(f"{name}_1", *self._cell_window)
        values = cells[self._cell_of_pixel]
        # A flat field of another length has lost its order.
        is_whole = self._file.shapes.get(f"{name}_c") == (self._flat_size,)
        if not is_whole or not self._positions.size:
            return values, self._is_later.copy()
        span = slice(self._positions.min(), self._positions.max() + 1)
        values[self._is_held] = self._file.read(f"{name}_c", span)[self._positions - span.start]
        return values, self._is_later & ~self._is_held

    def _check_shape(self, field: str) -> None:
        doubled_shape = tuple(2 * size for size in self._file.shapes.get(field, ()))
        if doubled_shape != self._fine_shape:
            raise LandlightError(
                f"In {self._file.path}, '{field}' is missing or cut unlike the finer fields; get "
                "the whole product."
            )

"""Finding the 1 km observation that belongs to each 500 m pixel of MOD09GA.

A 1 km cell may be seen several times a day, even from several orbits. Its first observation lies
in the fields that end in ``_1``, and all others in those that end in ``_c``, cell after cell. The
field ``iobs_res_1`` says which of them a 500 m pixel was seen with, counting from 0.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError
from landlight.hdfeos import GridFile

_NOT_OBSERVED = 255  # the fill of iobs_res_1


class Observations:
    """The 1 km fields of an open MOD09GA file, in a window of its 500 m grid."""

    def __init__(self, hdf: GridFile, rows: slice, columns: slice) -> None:
        self._hdf = hdf
        self._cell_rows = np.arange(rows.start, rows.stop) // 2
        self._cell_columns = np.arange(columns.start, columns.stop) // 2
        self._numbers = np.zeros((len(self._cell_rows), len(self._cell_columns)), np.int64)
        if "iobs_res_1" in hdf.shapes:
            self._numbers[:] = hdf.read("iobs_res_1", rows, columns)
        self._numbers[self._numbers == _NOT_OBSERVED] = 0
        self._positions, self._compact_size = self._locate_later_ones()

    def read(self, name: str) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Read a field, named without its ending.

        Returns:
            The (y, x) value of each pixel's own observation, and a mask of the pixels whose
            observation the file has lost, as a subset does. Those get the cell's first value.
        """
        values = self._first_layer(f"{name}_1")
        is_lost = self._numbers != 0
        is_held = self._positions >= 0
        # A compact field of another length has lost its order.
        if is_held.any() and self._hdf.shapes.get(f"{name}_c") == (self._compact_size,):
            wanted = self._positions[is_held]
            span = slice(wanted.min(), wanted.max() + 1)
            values[is_held] = self._hdf.read(f"{name}_c", span)[wanted - span.start]
            is_lost &= ~is_held
        return values, is_lost

    def _first_layer(self, field: str) -> NDArray[Any]:
        self._check_shape(field)
        top = self._cell_rows[0]
        left = self._cell_columns[0]
        rows = slice(top, self._cell_rows[-1] + 1)
        columns = slice(left, self._cell_columns[-1] + 1)
        cells = self._hdf.read(field, rows, columns)
        return cells[np.ix_(self._cell_rows - top, self._cell_columns - left)]

    def _locate_later_ones(self) -> tuple[NDArray[np.int64], int]:
        """Return each pixel's position in the compact fields or -1, and their proper length."""
        is_later = self._numbers != 0
        if "num_observations_1km" not in self._hdf.shapes or not is_later.any():
            return np.full(is_later.shape, -1), 0
        self._check_shape("num_observations_1km")
        counts = self._hdf.read("num_observations_1km")
        extra = np.maximum(counts.astype(np.int64) - 1, 0)
        starts = np.cumsum(extra).reshape(extra.shape) - extra

        cells = np.ix_(self._cell_rows, self._cell_columns)
        exists = is_later & (self._numbers <= extra[cells])
        positions = starts[cells] + self._numbers - 1
        return np.where(exists, positions, -1), int(extra.sum())

    def _check_shape(self, field: str) -> None:
        shapes = self._hdf.shapes
        doubled_shape = tuple(2 * size for size in shapes.get(field, ()))
        if doubled_shape != shapes.get("QC_500m_1"):
            raise LandlightError(
                f"In {self._hdf.path}, '{field}' is missing or cut unlike the 500 m fields."
            )

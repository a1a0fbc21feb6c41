"""A lattice of every tenth row and column of a swath, which tells what part of it lies where."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from landlight import LandlightError
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.ellipsoid import Array

STEP = 10  # pixels between nodes
_STRIP = 256  # rows that are read at a time


def every_nth_and_last(size: int, step: int) -> NDArray[np.intp]:
    """Return every `step`-th index of an axis, and then its last, which may be a repeat."""
    return np.append(np.arange(0, size, step), size - 1)


class Lattice:
    """The nodes of the lattice that have a position, as flat arrays.

    Args:
        latitude: The latitudes in degrees, on (row, column). They may be lazy, and are read once.
        longitude: The longitudes, in the same form.

    Attributes:
        reach: No point of the swath is farther than this from a node, in radians.
        pixel_size: The usual distance between rows or columns, whichever is less, in metres.
    """

    def __init__(self, latitude: Any, longitude: Any) -> None:
        self.shape: tuple[int, int] = latitude.shape
        rows = np.unique(every_nth_and_last(self.shape[0], STEP))
        columns = np.unique(every_nth_and_last(self.shape[1], STEP))
        nodes, self._outline = _read_nodes_and_outline(latitude, longitude, rows, columns)
        vectors = ellipsoid.up(*nodes)

        row_gaps = np.linalg.norm(np.diff(vectors, axis=1), axis=0)
        column_gaps = np.linalg.norm(np.diff(vectors, axis=2), axis=0)
        steps = [row_gaps / np.diff(rows)[:, None], column_gaps / np.diff(columns)]
        if not all((step > 0).any() for step in steps):
            raise LandlightError("The swath has too few pixels with a latitude and longitude.")
        self.pixel_size = min(np.median(step[step > 0]) for step in steps) * ellipsoid.R_E
        self.reach = float(np.hypot(_widest_gap(row_gaps), _widest_gap(column_gaps)))

        placed = np.isfinite(nodes).all(axis=0)
        node_rows, node_columns = np.meshgrid(rows, columns, indexing="ij")
        self.latitude, self.longitude = nodes[:, placed]
        self.row = node_rows[placed]
        self.column = node_columns[placed]
        self._vectors = vectors[:, placed].T

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._vectors, leafsize=64, balanced_tree=False)

    def near(self, centre: Array, radius: float) -> NDArray[np.intp]:
        """Return the sorted indices of the nodes within a chord `radius` of a unit vector."""
        return np.array(self._tree.query_ball_point(centre, radius, return_sorted=True), np.intp)

    def sample(self, image: Any) -> Array:
        """Return the values at the nodes of another image on (row, column), which may be lazy."""
        parts = []
        for top in range(0, self.shape[0], _STRIP):
            first, stop = np.searchsorted(self.row, [top, top + _STRIP])
            strip = np.asarray(image[top : top + _STRIP])
            parts.append(strip[self.row[first:stop] - top, self.column[first:stop]])
        return np.concatenate(parts)

    def outline_and_nodes(self) -> tuple[Array, Array]:
        """Return the latitudes and longitudes of the nodes and of every pixel along the edge."""
        latitude = np.concatenate([self.latitude, self._outline[0]])
        longitude = np.concatenate([self.longitude, self._outline[1]])
        return latitude, longitude

    def window(self, box: tuple[float, ...], margin: float = 0.0) -> dict[str, slice]:
        """Return the rows (``y``) and columns (``x``) around a box, or nothing if it is missed.

        Args:
            box: West, south, east and north in degrees. West > east crosses the date line.
            margin: The box is widened by this many degrees of latitude.
        """
        west, south, _, north = box
        margin += np.degrees(self.reach) / 2
        longitude_margin = margin / np.maximum(np.cos(np.radians(self.latitude)), 1e-6)
        inside = (self.latitude >= south - margin) & (self.latitude <= north + margin)
        from_west = (self.longitude - west + longitude_margin) % 360
        inside &= from_west <= box_width(box) + 2 * longitude_margin
        if not inside.any():
            return {}
        return {"y": _slice_around(self.row[inside]), "x": _slice_around(self.column[inside])}


def box_width(box: tuple[float, ...]) -> float:
    """Return the degrees from the west to the east of a box, which may cross the date line."""
    west, _, east, _ = box
    if east >= west:
        return east - west
    return east - west + 360


def _slice_around(indices: NDArray[np.intp]) -> slice:
    first = int(indices.min()) - 2 * STEP
    return slice(max(first, 0), int(indices.max()) + 2 * STEP)


def _widest_gap(gaps: Array) -> float:
    # A wild position or a gap in the record must not widen every search.
    return float(min(np.nanmax(gaps), 8 * np.median(gaps[gaps > 0])))


def _read_nodes_and_outline(
    latitude: Any, longitude: Any, rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> tuple[Array, Array]:
    """Return the positions of the nodes on (2, row, column), and of the edge on (2, pixel)."""
    nodes = []
    outline = []
    for top in range(0, latitude.shape[0], _STRIP):
        strip = [np.asarray(array[top : top + _STRIP]) for array in (latitude, longitude)]
        in_strip = (rows >= top) & (rows < top + _STRIP)
        at_nodes = np.ix_(rows[in_strip] - top, columns)
        nodes.append([array[at_nodes] for array in strip])
        edge = _edge(np.isfinite(strip[0]) & np.isfinite(strip[1]))
        outline.append([array[edge] for array in strip])
    return np.concatenate(nodes, axis=1, dtype=float), np.concatenate(outline, axis=1, dtype=float)


def _edge(valid: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Index the first and last valid pixel of each row, and all of the first and last row."""
    rows = np.flatnonzero(valid.any(axis=1))
    first = valid.argmax(axis=1)[rows]
    last = valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)[rows]
    end_rows = np.concatenate([rows[:1], rows[-1:]])
    which_end, end_columns = np.nonzero(valid[end_rows])
    edge_rows = np.concatenate([rows, rows, end_rows[which_end]])
    edge_columns = np.concatenate([first, last, end_columns])
    return edge_rows, edge_columns

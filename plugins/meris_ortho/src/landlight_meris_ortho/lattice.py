"""A lattice of every tenth row and column of a swath, which tells what part of it lies where."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from landlight import LandlightError, finite_median
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.ellipsoid import Array

STEP = 10  # pixels between nodes
_STRIP = 256  # rows that are read at a time
_NEARBY = 4  # A node whose row or column has no positions moves by up to this many pixels.

GAP = 3.5
"""Rows or columns that lie this many usual steps apart have a gap between them."""


class TooFewPositionsError(LandlightError):
    """A swath's positions span no area."""

    def __init__(
        self, message: str = "The swath has too few pixels with a latitude and longitude."
    ) -> None:
        super().__init__(message)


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
        gaps: The columns that lie far from the one before, as between a scatterometer's swaths.
    """

    def __init__(self, latitude: Any, longitude: Any) -> None:
        self.shape: tuple[int, int] = latitude.shape
        rows, columns, nodes, self._outline, lines = _read_positions(latitude, longitude)
        self.gaps = _gaps_between_columns(lines)
        vectors = ellipsoid.up(*nodes)

        row_gaps = np.linalg.norm(np.diff(vectors, axis=1), axis=0)
        column_gaps = np.linalg.norm(np.diff(vectors, axis=2), axis=0)
        steps = [row_gaps / np.diff(rows)[:, None], column_gaps / np.diff(columns)]
        if not all((step > 0).any() for step in steps):
            raise TooFewPositionsError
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


class _Positions(NamedTuple):
    """What one pass over a swath gathers. Positions have latitude and longitude on a first axis.

    Attributes:
        rows: The rows of the nodes.
        columns: The columns of the nodes.
        nodes: Their positions, on (2, row, column).
        outline: The positions along the edge, on (2, pixel).
        lines: The positions of a few whole rows, on (2, row, column).
    """

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    nodes: Array
    outline: Array
    lines: Array


def _read_positions(latitude: Any, longitude: Any) -> _Positions:
    height, width = latitude.shape
    regular_rows = every_nth_and_last(height, STEP)
    columns = None
    rows = []
    nodes = []
    outline = []
    lines = []
    for top in range(0, height, _STRIP):
        strip = [np.asarray(array[top : top + _STRIP]) for array in (latitude, longitude)]
        placed = np.isfinite(strip[0]) & np.isfinite(strip[1])
        if columns is None:
            if not placed.any():
                continue
            columns = _moved_to_placed(every_nth_and_last(width, STEP), placed.any(axis=0))
        in_strip = (regular_rows >= top) & (regular_rows < top + _STRIP)
        own_rows = _moved_to_placed(regular_rows[in_strip] - top, placed.any(axis=1))
        rows.append(top + own_rows)
        nodes.append([array[np.ix_(own_rows, columns)] for array in strip])
        edge = _edge(placed)
        outline.append([array[edge] for array in strip])
        lines.append([array[own_rows[::8]] for array in strip])
    if columns is None:
        raise TooFewPositionsError
    joined = (np.concatenate(parts, axis=1, dtype=float) for parts in (nodes, outline, lines))
    return _Positions(np.concatenate(rows), columns, *joined)


def _moved_to_placed(indices: NDArray[np.intp], is_placed: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Move each of some rows or columns that has no position to the nearest that has one."""
    moved = indices.copy()
    for offset in sorted(range(-_NEARBY, _NEARBY + 1), key=abs):
        others = np.clip(indices + offset, 0, len(is_placed) - 1)
        moved = np.where(~is_placed[moved] & is_placed[others], others, moved)
    return np.unique(moved)


def _gaps_between_columns(lines: Array) -> list[int]:
    """Return the columns whose step from the one before is far longer than any step nearby."""
    distances = np.linalg.norm(np.diff(ellipsoid.up(*lines), axis=2), axis=0)
    steps = np.nan_to_num(finite_median(distances, axis=0))
    others = np.ones(2 * STEP + 1, bool)
    others[STEP] = False
    nearby = maximum_filter(steps, footprint=others, mode="constant")
    is_gap = (steps > GAP * nearby) & (nearby > 0)
    return [int(column) + 1 for column in np.flatnonzero(is_gap)]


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

"""One pixel in ten of a swath: enough to tell which part of it lies where."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from landlight import LandlightError
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.ellipsoid import Array

STEP = 10
_STRIP = 256


class Lattice:
    """The nodes that have a place, as flat arrays.

    Args:
        latitude: On (row, column), in degrees. It may be lazy, and is read once.
        longitude: Likewise.

    Attributes:
        reach: No point of the swath is farther from a node, in radians.
        pixel_size: The usual distance between rows or columns, whichever is less, in metres.
    """

    def __init__(self, latitude: Any, longitude: Any) -> None:
        self.shape: tuple[int, int] = latitude.shape
        rows, columns = (np.unique(np.r_[0:size:STEP, size - 1]) for size in self.shape)
        nodes, outline = [], []
        for top in range(0, self.shape[0], _STRIP):
            strip = [np.asarray(array[top : top + _STRIP]) for array in (latitude, longitude)]
            own = rows[(rows >= top) & (rows < top + _STRIP)] - top
            nodes.append([array[np.ix_(own, columns)] for array in strip])
            edge = _edge(np.isfinite(strip[0]) & np.isfinite(strip[1]))
            outline.append([array[edge] for array in strip])
        grid = np.concatenate(nodes, axis=1, dtype=float)
        self._outline = np.concatenate(outline, axis=1, dtype=float)
        placed = np.isfinite(grid).all(axis=0)
        vectors = ellipsoid.up(*grid)
        gaps = [np.linalg.norm(np.diff(vectors, axis=axis), axis=0) for axis in (1, 2)]
        steps = [gaps[0] / np.diff(rows)[:, None], gaps[1] / np.diff(columns)]
        if not all((step > 0).any() for step in steps):
            raise LandlightError("The swath has too few pixels with a latitude and longitude.")
        self.pixel_size = min(np.median(step[step > 0]) for step in steps) * ellipsoid.R_E
        # A wild position or a gap in the record must not widen every search.
        usual = [min(np.nanmax(gap), 8 * np.median(gap[gap > 0])) for gap in gaps]
        self.reach = float(np.hypot(*usual))
        self.latitude, self.longitude = grid[:, placed]
        self.row, self.column = (i[placed] for i in np.meshgrid(rows, columns, indexing="ij"))
        self._vectors = vectors[:, placed].T

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._vectors, leafsize=64, balanced_tree=False)

    def near(self, centre: Array, radius: float) -> NDArray[np.intp]:
        """The nodes within a chord of the unit sphere from a unit vector, in order."""
        return np.array(self._tree.query_ball_point(centre, radius, return_sorted=True), np.intp)

    def sample(self, image: Any) -> Array:
        """Another image of the swath, at the nodes."""
        parts = []
        for top in range(0, self.shape[0], _STRIP):
            own = slice(*np.searchsorted(self.row, [top, top + _STRIP]))
            parts.append(
                np.asarray(image[top : top + _STRIP])[self.row[own] - top, self.column[own]]
            )
        return np.concatenate(parts)

    def outline_and_nodes(self) -> tuple[Array, Array]:
        """Latitude and longitude of the nodes, and of every pixel along the edge."""
        return np.r_[self.latitude, self._outline[0]], np.r_[self.longitude, self._outline[1]]

    def window(self, box: tuple[float, ...], margin: float = 0.0) -> dict[str, slice]:
        """The rows (``y``) and columns (``x``) around a box; empty if it misses the swath.

        Args:
            box: West, south, east and north in degrees. West > east crosses the date line.
            margin: In degrees of latitude.
        """
        west, south, east, north = box
        width = east - west if east >= west else east - west + 360
        margin += np.degrees(self.reach) / 2
        wider = margin / np.maximum(np.cos(np.radians(self.latitude)), 1e-6)
        inside = (self.latitude >= south - margin) & (self.latitude <= north + margin)
        inside &= (self.longitude - west + wider) % 360 <= width + 2 * wider
        if not inside.any():
            return {}
        return {
            dim: slice(max(int(at[inside].min()) - 2 * STEP, 0), int(at[inside].max()) + 2 * STEP)
            for dim, at in (("y", self.row), ("x", self.column))
        }


def _edge(valid: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and last valid pixel of each row, and those of the first and last row."""
    rows, width = np.flatnonzero(valid.any(axis=1)), valid.shape[1]
    first, last = valid.argmax(axis=1)[rows], width - 1 - valid[:, ::-1].argmax(axis=1)[rows]
    ends = np.r_[rows[:1], rows[-1:]]
    which, columns = np.nonzero(valid[ends])
    return np.r_[rows, rows, ends[which]], np.r_[first, last, columns]

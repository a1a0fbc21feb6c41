"""Inverse location: which row and column of a swath shows a place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.lattice import STEP, Lattice
from landlight_meris_ortho.projection import _locate
from landlight_meris_ortho.projection.predictor import Plane, Polynomials
from landlight_meris_ortho.resampling import Taps

_MAX_NODES = 4000  # more than this, and the places are taken in parts
_MAX_RADIUS = 0.06  # radians
_MARGINS = np.array([4, 12])  # rows and columns that a 4 x 4 neighbourhood with copies can span
_GAP = 3.5  # usual steps
_COPY = 0.03  # of the usual step


@dataclass(frozen=True)
class Located:
    """Where some of the places lie in a window of the swath."""

    part: tuple[slice, slice]
    window: tuple[slice, slice]
    taps: Taps


class Locator:
    """The inverse of a swath's geolocation.

    Args:
        latitude: On (row, column), in degrees. It may be lazy.
        longitude: Likewise.
        tolerance: Of the iteration, in pixels.
        view: The view zenith and azimuth, if the positions are on the ellipsoid and places will
            come with their heights.
    """

    def __init__(
        self, latitude: Any, longitude: Any, tolerance: float = 0.01, view: tuple[Any, ...] = ()
    ) -> None:
        self._geometry, self._tolerance = (latitude, longitude, *view), tolerance
        self.lattice = Lattice(latitude, longitude)
        self._nodes = [self.lattice.latitude, self.lattice.longitude]
        self._nodes += [self.lattice.sample(angle) for angle in view]
        self._slant = float(np.tan(np.radians(np.nanmax(self._nodes[2])))) if view else 0.0

    def __call__(
        self, latitude: Array, longitude: Array, height: Array | None = None
    ) -> Iterator[Located]:
        """Locate a small grid of places. Its arrays have two dimensions, and broadcast."""
        shape = np.broadcast_shapes(latitude.shape, longitude.shape)
        waiting = [(slice(0, shape[0]), slice(0, shape[1]))]
        while waiting:
            part = waiting.pop()
            places = [_part_of(array, part) for array in (latitude, longitude)]
            heights = None if height is None else height[part]
            centre, radius = _circle(*places)
            reach = radius + self.lattice.reach
            if heights is not None:
                reach += np.abs(heights).max() * self._slant / ellipsoid.R_E
            nodes = self.lattice.near(centre, reach) if np.isfinite(reach) else np.array([], int)
            if (
                (len(nodes) > _MAX_NODES or radius > _MAX_RADIUS)
                and len(nodes)
                and (halves := _halves(part))
            ):
                waiting += halves
                continue
            # A long strip may pass a place twice.
            for own in np.split(
                nodes, np.flatnonzero(np.diff(self.lattice.row[nodes]) > 8 * STEP) + 1
            ):
                plane = Plane(*_place(centre), np.degrees(reach))
                if len(own) >= 3 and (found := self._locate(plane, own, plane(*places), heights)):
                    yield Located(part, *found)

    def _locate(
        self, plane: Plane, nodes: NDArray[np.intp], cells: Array, height: Array | None
    ) -> tuple[tuple[slice, slice], Taps] | None:
        targets = cells.reshape(2, -1)
        levels = [0.0] if height is None else [float(height.min()), float(height.max()) + 1]
        known = np.stack([self.lattice.row[nodes], self.lattice.column[nodes]])
        at_nodes = [_at_height(plane, [v[nodes] for v in self._nodes], h) for h in levels]
        if not (usable := np.isfinite(at_nodes).all(axis=(0, 1))).any():
            return None
        predictors = [Polynomials(places[:, usable], known[:, usable]) for places in at_nodes]
        pixels = predictors[0](targets)
        if height is not None:
            share = ((height.ravel() - levels[0]) / (levels[1] - levels[0])).astype(np.float32)
            pixels += share * (predictors[1](targets) - pixels)
        window = self._window(pixels, known, np.max([p.worst for p in predictors], axis=0))
        if window is None:
            return None
        pixels -= np.array([[window[0].start], [window[1].start]], np.float32)
        geometry = [np.asarray(array[window]) for array in self._geometry]
        positions = _at_height(plane, geometry, levels[0])
        if height is not None:
            # Between Hmin and Hmax a pixel moves in a straight line; take the place back along it.
            parallax = np.nan_to_num(_at_height(plane, geometry, levels[1]) - positions)
            i, j = (
                np.clip(np.nan_to_num(p), 0, n - 1).astype(int)
                for p, n in zip(pixels, parallax.shape[1:], strict=True)
            )
            targets = targets - share * parallax[:, i, j]
        unplaced, usual = _fill_unplaced(positions), _usual_slopes(positions)
        if not abs(usual[0, 0] * usual[1, 1] - usual[0, 1] * usual[1, 0]) > 0:
            return None
        east, north = positions
        sample, columns = np.empty_like(east), np.empty(east.shape, np.int32)
        _locate.find_samples(east, north, _COPY * np.hypot(*usual[:, 1]), sample, columns)
        for values in positions:
            _locate.spread_copies(values, sample, columns)
        _locate.refine(
            east, north, targets, usual.astype(np.float32).ravel(), self._tolerance, pixels
        )
        _skip_gaps(positions, pixels[0])
        return window, Taps(pixels.reshape(cells.shape), sample, columns, unplaced)

    def _window(
        self, pixels: Array, known: NDArray[Any], worst: Array
    ) -> tuple[slice, slice] | None:
        """What the predictions need, within what the nodes around allow."""
        slack = 2 * worst + _MARGINS
        first = np.fmax(np.fmin.reduce(pixels, axis=1) - slack, known.min(axis=1) - STEP - _MARGINS)
        last = np.fmin(np.fmax.reduce(pixels, axis=1) + slack, known.max(axis=1) + STEP + _MARGINS)
        first = np.maximum(first, 0).astype(int)
        last = np.minimum(last + 1, self.lattice.shape).astype(int)
        if (last - first < 2).any():
            return None
        return slice(int(first[0]), int(last[0])), slice(int(first[1]), int(last[1]))


def _part_of(array: Array, part: tuple[slice, slice]) -> Array:
    return array[
        tuple(s if size > 1 else slice(None) for s, size in zip(part, array.shape, strict=True))
    ]


def _halves(part: tuple[slice, slice]) -> list[tuple[slice, slice]]:
    def split(span: slice) -> list[slice]:
        middle = (span.start + span.stop) // 2
        return (
            [slice(span.start, middle), slice(middle, span.stop)] if middle > span.start else [span]
        )

    parts = [(rows, columns) for rows in split(part[0]) for columns in split(part[1])]
    return parts if len(parts) > 1 else []


def _circle(latitude: Array, longitude: Array) -> tuple[Array, float]:
    """A unit vector, and the chord from it that reaches all the places; NaN if there are none."""
    latitude, longitude = np.broadcast_arrays(latitude, longitude)
    few = np.ix_(*(np.r_[0:size:16, size - 1] for size in latitude.shape))
    vectors = ellipsoid.up(latitude[few], longitude[few]).reshape(3, -1)
    if not np.isfinite(vectors).all():  # the edge of a projection
        known = np.isfinite(latitude + longitude)
        vectors = ellipsoid.up(latitude[known], longitude[known])
    if not vectors.size:
        return np.zeros(3), np.nan
    centre = ellipsoid.unit(vectors.mean(axis=1) + 1e-12)
    return centre, float(np.linalg.norm(vectors.T - centre, axis=1).max())


def _place(vector: Array) -> tuple[float, float]:
    x, y, z = vector
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _at_height(plane: Plane, geometry: list[Array], height: float) -> Array:
    """The paper's direct location f(l, p, h)."""
    if len(geometry) == 2:
        return plane(*geometry)
    ground, upward = ellipsoid.surface_point(*geometry[:2]), ellipsoid.direction(*geometry)
    return plane(*ellipsoid.place_of(ellipsoid.at_height(ground, upward, height)))


def _usual_slopes(positions: Array) -> Array:
    """On (east or north, row or column): the usual step from a pixel to the next."""
    spans = positions[:, -1] - positions[:, 0], positions[:, :, -1] - positions[:, :, 0]
    return np.column_stack([np.median(span, axis=1) for span in spans]) / np.subtract(
        positions.shape[1:], 1
    )


def _skip_gaps(positions: Array, rows: Array) -> None:
    """Between rows that lie far apart, as where a record is broken, nothing was seen."""
    steps = np.median(np.hypot(*np.diff(positions[..., ::32], axis=1)), axis=1)
    for row in np.flatnonzero(steps > _GAP * np.median(steps)):
        across, reach = (rows > row) & (rows < row + 1), 0.5 * np.median(steps) / steps[row]
        nearest = np.rint(rows[across])
        rows[across] = np.where(np.abs(rows[across] - nearest) < reach, nearest, np.nan)


def _fill_unplaced(positions: Array) -> NDArray[np.bool_] | None:
    """Give the pixels that have no position a likely one, for the iteration to pass through."""
    unplaced = np.isnan(positions[0] + positions[1])
    if not unplaced.any():
        return None
    index = (np.indices(unplaced.shape) / max(unplaced.shape)).astype(np.float32)
    if not unplaced.all():
        step = int((~unplaced).sum()) // 2000 + 1
        fit = Polynomials(index[:, ~unplaced][:, ::step], positions[:, ~unplaced][:, ::step])
        positions[:, unplaced] = fit(np.ascontiguousarray(index[:, unplaced]))
    return unplaced

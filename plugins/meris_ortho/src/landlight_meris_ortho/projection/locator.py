"""Inverse location: which row and column of a swath shows a place."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.lattice import STEP, Lattice, TooFewPositionsError, every_nth_and_last
from landlight_meris_ortho.projection.predictor import Plane, Polynomials
from landlight_meris_ortho.projection.refinement import refine_taps
from landlight_meris_ortho.resampling import Taps

_MAX_NODES = 4000  # more than this, and the places are taken in parts
_MAX_RADIUS = 0.06  # radians
_MARGINS = np.array([4, 12])  # rows and columns that a 4 x 4 neighbourhood with copies can span

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Located:
    """The whereabouts in the swath of some of the places.

    Attributes:
        part: The rows and columns of the grid of places.
        window: The rows and columns of the swath that show them.
        taps: The position of each place within that window.
    """

    part: Window
    window: Window
    taps: Taps


class Locator:
    """The inverse of a swath's geolocation.

    Args:
        latitude: The latitudes in degrees, on (row, column). They may be lazy.
        longitude: The longitudes, in the same form.
        tolerance: The iteration stops at a step this small, in pixels.
        view: The view zenith and azimuth, if the positions are on the ellipsoid and places will
            come with their heights.
    """

    def __init__(
        self, latitude: Any, longitude: Any, tolerance: float = 0.01, view: tuple[Any, ...] = ()
    ) -> None:
        self._geometry = (latitude, longitude, *view)
        self._tolerance = tolerance
        self.lattice = Lattice(latitude, longitude)
        self._nodes = [self.lattice.latitude, self.lattice.longitude]
        self._nodes += [self.lattice.sample(angle) for angle in view]
        self._slant = 0.0  # the greatest parallax for each metre of height
        if view:
            greatest_zenith = np.nanmax(self._nodes[2])
            self._slant = float(np.tan(np.radians(greatest_zenith)))
        self._sides = self._split_at_gaps()

    def _split_at_gaps(self) -> "list[tuple[int, Locator]]":
        """Return the first column and a locator of each part between the gaps, if there are any.

        No polynomial follows a gap, and no interpolation may reach across one.
        """
        if not self.lattice.gaps:
            return []
        sides = []
        for first, stop in pairwise([0, *self.lattice.gaps, self.lattice.shape[1]]):
            latitude, longitude, *view = (array[:, first:stop] for array in self._geometry)
            with suppress(TooFewPositionsError):
                sides.append((first, Locator(latitude, longitude, self._tolerance, tuple(view))))
        return sides

    def __call__(
        self, latitude: Array, longitude: Array, height: Array | None = None
    ) -> Iterator[Located]:
        """Locate a small grid of places, part by part.

        Args:
            latitude: The latitudes in degrees. They have two dimensions.
            longitude: The longitudes, which broadcast with them.
            height: The heights above the ellipsoid in metres, if the locator has view angles.
        """
        if not self._sides:
            yield from self._locate_parts(latitude, longitude, height)
        for first, side in self._sides:
            for located in side(latitude, longitude, height):
                rows, columns = located.window
                window = rows, slice(first + columns.start, first + columns.stop)
                yield replace(located, window=window)

    def _locate_parts(
        self, latitude: Array, longitude: Array, height: Array | None
    ) -> Iterator[Located]:
        """Locate places in a swath that has no gap between its columns."""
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
            if not np.isfinite(reach):
                continue
            nodes = self.lattice.near(centre, reach)
            if not len(nodes):
                continue
            is_too_large = len(nodes) > _MAX_NODES or radius > _MAX_RADIUS
            if is_too_large and (quarters := _quarters(part)):
                waiting += quarters
                continue
            plane = Plane(*_place(centre), np.degrees(reach))
            for overpass in self._overpasses(nodes):
                if found := self._locate(plane, overpass, plane(*places), heights):
                    yield Located(part, *found)

    def _overpasses(self, nodes: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        """Group nodes whose rows lie close together, for a long strip may pass a place twice."""
        jumps = np.diff(self.lattice.row[nodes]) > 8 * STEP
        groups = np.split(nodes, np.flatnonzero(jumps) + 1)
        return [group for group in groups if len(group) >= 3]

    def _locate(
        self, plane: Plane, nodes: NDArray[np.intp], cells: Array, height: Array | None
    ) -> tuple[Window, Taps] | None:
        """Predict the pixels of some cells from the nodes around them, and refine them."""
        targets = cells.reshape(2, -1)
        levels = [0.0]
        if height is not None:
            levels = [float(height.min()), float(height.max()) + 1]  # the paper's Hmin and Hmax
        node_pixels = np.stack([self.lattice.row[nodes], self.lattice.column[nodes]])
        predictors = self._predictors(plane, nodes, node_pixels, levels)
        if not predictors:
            return None
        pixels = predictors[0](targets)
        if height is not None:
            above_lowest = height.ravel() - levels[0]
            share = (above_lowest / (levels[1] - levels[0])).astype(np.float32)
            pixels += share * (predictors[1](targets) - pixels)

        worst = np.max([predictor.worst for predictor in predictors], axis=0)
        window = self._window(pixels, node_pixels, worst)
        if window is None:
            return None
        pixels -= np.array([[window[0].start], [window[1].start]], np.float32)
        geometry = [np.asarray(array[window]) for array in self._geometry]
        positions = _at_height(plane, geometry, levels[0])
        if height is not None:
            # Between Hmin and Hmax a pixel moves in a straight line; take the place back along it.
            parallax = np.nan_to_num(_at_height(plane, geometry, levels[1]) - positions)
            targets = targets - share * _at_pixels(parallax, pixels)
        taps = refine_taps(positions, targets.reshape(cells.shape), pixels, self._tolerance)
        if taps is None:
            return None
        return window, taps

    def _predictors(
        self, plane: Plane, nodes: NDArray[np.intp], node_pixels: NDArray[Any], levels: list[float]
    ) -> list[Polynomials]:
        """Fit a predictor at each height. The list is empty if no node has a position."""
        geometry = [values[nodes] for values in self._nodes]
        positions = [_at_height(plane, geometry, level) for level in levels]
        usable = np.isfinite(positions).all(axis=(0, 1))
        if not usable.any():
            return []
        return [Polynomials(places[:, usable], node_pixels[:, usable]) for places in positions]

    def _window(self, pixels: Array, node_pixels: NDArray[Any], worst: Array) -> Window | None:
        """Return the window that the predicted pixels need, but no more than the nodes span."""
        slack = 2 * worst + _MARGINS
        first_needed = np.fmin.reduce(pixels, axis=1) - slack
        last_needed = np.fmax.reduce(pixels, axis=1) + slack
        first = np.fmax(first_needed, node_pixels.min(axis=1) - STEP - _MARGINS)
        last = np.fmin(last_needed, node_pixels.max(axis=1) + STEP + _MARGINS)
        first = np.maximum(first, 0).astype(int)
        stop = np.minimum(last + 1, self.lattice.shape).astype(int)
        if (stop - first < 2).any():
            return None
        return slice(int(first[0]), int(stop[0])), slice(int(first[1]), int(stop[1]))


def _at_pixels(values: Array, pixels: Array) -> Array:
    """Look up values on (2, row, column) at fractional pixels on (2, cell), rounded down."""
    _, height, width = values.shape
    rows = np.clip(np.nan_to_num(pixels[0]), 0, height - 1).astype(int)
    columns = np.clip(np.nan_to_num(pixels[1]), 0, width - 1).astype(int)
    return values[:, rows, columns]


def _part_of(array: Array, part: Window) -> Array:
    """Cut a part from an array, but leave alone an axis of length 1, which broadcasts."""
    rows = part[0] if array.shape[0] > 1 else slice(None)
    columns = part[1] if array.shape[1] > 1 else slice(None)
    return array[rows, columns]


def _halves(span: slice) -> list[slice]:
    middle = (span.start + span.stop) // 2
    if middle == span.start:
        return [span]
    return [slice(span.start, middle), slice(middle, span.stop)]


def _quarters(part: Window) -> list[Window]:
    """Halve a part along both axes. A single cell gives an empty list."""
    parts = [(rows, columns) for rows in _halves(part[0]) for columns in _halves(part[1])]
    return parts if len(parts) > 1 else []


def _circle(latitude: Array, longitude: Array) -> tuple[Array, float]:
    """Return a unit vector, and the chord from it that reaches all places, or NaN for none."""
    few = np.broadcast_arrays(_few_of(latitude), _few_of(longitude))
    vectors = ellipsoid.up(*few).reshape(3, -1)
    if not np.isfinite(vectors).all():  # The places cross the edge of a projection.
        latitude, longitude = np.broadcast_arrays(latitude, longitude)
        known = np.isfinite(latitude + longitude)
        vectors = ellipsoid.up(latitude[known], longitude[known])
    if not vectors.size:
        return np.zeros(3), np.nan
    centre = ellipsoid.unit(vectors.mean(axis=1) + 1e-12)
    return centre, float(np.linalg.norm(vectors.T - centre, axis=1).max())


def _few_of(array: Array) -> Array:
    """Take every 16th and the last row and column, but leave alone an axis that broadcasts."""
    for axis, size in enumerate(array.shape):
        if size > 1:
            array = array.take(every_nth_and_last(size, 16), axis)
    return array


def _place(vector: Array) -> tuple[float, float]:
    """Return the latitude and longitude at which a unit vector is the vertical."""
    x, y, z = vector
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _at_height(plane: Plane, geometry: list[Array], height: float) -> Array:
    """Return the positions of pixels at a height: the paper's direct location f(l, p, h).

    The `geometry` is their latitude and longitude, and perhaps their view zenith and azimuth.
    """
    if len(geometry) == 2:
        return plane(*geometry)
    ground = ellipsoid.surface_point(*geometry[:2])
    upward = ellipsoid.direction(*geometry)
    return plane(*ellipsoid.place_of(ellipsoid.at_height(ground, upward, height)))

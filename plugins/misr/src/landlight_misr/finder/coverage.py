"""Which blocks of which paths have a place in their swath.

All paths have one shape, and each lies 360/233 degrees west of the one before. So a place is
turned east to path 1, and only that path's projection is needed.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pyproj
from numpy.typing import NDArray

from landlight_misr import som
from landlight_misr.finder.timetable import PATHS, PERIOD
from landlight_misr.som import Array

Box = tuple[float, float, float, float]

HALF_SWATH = 190_000  # metres, of the nadir camera, whose swath is the narrowest
TRACK_TOLERANCE = 25_000  # metres by which a real track may lie beside the nominal one
REACH = HALF_SWATH + TRACK_TOLERANCE

_INCLINATION = np.radians(98.30382)
_FIRST_NODE = 129.3056 - 360 / PATHS  # the longitude of the ascending node of path 1
_SQUARED_ECCENTRICITY = 0.00669438  # of WGS 84
_RADIUS_OVER_ORBIT = 6378 / 7083
_STEP = 10_000  # metres between the points that stand for a box or a swath
_METRES_PER_DEGREE = 111_320


class Points(NamedTuple):
    """Points in the swath of a path.

    Attributes:
        block: The block that each lies in.
        distance: Its distance from the nominal ground track, in metres.
        angle: The degrees that Terra has flown from the ascending node when it passes the point.
        latitude: Its latitude in degrees.
        longitude: Its longitude in degrees.
    """

    block: NDArray[np.int64]
    distance: Array
    angle: Array
    latitude: Array
    longitude: Array

    def pick(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> "Points":
        """Return some of the points."""
        return Points._make(values[which] for values in self)


def blocks_over(box: Box) -> Iterator[tuple[int, Points]]:
    """Yield each path that sees some of a box, with its point nearest the track in each block.

    Args:
        box: West, south, east and north in degrees. A point is a box of no size, and one whose
            west is greater than its east crosses the date line.
    """
    west, south, east, north = box
    width = east - west if east >= west else east - west + 360
    latitude, longitude = _outline(west, south, width, north)
    # A box meets the swath if its outline enters the swath, or the swath enters the box.
    swath = _swath_points() if width > 0 and north > south else None
    if swath is not None:
        swath = swath.pick((swath.latitude >= south) & (swath.latitude <= north))
    for path in range(1, PATHS + 1):
        turn = (path - 1) * 360 / PATHS
        points = _in_swath(latitude, longitude + turn)
        if swath is not None:
            inner = swath.pick((swath.longitude - turn - west) % 360 <= width)
            points = Points._make(map(np.concatenate, zip(points, inner, strict=True)))
        if points.block.size:
            nearest = _nearest_in_each_block(points)
            yield path, nearest._replace(longitude=nearest.longitude - turn)


def _nearest_in_each_block(points: Points) -> Points:
    order = np.argsort(points.distance, kind="stable")
    _, firsts = np.unique(points.block[order], return_index=True)
    return points.pick(order[firsts])


def _outline(west: float, south: float, width: float, north: float) -> tuple[Array, Array]:
    """Return the latitudes and longitudes of points along the four sides of a box."""
    along_parallel = _spaced(west, west + width)
    along_meridian = _spaced(south, north)
    horizontal = np.meshgrid([south, north], along_parallel)
    vertical = np.meshgrid(along_meridian, [west, west + width])
    latitude = np.append(horizontal[0], vertical[0])
    longitude = np.append(horizontal[1], vertical[1])
    return latitude, longitude


def _spaced(first: float, last: float) -> Array:
    steps = math.ceil((last - first) * _METRES_PER_DEGREE / _STEP)
    return np.linspace(first, last, steps + 1)


def _in_swath(latitude: Array, longitude: Array) -> Points:
    """Return those of some places that lie within reach of path 1."""
    x, y = _projection()((longitude + 180) % 360 - 180, latitude)
    track_x, track_y, angles = _track()
    start, *_ = som.extent(1)
    block = np.floor((x - start) / som.BLOCK_LENGTH) + 1
    distance = np.abs(y - np.interp(x, track_x, track_y))
    is_seen = (block >= 1) & (block <= som.BLOCKS) & (distance <= REACH)
    return Points(
        block=block[is_seen].astype(np.int64),
        distance=distance[is_seen],
        angle=np.interp(x[is_seen], track_x, angles),
        latitude=latitude[is_seen],
        longitude=longitude[is_seen],
    )


@cache
def _swath_points() -> Points:
    """Return a lattice over the swath of path 1, which has points on the edges of every block."""
    lines, _ = som.shape(som.FINE)
    blocks = np.arange(1, som.BLOCKS + 1)[:, None]
    line_steps = math.ceil(som.BLOCK_LENGTH / _STEP)
    x, _ = som.to_xy(blocks, np.linspace(0, lines - 1, line_steps + 1), 0, som.FINE)
    steps_to_edge = math.ceil(REACH / _STEP)
    offsets = np.linspace(1 - REACH, REACH - 1, 2 * steps_to_edge + 1)
    x, offsets = (values.ravel() for values in np.meshgrid(x, offsets))
    track_x, track_y, _ = _track()
    y = np.interp(x, track_x, track_y) + offsets
    longitude, latitude = _projection()(x, y, inverse=True)
    return _in_swath(latitude, longitude)


@cache
def _track() -> tuple[Array, Array, Array]:
    """Return the SOM x and y of the ground track, at some angles from the ascending node.

    The orbit is a circle, beneath which the Earth turns once a day.
    """
    angles = np.linspace(60, 300, 481)
    u = np.radians(angles)
    from_node = np.degrees(np.arctan2(np.cos(_INCLINATION) * np.sin(u), np.cos(u)))
    longitude = _FIRST_NODE + from_node - angles * PERIOD / 86_400
    geocentric = np.arcsin(np.sin(_INCLINATION) * np.sin(u))
    # The normal of the ellipsoid that passes through the satellite is a little steeper.
    flattening = 1 - _SQUARED_ECCENTRICITY * _RADIUS_OVER_ORBIT
    latitude = np.degrees(np.arctan(np.tan(geocentric) / flattening))
    x, y = _projection()(longitude, latitude)
    return x, y, angles


@cache
def _projection() -> pyproj.Proj:
    return pyproj.Proj(som.crs(1))

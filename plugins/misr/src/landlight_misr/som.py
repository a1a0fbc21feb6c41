"""MISR's Space Oblique Mercator grid.

SOM x runs along the track and y across it. Blocks count from 1. Lines and samples count from 0
and are whole at pixel centres.
"""

from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

from landlight_misr import instrument

__all__ = ["COARSE", "FINE", "REGION", "crs", "extent", "from_latlon", "to_latlon", "to_xy"]

Array = NDArray[np.float64]

BLOCKS = instrument.BLOCKS
BLOCK_LENGTH, BLOCK_WIDTH = 140_800, 563_200  # metres
FINE, COARSE, REGION = 275, 1100, 17_600  # the three resolutions, in metres

_ORIGIN_X, _ORIGIN_Y = 7_460_750, 527_450
# How far each block lies to the side of the one before it, in regions; the same for every path.
_SHIFTS = (
     0,  0,  1,  0,  1,  0,  0,  0,  1,  0,  0,  0,  0,  1,  0,  0,  0,  0,  0,  0,
     0,  0,  0,  0,  0,  0,  0, -1,  0,  0,  0, -1,  0,  0, -1,  0,  0, -1,  0, -1,
     0, -1,  0, -1, -1,  0, -1,  0, -1, -1,  0, -1, -1, -1,  0, -1, -1, -1, -1,  0,
    -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1,
    -1, -1, -1, -1, -1, -2, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -2, -1, -1, -1,
    -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1,
     0, -1, -1, -1, -1, -1,  0, -1, -1, -1,  0, -1, -1,  0, -1,  0, -1, -1,  0, -1,
     0, -1,  0,  0, -1,  0, -1,  0,  0, -1,  0,  0,  0,  0, -1,  0,  0,  0,  0,  0,
     0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  1,  0,  0,  1,  0,  0,  1,  0,
)  # fmt: skip
_OFFSETS = REGION * np.cumsum(_SHIFTS)


def crs(path: int) -> str:
    """Return the projection of a path, as a string for pyproj."""
    return f"+proj=misrsom +path={path} +ellps=WGS84 +units=m"


def shape(resolution: int) -> tuple[int, int]:
    """Return the numbers of lines and samples of a block, at a resolution in metres."""
    return BLOCK_LENGTH // resolution, BLOCK_WIDTH // resolution


def to_xy(
    block: ArrayLike, line: ArrayLike, sample: ArrayLike, resolution: int
) -> tuple[Array, Array]:
    """Return the SOM x and y, in metres, of lines and samples at a resolution in metres."""
    index = np.asarray(block) - 1
    if np.any((index < 0) | (index >= BLOCKS)):
        raise ValueError(f"blocks are numbered from 1 to {BLOCKS}")
    x = _ORIGIN_X + BLOCK_LENGTH * index + (np.asarray(line) + 0.5) * resolution
    y = _ORIGIN_Y + _OFFSETS[index] + (np.asarray(sample) + 0.5) * resolution
    return x, y


def extent(block: int) -> tuple[float, float, float, float]:
    """Return the edges of a block in metres: least x, least y, greatest x, greatest y."""
    x, y = map(float, to_xy(block, -0.5, -0.5, FINE))
    return x, y, x + BLOCK_LENGTH, y + BLOCK_WIDTH


def centres(block: int, resolution: int) -> tuple[Array, Array]:
    """Return the x of each line and the y of each sample of a block, in metres."""
    lines, samples = shape(resolution)
    return to_xy(block, np.arange(lines), np.arange(samples), resolution)


def to_latlon(
    path: int, block: ArrayLike, line: ArrayLike, sample: ArrayLike, resolution: int = FINE
) -> tuple[Array, Array]:
    """Return the latitude and longitude of lines and samples, in degrees on WGS 84."""
    x, y = np.broadcast_arrays(*to_xy(block, line, sample, resolution))
    longitude, latitude = pyproj.Proj(crs(path))(x, y, inverse=True)
    return latitude, longitude


def from_latlon(
    path: int, latitude: ArrayLike, longitude: ArrayLike, resolution: int = FINE
) -> tuple[NDArray[Any], Array, Array]:
    """Return the block, line and sample of places. Off the grid they are 0, NaN and NaN."""
    x, y = map(np.asarray, pyproj.Proj(crs(path))(longitude, latitude))
    block = np.floor((x - _ORIGIN_X) / BLOCK_LENGTH) + 1
    along = (block >= 1) & (block <= BLOCKS)
    block = np.where(along, block, 1).astype(int)
    x_0, y_0 = to_xy(block, 0, 0, resolution)
    line = (x - x_0) / resolution
    sample = (y - y_0) / resolution
    inside = along & (sample >= -0.5) & (sample < shape(resolution)[1] - 0.5)
    return (
        np.where(inside, block, 0),
        np.where(inside, line, np.nan),
        np.where(inside, sample, np.nan),
    )

"""Sun and view angles: from GP_GMP's 17.6 km cells to the pixels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight.hdfeos import GridFile, open_grid_file
from landlight_misr import som
from landlight_misr.containers import read_block
from landlight_misr.granules import Granule
from landlight_misr.instrument import CAMERAS

Array = NDArray[np.floating[Any]]


class Angles(NamedTuple):
    """The angles in degrees: sza on (y, x), and vza and raa on (camera, y, x).

    The relative azimuth runs from 0, which is backscatter, to 180.
    """

    sza: Array
    vza: Array
    raa: Array


def read_angles(granule: Granule, block: int, resolution: int) -> Angles:
    """Return the angles at the pixel centres of a block.

    Azimuths wrap, and the nadir camera's flips at the ground track, so it is horizontal
    vectors (east, north) with the length of the zenith angle that are interpolated.
    """
    with open_grid_file(granule.file) as hdf:
        sun = _read_horizontal(hdf, "Solar", block)
        views = [_read_horizontal(hdf, camera, block) for camera in CAMERAS]
    # MISR's azimuths follow the light, so the sun stands opposite its solar azimuth.
    sun_east, sun_north = _interpolate(-sun, resolution)
    vza, raa = np.empty((2, len(views), *sun_east.shape), np.float32)

    def one_camera(cameras: slice) -> None:
        east, north = _interpolate(views[cameras.start], resolution)
        vza[cameras] = _zenith(east, north)
        cross = east * sun_north - north * sun_east
        dot = east * sun_east + north * sun_north
        raa[cameras] = np.arctan2(np.abs(cross), dot) * np.float32(180 / np.pi)

    for_strips(len(views), one_camera)
    return Angles(_zenith(sun_east, sun_north), vza, raa)


def _read_horizontal(hdf: GridFile, name: str, block: int) -> Array:
    zenith = read_block(hdf, f"{name}Zenith", block, som.REGION)
    azimuth = read_block(hdf, f"{name}Azimuth", block, som.REGION)
    return _horizontal(zenith.T, azimuth.T)


def _horizontal(zenith: Array, azimuth: Array) -> Array:
    """Return east and north on (2, y, x), as long as the zenith angle. Fills are negative."""
    length = np.where((zenith >= 0) & (azimuth >= 0), zenith, np.nan)
    return length * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])


def _zenith(east: Array, north: Array) -> Array:
    return np.sqrt(east * east + north * north)


def _interpolate(cells: Array, resolution: int) -> Array:
    """Interpolate (2, y, x) bilinearly from the centres of the cells to the pixels."""
    n = som.REGION // resolution
    if n == 1:
        return cells.astype(np.float32)
    # Radiances reach into the cell beside the last valid one, so the angles are extended.
    cells = np.pad(cells, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    for axis in (1, 1, 2):
        cells = _grow(cells, axis)
    cells = cells.astype(np.float32)
    for axis in (2, 1):
        place = (np.arange((cells.shape[axis] - 2) * n) + 0.5) / n + 0.5
        below = place.astype(int)
        fraction = (place - below).astype(np.float32)
        if axis == 1:
            fraction = fraction[:, None]
        slopes = np.diff(cells, axis=axis).take(below, axis)
        cells = cells.take(below, axis)
        cells += slopes * fraction
    return cells


def _grow(cells: Array, axis: int) -> Array:
    """Fill the gaps next to valid cells along an axis, linearly where two cells allow it."""
    padded = np.pad(np.moveaxis(cells, axis, -1), ((0, 0), (0, 0), (2, 2)), constant_values=np.nan)
    far_left, left, grown, right, far_right = (
        padded[..., i : i + cells.shape[axis]] for i in range(5)
    )
    for guess in ((left + right) / 2, 2 * left - far_left, 2 * right - far_right, left, right):
        grown = np.where(np.isnan(grown), guess, grown)
    return np.moveaxis(grown, -1, axis)

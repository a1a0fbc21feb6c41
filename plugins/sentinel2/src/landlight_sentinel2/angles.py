"""The sun and view angles of each pixel, from the grids of the tile XML.

Directions are interpolated as vectors. Angles would not do: the view azimuth turns by 180 degrees
under the satellite, and any azimuth wraps at north.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import lazy_images
from landlight.rasters import angle_variable
from landlight_sentinel2.bands import BANDS
from landlight_sentinel2.grids import Grid, Layer
from landlight_sentinel2.product import Product
from landlight_sentinel2.tile_xml import AngleGrid, TileGeometry

Array = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Directions:
    """A smooth field of directions over a tile.

    Attributes:
        nodes: The east and north parts of the unit vectors, on (2, row, column) and without gaps.
        step: The distance between the nodes in metres.
        tile: The grid on whose upper left corner the first node lies.
    """

    nodes: Array
    step: float
    tile: Grid

    @classmethod
    def mean_of(cls, grids: Sequence[AngleGrid], tile: Grid) -> Self:
        """Return the mean of some grids, continued over the nodes that none of them has."""
        vectors = np.array([_vectors(grid.zenith, grid.azimuth) for grid in grids])
        counts = np.isfinite(vectors).sum(axis=0)
        mean = np.nansum(vectors, axis=0) / np.where(counts, counts, np.nan)
        return cls(_without_gaps(mean).astype(np.float32), grids[0].step, tile)

    def at(self, x: Array, y: Array) -> Array:
        """Return the vectors on (2, y, x), interpolated bilinearly to some map coordinates."""
        along_y = _interpolated(self.nodes, (self.tile.top - y) / self.step, axis=1)
        return _interpolated(along_y, (x - self.tile.left) / self.step, axis=2)


@dataclass(frozen=True)
class Views:
    """The directions to the satellite, which jump from one of its detectors to the next.

    Attributes:
        blended: The mean over the detectors, for pixels whose detector is not known.
        by_detector: The directions of each detector, by its number.
        mask: The image of the detector numbers, if the product has it.
    """

    blended: Directions
    by_detector: Mapping[int, Directions] = field(default_factory=dict)
    mask: Layer | None = None

    def at(self, window: Grid) -> Array:
        """Return the vectors of a window's pixels, on (2, y, x)."""
        vectors = self.blended.at(window.x, window.y)
        if self.mask is None:
            return vectors
        cells = self.mask.cells(window)
        middle = cells.shape[1] // 2
        detectors = cells[:, middle, :, middle]
        for number, directions in self.by_detector.items():
            is_seen = detectors == number
            columns = np.flatnonzero(is_seen.any(axis=0))
            if columns.size:
                span = slice(columns[0], columns[-1] + 1)
                own = directions.at(window.x[span], window.y)
                np.copyto(vectors[..., span], own, where=is_seen[:, span])
        return vectors


def angle_variables(product: Product, geometry: TileGeometry, grid: Grid) -> dict[str, xr.Variable]:
    """Return ``sza``, ``saa``, ``vza`` and ``raa`` in degrees, as far as they are known.

    They are lazy images on (y, x) if the tile XML has a grid for the sun, and else scalars.
    """
    if geometry.sun is None or geometry.grid is None:
        return _mean_angles(product, geometry)
    sun = Directions.mean_of([geometry.sun], geometry.grid)
    views, view_comment = _views(product, geometry, geometry.grid)
    comments = dict.fromkeys(("sza", "saa"), "Interpolated from the tile's grid of angles.")
    if views:
        comments |= dict.fromkeys(("vza", "raa"), view_comment)
    layout = dict.fromkeys(comments, ((), "float32"))
    read = partial(_read_window, sun, views, grid)
    arrays = lazy_images((grid.height, grid.width), layout, read)
    return {name: angle_variable(name, arrays[name], comments[name]) for name in comments}


def _view_band(bands: Mapping[str, object]) -> str | None:
    """Return the band whose view stands for all: B8A, or else the nearest to it in the list."""
    usual = BANDS.index("B8A")
    return min(bands, key=lambda band: abs(BANDS.index(band) - usual), default=None)


def _views(product: Product, geometry: TileGeometry, tile: Grid) -> tuple[Views | None, str]:
    """Return the best view directions that the product has, and a sentence on their origin."""
    if band := _view_band(geometry.views):
        grids = geometry.views[band]
        blended = Directions.mean_of(list(grids.values()), tile)
        mask = Layer(product.detector_masks[band]) if band in product.detector_masks else None
        if mask is None or mask.grid.crs != tile.crs:
            return Views(blended), f"Of band {band}, averaged where two detectors meet."
        by_detector = {number: Directions.mean_of([grids[number]], tile) for number in grids}
        return Views(blended, by_detector, mask), f"Of band {band}, for each pixel's own detector."
    if band := _view_band(geometry.mean_views):
        zenith, azimuth = geometry.mean_views[band]
        constant = AngleGrid(np.full((1, 1), zenith), np.full((1, 1), azimuth), step=1)
        return Views(Directions.mean_of([constant], tile)), f"The tile's mean view in band {band}."
    return None, ""


def _mean_angles(product: Product, geometry: TileGeometry) -> dict[str, xr.Variable]:
    sun = geometry.mean_sun or product.fact("sun")
    if sun is None:
        return {}
    angles = {"sza": sun[0], "saa": sun[1]}
    if band := _view_band(geometry.mean_views):
        zenith, azimuth = geometry.mean_views[band]
        angles["vza"] = zenith
        angles["raa"] = _relative_azimuth(sun[1], azimuth)
    comment = "The mean over the whole tile."
    return {name: angle_variable(name, value, comment) for name, value in angles.items()}


def _read_window(
    sun: Directions, views: Views | None, grid: Grid, rows: slice, columns: slice
) -> dict[str, Array]:
    window = grid.window(rows, columns)
    sza, saa = _angles(sun.at(window.x, window.y))
    if views is None:
        return {"sza": sza, "saa": saa}
    vza, vaa = _angles(views.at(window))
    return {"sza": sza, "saa": saa, "vza": vza, "raa": _relative_azimuth(saa, vaa)}


def _relative_azimuth(saa: Any, vaa: Any) -> Any:
    """Return the difference of two azimuths of 0 to 360 degrees, folded into 0 to 180."""
    difference = np.abs(saa - vaa)
    return np.minimum(difference, 360 - difference)


def _vectors(zenith: Array, azimuth: Array) -> Array:
    length = np.sin(np.radians(zenith))
    east = length * np.sin(np.radians(azimuth))
    north = length * np.cos(np.radians(azimuth))
    return np.array([east, north])


def _angles(vectors: Array) -> tuple[Array, Array]:
    east, north = vectors
    length = np.sqrt(east**2 + north**2)
    zenith = np.degrees(np.arcsin(np.minimum(length, 1)))
    azimuth = np.degrees(np.arctan2(east, north))
    azimuth[azimuth < 0] += 360
    return zenith, azimuth


def _without_gaps(vectors: Array) -> Array:
    """Fill the missing nodes from the plane that fits the others best.

    A detector has nodes only along its own stripe, but its pixels lie between those and the next.
    """
    is_known = np.isfinite(vectors[0])
    rows, columns = np.indices(is_known.shape)
    # With centred positions, the plane is level in a direction in which the nodes do not spread.
    down = rows - rows[is_known].mean()
    across = columns - columns[is_known].mean()
    design = np.stack([np.ones(is_known.shape), down, across], axis=-1)
    coefficients, *_ = np.linalg.lstsq(design[is_known], vectors[:, is_known].T)
    plane = np.moveaxis(design @ coefficients, -1, 0)
    return np.where(is_known, vectors, plane)


def _interpolated(nodes: Array, positions: Array, axis: int) -> Array:
    """Interpolate linearly along one axis, to positions that are counted in nodes."""
    last = nodes.shape[axis] - 1
    positions = np.clip(positions, 0, last)
    before = positions.astype(int)
    after = np.minimum(before + 1, last)
    shape = [1] * nodes.ndim
    shape[axis] = -1
    weights = (positions - before).astype(np.float32).reshape(shape)
    start = nodes.take(before, axis)
    return start + weights * (nodes.take(after, axis) - start)

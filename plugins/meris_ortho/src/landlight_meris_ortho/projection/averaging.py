"""Means over cells that are larger than the pixels of the swath."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import Quality
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.blocks import BLOCK
from landlight_meris_ortho.geolocation.dem import Terrain
from landlight_meris_ortho.projection.grid import Grid
from landlight_meris_ortho.projection.warp import FOUND, Warp

_MAX_SAMPLES = 512  # along each side of a cell


def average_cells(
    arrays: dict[str, NDArray[Any]],
    cells: tuple[slice, slice],
    grid: Grid,
    warp: Warp,
    terrain: Terrain | None,
    flags: Quality,
) -> None:
    """Replace the values at the centres of some cells by means over the cells.

    Each cell is sampled on a net that is at least as fine as the pixels, and the valid samples
    are averaged. It gets every flag that a sample has, but is invalid only if all of them are.

    Args:
        arrays: The result of `Warp.at` for the centres, which is changed. A cell whose centre lies
            outside the swath stays empty.
        cells: The rows and columns of the grid that the arrays hold.
        grid: The whole grid.
        warp: The images and their geometry.
        terrain: The source of the samples' heights, if the warp needs any.
        flags: The meanings of the quality bits.
    """
    found = arrays[FOUND]
    if not found.any():
        return
    only_quality = {name: image for name, image in warp.stepped.items() if name == "quality"}
    warp = replace(warp, stepped=only_quality, method="bilinear")
    down, across = _samples_per_cell(grid, cells, found, warp.locator.lattice.pixel_size)
    y = grid.y[cells[0]]
    x = grid.x[cells[1]]
    for rows, columns in itertools.product(_pieces(len(y), down), _pieces(len(x), across)):
        is_wanted = found[rows, columns]
        if not is_wanted.any():
            continue
        fine_x = _subdivided(x[columns], grid.x[1] - grid.x[0], across)
        fine_y = _subdivided(y[rows], grid.y[1] - grid.y[0], down)
        places = grid.places_at(fine_y, fine_x)
        height = terrain.heights(*np.broadcast_arrays(*places))[0] if terrain else None
        samples = warp.at(*places, height)
        for name in warp.smooth:
            mean = _mean(_by_cell(samples[name], down, across))
            np.copyto(arrays[name][..., rows, columns], mean, where=is_wanted)
        if only_quality:
            bits = _by_cell(samples["quality"], down, across)
            is_found = _by_cell(samples[FOUND], down, across)
            merged = _merged_flags(bits, is_found, flags.bits(["invalid"]))
            np.copyto(arrays["quality"][rows, columns], merged, "unsafe", where=is_wanted)


def _samples_per_cell(
    grid: Grid, cells: tuple[slice, slice], found: NDArray[np.bool_], pixel_size: float
) -> list[int]:
    """Return how many pixels of this size in metres span the largest cell, down and across."""
    y = grid.y[cells[0]]
    x = grid.x[cells[1]]
    centres = ellipsoid.up(*np.broadcast_arrays(*grid.places_at(y, x)))
    counts = []
    for dy, dx in ((grid.y[1] - grid.y[0], 0), (0, grid.x[1] - grid.x[0])):
        edges = ellipsoid.up(*np.broadcast_arrays(*grid.places_at(y + dy / 2, x + dx / 2)))
        sides = 2 * ellipsoid.R_E * np.linalg.norm(edges - centres, axis=0)
        longest = np.fmax.reduce(sides[found], initial=pixel_size)
        counts.append(min(math.ceil(longest / pixel_size), _MAX_SAMPLES))
    return counts


def _pieces(cells: int, samples_per_cell: int) -> list[slice]:
    """Cut an axis into runs of cells that have about as many samples as a block has cells."""
    length = max(BLOCK // samples_per_cell, 1)
    return [slice(start, start + length) for start in range(0, cells, length)]


def _subdivided(centres: NDArray[Any], step: float, count: int) -> NDArray[Any]:
    """Return the centres of `count` equal parts of each cell along an axis."""
    offsets = (np.arange(count) + 0.5) / count - 0.5
    return np.add.outer(centres, step * offsets).ravel()


def _by_cell(samples: NDArray[Any], down: int, across: int) -> NDArray[Any]:
    """Reshape samples to (..., cell row, sample row, cell column, sample column)."""
    *leading, rows, columns = samples.shape
    return samples.reshape(*leading, rows // down, down, columns // across, across)


def _mean(samples: NDArray[Any]) -> NDArray[Any]:
    """Return the mean of each cell's valid samples, or NaN if it has none."""
    is_valid = np.isfinite(samples)
    total = np.where(is_valid, samples, 0).sum(axis=-3, dtype=float).sum(axis=-1)
    count = is_valid.sum(axis=-3).sum(axis=-1)
    with np.errstate(invalid="ignore"):
        return np.asarray(total / count, np.float32)


def _merged_flags(bits: NDArray[Any], is_found: NDArray[Any], invalid: int) -> NDArray[Any]:
    """Return the flags of each cell's valid samples, or of all its samples if none is valid."""
    within_cell = (-3, -1)
    is_valid = is_found & (bits & invalid == 0)
    of_valid = np.bitwise_or.reduce(np.where(is_valid, bits, 0), axis=within_cell)
    of_all = np.bitwise_or.reduce(bits, axis=within_cell)
    has_valid = np.asarray(is_valid.any(axis=within_cell))
    return np.where(has_valid, np.asarray(of_valid), np.asarray(of_all))

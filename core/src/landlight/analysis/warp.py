"""A stitched product on another grid."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.mosaic import fill_of
from landlight.base.errors import LandlightError
from landlight.base.strips import map_in_order
from landlight.product.blocks import block_mean
from landlight.product.grid import (
    Box,
    axis_of,
    check_grid_size,
    crs_of,
    extent_of,
    grid_coordinates,
    is_standard,
    map_crs,
    metres_per_unit,
    outline,
)
from landlight.product.lazy import lazy_images
from landlight.product.products import GEOMETRY
from landlight.product.regrid import PixelMap, Sampler

RESAMPLINGS = ("nearest", "bilinear", "average")

_WIDEST_UTM = 15  # degrees of longitude


def target_crs(text: str, pieces: Sequence[xr.Dataset], bbox: Box | None) -> pyproj.CRS:
    """From ``auto``, ``native``, ``utm``, ``latlon`` or anything that PROJ knows."""
    own, word = _crs(pieces[0]), text.strip().lower()
    if word == "native" or (word == "auto" and is_standard(own)):
        return own
    if word in ("auto", "utm"):
        west, south, east, north = bbox or _bounds(pieces, pyproj.CRS(4326))
        east += 360 * (east < west)
        if word == "utm" or (east - west <= _WIDEST_UTM and south > -80 and north < 84):
            zone = int(((west + east) / 2 + 180) % 360 // 6) + 1
            return pyproj.CRS((32600 if south + north >= 0 else 32700) + zone)
    return map_crs("EPSG:4326" if word in ("auto", "latlon", "lat-lon", "wgs84") else text)


def target_grid(
    pieces: Sequence[xr.Dataset], crs: pyproj.CRS, resolution: float | None, bbox: Box | None
) -> xr.Dataset:
    """North up, with cell edges on multiples of the resolution, so that all dates align."""
    metres = abs(axis_of(pieces[0], "y")[1]) * metres_per_unit(_crs(pieces[0]))
    cell = resolution or float(f"{metres / metres_per_unit(crs):.3g}")
    box = clipped(_bounds(pieces, crs), crs, bbox)
    first, last = np.floor(box[:2] / cell + 1e-6), np.ceil(box[2:] / cell - 1e-6)
    sizes, unit = np.maximum(last - first, 2), crs.axis_info[0].unit_name
    check_grid_size(sizes[1], sizes[0], crs)
    if resolution and (box[2:] - box[:2] < cell).all():
        raise LandlightError(
            f"A cell of {cell:g} is larger than the image; its unit is the {unit}."
        )
    x, y = (
        (start + 0.5 + np.arange(size)) * cell for start, size in zip(first, sizes, strict=True)
    )
    return xr.Dataset(coords=grid_coordinates(crs, x, y[::-1]))


def clipped(extent: Any, crs: pyproj.CRS, bbox: Box | None) -> NDArray[np.float64]:
    """The part of an extent that a box of longitude and latitude meets."""
    extent = np.array(extent, float)
    if bbox is None:
        return extent
    west, south, east, north = bbox
    # Only the part of the box near the image, where the projection holds.
    near = _transformed(outline(tuple(extent)), crs, pyproj.CRS(4326)) + np.array([-1, -1, 1, 1])
    east += 360 * (east < west)
    turn = 360 * np.round(((near[0] + near[2]) - (west + east)) / 720)
    box = _common(near, np.array([west + turn, south, east + turn, north]))
    own = _transformed(outline(tuple(box)), pyproj.CRS(4326), crs)
    if crs.is_geographic:
        own[::2] += 360 * np.round((extent[::2].sum() - own[::2].sum()) / 720)
    return _common(extent, own)


def warped(product: xr.Dataset, grid: xr.Dataset, resampling: str) -> xr.Dataset:
    """Flags and counts always take the nearest pixel."""
    images = {
        str(n): v for n, v in product.data_vars.variables.items() if v.dims[-2:] == ("y", "x")
    }
    cells = [abs(axis_of(g, "y")[1]) * metres_per_unit(_crs(g)) for g in (product, grid)]
    parts = int(np.ceil(cells[1] / cells[0] - 0.01)) if resampling == "average" else 1
    read = partial(
        _window,
        product,
        PixelMap(product, grid),
        list(images),
        resampling,
        parts,
        cells[1] / cells[0],
    )
    layout = {name: (image.shape[:-2], image.dtype) for name, image in images.items()}
    arrays = lazy_images((grid.sizes["y"], grid.sizes["x"]), layout, read)
    variables = {name: xr.Variable(v.dims, arrays[name], v.attrs) for name, v in images.items()}
    labels = {dim for image in images.values() for dim in image.dims[:-2]}
    kept = {
        name: coordinate
        for name, coordinate in product.coords.variables.items()
        if labels >= set(coordinate.dims) and (coordinate.dims or name in GEOMETRY)
    }
    return xr.Dataset(variables, kept | dict(grid.coords.variables), product.attrs)


def _window(
    product: xr.Dataset,
    pixels: PixelMap,
    names: list[str],
    resampling: str,
    parts: int,
    ratio: float,
    rows: slice,
    columns: slice,
) -> dict[str, NDArray[Any]]:
    shape = rows.stop - rows.start, columns.stop - columns.start
    arrays = {n: np.empty((*product[n].shape[:-2], *shape), product[n].dtype) for n in names}
    side = max(int(1024 / max(ratio, 1)), 1)  # so that the source's window stays small

    def fill(corner: tuple[int, int]) -> None:
        y, x = (slice(at, min(at + side, size)) for at, size in zip(corner, shape, strict=True))
        down, across = (
            slice(t.start + s.start, t.stop + s.start) for t, s in ((y, rows), (x, columns))
        )
        centres = Sampler(product[names[0]].shape, *pixels.places(down, across))
        spread = (
            Sampler(product[names[0]].shape, *pixels.places(down, across, parts))
            if parts > 1
            else None
        )
        for name in names:
            image, is_float = product.variables[name], product[name].dtype.kind == "f"
            if spread and is_float:
                arrays[name][..., y, x] = block_mean(spread(image), parts, min_valid=0.5)
            else:
                bilinear = is_float and resampling == "bilinear"
                arrays[name][..., y, x] = centres(image, bilinear, fill_of(product, name))

    corners = [(top, left) for top in range(0, shape[0], side) for left in range(0, shape[1], side)]
    list(map_in_order(fill, corners))
    return arrays


def _crs(product: xr.Dataset) -> pyproj.CRS:
    crs = crs_of(product)
    assert crs is not None
    return crs


def _bounds(pieces: Sequence[xr.Dataset], crs: pyproj.CRS) -> NDArray[np.float64]:
    return _transformed(
        np.hstack([outline(extent_of(piece)) for piece in pieces]), _crs(pieces[0]), crs
    )


def _transformed(points: Any, source: pyproj.CRS, target: pyproj.CRS) -> NDArray[np.float64]:
    """The extent of some points in another CRS. Longitudes may pass 180."""
    x, y = pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*points)
    if not (known := np.isfinite(x) & np.isfinite(y)).any():
        raise LandlightError(f"The image lies outside the CRS {target.name}; choose another.")
    x, y = np.unwrap(x[known], period=360) if target.is_geographic else x[known], y[known]
    return np.array([x.min(), y.min(), x.max(), y.max()])


def _common(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    low = np.maximum(a[:2], b[:2])
    return np.concatenate([low, np.maximum(np.minimum(a[2:], b[2:]), low)])

"""A stitched product on another grid."""

import itertools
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
from landlight.product.directions import is_direction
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
_TILE = 1024  # the side, in pixels of the source, of what is resampled at a time


def target_crs(text: str, pieces: Sequence[xr.Dataset], bbox: Box | None) -> pyproj.CRS:
    """Return the CRS that is meant by ``auto``, ``native``, ``utm``, ``latlon`` or PROJ's name."""
    native = _crs(pieces[0])
    word = text.strip().lower()
    if word == "native" or (word == "auto" and is_standard(native)):
        return native
    if word in ("auto", "utm"):
        west, south, east, north = bbox or _bounds(pieces, pyproj.CRS(4326))
        if east < west:  # over the date line
            east += 360
        suits_utm = east - west <= _WIDEST_UTM and south > -80 and north < 84
        if word == "utm" or suits_utm:
            return _utm_zone((south + north) / 2, (west + east) / 2)
    if word in ("auto", "latlon", "lat-lon", "wgs84"):
        return map_crs("EPSG:4326")
    return map_crs(text)


def _utm_zone(latitude: float, longitude: float) -> pyproj.CRS:
    zone = int((longitude + 180) % 360 // 6) + 1
    first_code = 32600 if latitude >= 0 else 32700
    return pyproj.CRS(first_code + zone)


def target_grid(
    pieces: Sequence[xr.Dataset], crs: pyproj.CRS, resolution: float | None, bbox: Box | None
) -> xr.Dataset:
    """Return a north-up grid with edges on multiples of its resolution, so that dates align."""
    native_cell = _pixel_metres(pieces[0]) / metres_per_unit(crs)
    cell = resolution or float(f"{native_cell:.3g}")
    box = clipped(_bounds(pieces, crs), crs, bbox)
    first = np.floor(box[:2] / cell + 1e-6)  # x and y, in cells
    last = np.ceil(box[2:] / cell - 1e-6)
    width, height = np.maximum(last - first, 2)
    check_grid_size(height, width, crs)
    if resolution and (box[2:] - box[:2] < cell).all():
        unit = crs.axis_info[0].unit_name
        raise LandlightError(
            f"A cell of {cell:g} is larger than the image; its unit is the {unit}."
        )
    x = (first[0] + 0.5 + np.arange(width)) * cell
    y = (first[1] + 0.5 + np.arange(height)) * cell
    return xr.Dataset(coords=grid_coordinates(crs, x, y[::-1]))


def _pixel_metres(product: xr.Dataset) -> float:
    _, step = axis_of(product, "y")
    return abs(step) * metres_per_unit(_crs(product))


def clipped(extent: Any, crs: pyproj.CRS, bbox: Box | None) -> NDArray[np.float64]:
    """Return the part of an extent that a box of longitude and latitude meets."""
    extent = np.array(extent, float)
    if bbox is None:
        return extent
    west, south, east, north = bbox
    # Only the part of the box near the image, where the projection holds.
    near = _transformed(outline(tuple(extent)), crs, pyproj.CRS(4326)) + np.array([-1, -1, 1, 1])
    if east < west:  # over the date line
        east += 360
    turn = 360 * np.round(((near[0] + near[2]) - (west + east)) / 720)
    box = _common(near, np.array([west + turn, south, east + turn, north]))
    own = _transformed(outline(tuple(box)), pyproj.CRS(4326), crs)
    if crs.is_geographic:
        own[::2] += 360 * np.round((extent[::2].sum() - own[::2].sum()) / 720)
    return _common(extent, own)


def warped(product: xr.Dataset, grid: xr.Dataset, resampling: str) -> xr.Dataset:
    """Resample a product lazily to a grid. Flags, counts and directions take the nearest pixel."""
    images = {
        str(name): variable
        for name, variable in product.data_vars.variables.items()
        if variable.dims[-2:] == ("y", "x")
    }
    ratio = _pixel_metres(grid) / _pixel_metres(product)
    parts = int(np.ceil(ratio - 0.01)) if resampling == "average" else 1
    read = partial(
        _window, product, PixelMap(product, grid), list(images), resampling, parts, ratio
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
    """Resample one window of the target, tile by tile.

    A target pixel is `ratio` source pixels wide, and is averaged over `parts` x `parts` samples.
    """
    height = rows.stop - rows.start
    width = columns.stop - columns.start
    arrays = {}
    for name in names:
        arrays[name] = np.empty((*product[name].shape[:-2], height, width), product[name].dtype)
    source_shape = product[names[0]].shape
    side = max(int(_TILE / max(ratio, 1)), 1)

    def fill(corner: tuple[int, int]) -> None:
        top, left = corner
        y = slice(top, min(top + side, height))
        x = slice(left, min(left + side, width))
        down = slice(rows.start + y.start, rows.start + y.stop)
        across = slice(columns.start + x.start, columns.start + x.stop)
        centres = Sampler(source_shape, *pixels.places(down, across))
        spread = None
        if parts > 1:
            spread = Sampler(source_shape, *pixels.places(down, across, parts))
        for name in names:
            image = product.variables[name]
            can_mix = image.dtype.kind == "f" and not is_direction(name, image.attrs)
            if spread and can_mix:
                arrays[name][..., y, x] = block_mean(spread(image), parts, min_valid=0.5)
            else:
                bilinear = can_mix and resampling == "bilinear"
                arrays[name][..., y, x] = centres(image, bilinear, fill_of(product, name))

    corners = list(itertools.product(range(0, height, side), range(0, width, side)))
    list(map_in_order(fill, corners))
    return arrays


def _crs(product: xr.Dataset) -> pyproj.CRS:
    crs = crs_of(product)
    assert crs is not None
    return crs


def _bounds(pieces: Sequence[xr.Dataset], crs: pyproj.CRS) -> NDArray[np.float64]:
    points = np.hstack([outline(extent_of(piece)) for piece in pieces])
    return _transformed(points, _crs(pieces[0]), crs)


def _transformed(points: Any, source: pyproj.CRS, target: pyproj.CRS) -> NDArray[np.float64]:
    """Return the extent of some points in another CRS. Longitudes may pass 180."""
    x, y = pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*points)
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        raise LandlightError(f"The image lies outside the CRS {target.name}; choose another.")
    x = x[known]
    y = y[known]
    if target.is_geographic:
        x = np.unwrap(x, period=360)
    return np.array([x.min(), y.min(), x.max(), y.max()])


def _common(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the extent that two extents share, which has no area if they lie apart."""
    low = np.maximum(a[:2], b[:2])
    high = np.minimum(a[2:], b[2:])
    return np.concatenate([low, np.maximum(high, low)])

"""Cutting a remote GeoTIFF to a box, on its own grid and with its own numbers."""

import itertools
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.enums import MaskFlags
from rasterio.windows import Window, union

from landlight import Source
from landlight_stac.box import Box
from landlight_stac.remote_file import RemoteFile
from landlight_stac.remote_raster import with_raster
from landlight_stac.web import RemoteError

_MAX_VALUES = 2 << 30  # in the cut of one file
_TILE = 256  # pixels
_STRIP = 4 * _TILE  # rows that are copied at a time
_POINTS = 101  # along each side of the box, whose edges are curves on the image's grid


class OutsideError(Exception):
    """The image has no pixel in the box, although its item said so."""


def fetch_box(remote: RemoteFile, box: Box, source: Source) -> Window:
    """Fetch the blocks of an image that a box needs, and return the box's window."""
    window = with_raster(remote, partial(_window_to_cut, box=box, source=source))
    if window is None:
        raise OutsideError
    remote.fetch(with_raster(remote, partial(_spans_of, window=window)))
    return window


def write_window(remote: RemoteFile, window: Window, path: Path) -> None:
    """Write a window of an image as a GeoTIFF, with the image's tags, nodata and scales."""
    with_raster(remote, partial(_copy, window=window, path=path))


def _window_to_cut(raster: Any, box: Box, source: Source) -> Window | None:
    if not raster.crs or raster.transform.is_identity:
        raise RemoteError("it has no map grid, so the box cannot be found in it")
    to_map = Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True)
    step = 1
    if raster.crs.is_projected:
        step = max(round(source.alignment / raster.res[0]), 1)

    def windows_of(area: Box) -> list[Window]:
        windows = [_window_of(raster, part, to_map, step) for part in area.parts()]
        return [window for window in windows if window is not None]

    if not windows_of(box):
        return None
    window = union(*windows_of(box.with_margin(source.margin)))
    if window.width * window.height * raster.count > _MAX_VALUES:
        raise RemoteError(f"the box holds over {_MAX_VALUES} of its values; take a smaller one")
    return window


def _window_of(raster: Any, box: Box, to_map: Transformer, step: int) -> Window | None:
    """Return the smallest window that holds a box and has its edges at multiples of `step`."""
    longitudes = np.linspace(box.west, box.east, _POINTS)
    latitudes = np.linspace(box.south, box.north, _POINTS)
    x, y = to_map.transform(*np.meshgrid(longitudes, latitudes))
    is_on_map = np.isfinite(x) & np.isfinite(y)
    if not is_on_map.any():
        return None
    to_pixels = np.reshape(~raster.transform, (3, 3))
    points = np.array([x[is_on_map], y[is_on_map], np.ones(is_on_map.sum())])
    columns, rows, _ = to_pixels @ points
    left, right = _edges(columns.min(), columns.max(), step, raster.width)
    top, bottom = _edges(rows.min(), rows.max(), step, raster.height)
    if left >= right or top >= bottom:
        return None
    return Window(left, top, right - left, bottom - top)


def _edges(low: float, high: float, step: int, size: int) -> tuple[int, int]:
    first = math.floor(low / step) * step
    end = math.ceil(high / step) * step
    return max(first, 0), min(end, size)


def _spans_of(raster: Any, window: Window) -> list[tuple[int, int]]:
    """Return the start and the length in bytes of each block of the file that a window touches."""
    block_height, block_width = raster.block_shapes[0]
    (top, bottom), (left, right) = window.toranges()
    rows = range(top // block_height, math.ceil(bottom / block_height))
    columns = range(left // block_width, math.ceil(right / block_width))
    spans = []
    for band, row, column in itertools.product(raster.indexes, rows, columns):
        start = raster.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", bidx=band)
        length = raster.get_tag_item(f"BLOCK_SIZE_{column}_{row}", "TIFF", bidx=band)
        if start and length:  # an empty block need not be stored
            spans.append((int(start), int(length)))
    return spans


def _copy(raster: Any, window: Window, path: Path) -> None:
    is_integer = np.issubdtype(raster.dtypes[0], np.integer)
    profile = {
        "width": window.width,
        "height": window.height,
        "count": raster.count,
        "dtype": raster.dtypes[0],
        "nodata": raster.nodata,
        "crs": raster.crs,
        "transform": _transform_of(raster, window),
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "compress": "deflate",
        "predictor": 2 if is_integer else 1,
        "bigtiff": "if_safer",
    }
    has_mask = raster.mask_flag_enums[0] == [MaskFlags.per_dataset]
    # The file is built in memory, because GDAL does not report a full disk when it closes one.
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", **profile) as cut:
            _copy_metadata(raster, cut)
            for top in range(0, window.height, _STRIP):
                height = min(_STRIP, window.height - top)
                there = Window(window.col_off, window.row_off + top, window.width, height)
                here = Window(0, top, window.width, height)
                cut.write(raster.read(window=there), window=here)
                if has_mask:
                    cut.write_mask(raster.read_masks(1, window=there), window=here)
        path.write_bytes(memory.getbuffer())


def _transform_of(raster: Any, window: Window) -> rasterio.Affine:
    shift = rasterio.Affine.translation(window.col_off, window.row_off)
    matrix = np.reshape(raster.transform, (3, 3)) @ np.reshape(shift, (3, 3))
    return rasterio.Affine(*matrix[:2].flat)


def _copy_metadata(raster: Any, cut: Any) -> None:
    cut.update_tags(**raster.tags())
    cut.scales = raster.scales
    cut.offsets = raster.offsets
    cut.units = raster.units
    cut.descriptions = raster.descriptions
    for band in raster.indexes:
        tags = raster.tags(band)
        # The statistics are those of the whole image.
        kept = {key: value for key, value in tags.items() if not key.startswith("STATISTICS_")}
        cut.update_tags(band, **kept)

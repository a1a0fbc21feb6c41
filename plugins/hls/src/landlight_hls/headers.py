"""The grid and the tags of a granule's files, and whether the files fit together."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from landlight import LandlightError
from landlight.rasters import open_raster, raster_grid
from landlight_hls.names import FMASK, parse

SCALE = 1e-4
_SIGNED_INTEGERS = ("int16", "int32", "int64")
_SAME_PLACE = 1e-3  # of a pixel


class Header(NamedTuple):
    """What the files of a granule say of themselves.

    Attributes:
        grid: The coordinates of their pixels.
        tags: The tags of all of them together. A program that cuts files may have dropped these.
    """

    grid: xr.Dataset
    tags: dict[str, str]


class _Placement(NamedTuple):
    shape: tuple[int, int]
    transform: Any
    crs: Any

    def __str__(self) -> str:
        height, width = self.shape
        corner = f"{self.transform.c:.10g}, {self.transform.f:.10g}"
        return f"{width} x {height} pixels of {self.transform.a:g} m from {corner}"

    def matches(self, other: "_Placement") -> bool:
        tolerance = _SAME_PLACE * abs(self.transform.a)
        is_in_place = self.transform.almost_equals(other.transform, tolerance)
        return self.shape == other.shape and is_in_place


def read_grid(file: Path) -> xr.Dataset:
    """Return the coordinates of a layer's pixels."""
    with open_raster(file) as raster:
        coords = raster_grid(raster)
    if not coords:
        raise LandlightError(f"{file} has lost its map projection; download it again.")
    return xr.Dataset(coords=coords)


def read_header(files: Sequence[Path]) -> Header:
    """Read the headers of some layers, and refuse them if they are not on one grid."""
    with open_raster(files[0]) as raster:
        first = _Placement(raster.shape, raster.transform, raster.crs)
    tags: dict[str, str] = {}
    for file in files:
        with open_raster(file) as raster:
            _check_numbers(file, raster)
            placement = _Placement(raster.shape, raster.transform, raster.crs)
            tags |= raster.tags()
        if not placement.matches(first):
            raise LandlightError(
                f"{file} and {files[0].name} are on different grids ({placement}, and {first}); "
                "cut all files of a granule alike."
            )
        if placement.crs != first.crs:
            raise LandlightError(
                f"{file} and {files[0].name} are in different map projections; use the files as "
                "the archive has them, or warp all alike."
            )
    return Header(read_grid(files[0]), tags)


def _check_numbers(file: Path, raster: Any) -> None:
    """Refuse a layer whose numbers are no longer the archive's, since its scale is not known."""
    _, layer = parse(file)
    dtype = raster.dtypes[0]
    scale = raster.scales[0]
    offset = raster.offsets[0]
    # Some of the archive's own files state no scale, which GDAL reports as 1.
    has_usual_scale = scale == 1 or math.isclose(scale, SCALE, rel_tol=1e-4)
    has_usual_type = "int" in dtype if layer == FMASK else dtype in _SIGNED_INTEGERS
    if raster.count != 1:
        fault = f"has {raster.count} bands"
    elif not has_usual_type:
        fault = f"holds numbers of the type {dtype}"
    elif offset or not has_usual_scale:
        fault = f"has the scale {scale:g} and the offset {offset:g}"
    else:
        return
    raise LandlightError(
        f"{file} {fault}, unlike the archive's file of that name; use the archive's, or rename "
        "this one so that it is read as a plain raster."
    )

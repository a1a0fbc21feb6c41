"""The files that hold heights."""

import re
import threading
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from numpy.typing import NDArray
from rasterio.enums import Resampling
from rasterio.windows import Window

from landlight import LandlightError
from landlight.rasters import open_raster
from landlight_meris_ortho.config import DemConfig

_GETASSE = re.compile(r"(\d\d)([NS])(\d{3})([EW])\.(GETASSE30(\.zip)?|zip)", re.IGNORECASE)
_SRTM = re.compile(r"([NS])(\d\d)([EW])(\d{3})(\.\w+)?\.hgt(\.zip)?", re.IGNORECASE)
_IN_FOLDERS = {".tif", ".tiff", ".dt1", ".dt2", ".dem", ".bil", ".img"}
_PLAUSIBLE = (-12_000, 9_000)  # metres
_VOIDS = (-9999, -32768)
_WGS84 = pyproj.CRS(4326)
_gdal = threading.Lock()  # opening a raster changes the process's warning filters

Heights = NDArray[np.float32]


@dataclass(frozen=True)
class Tile:
    """A grid of heights. `first` and `step` are along y and x, and `first` is a cell's centre."""

    crs: pyproj.CRS
    shape: tuple[int, int]
    first: tuple[float, float]
    step: tuple[float, float]
    read: Callable[[slice, slice], Heights]
    datum: str = "geoid"
    has_sea_floor: bool = False


def find_tiles(path: Path, finest: float, config: DemConfig) -> list[Tile]:
    """The tiles of a file or folder. Rasters much finer than `finest` metres are averaged."""
    if not path.exists():
        raise LandlightError(f"Cannot read the heights {path}: there is no such file or folder.")
    files = [path]
    if path.is_dir():
        files = [f for f in sorted(path.rglob("[!.]*")) if f.is_file() and _is_tile(f)]
    if not files:
        raise LandlightError(f"{path} holds no GETASSE30, SRTM or GeoTIFF tile.")
    try:
        tiles = [_getasse(file, config) or _srtm(file) or _raster(file, finest) for file in files]
    except (OSError, zipfile.BadZipFile) as error:
        raise LandlightError(
            f"Cannot read the heights in {path} ({error}); get them again."
        ) from error
    first = tiles[0]
    for tile in tiles:
        if (tile.crs, tile.datum) != (first.crs, first.datum) or abs(
            tile.step[0] / first.step[0] - 1
        ) > 0.01:
            raise LandlightError(
                f"The tiles in {path} differ in CRS, datum or resolution; keep one sort there."
            )
    return tiles


def _is_tile(file: Path) -> bool:
    named = _GETASSE.fullmatch(file.name) or _SRTM.fullmatch(file.name)
    return bool(named) or file.suffix.lower() in _IN_FOLDERS


def _signed(number: str, hemisphere: str) -> int:
    return int(number) * (-1 if hemisphere.upper() in "SW" else 1)


def _getasse(file: Path, config: DemConfig) -> Tile | None:
    if not (match := _GETASSE.fullmatch(file.name)):
        return None
    cell, side = 1 / 120, _side(file, (1800,))
    north = _signed(match[1], match[2]) + 15 - cell * (config.getasse_centre == "south-west")
    first = north, _signed(match[3], match[4])
    return Tile(_WGS84, (side, side), first, (-cell, cell), partial(_raw, file, side), "ellipsoid")


def _srtm(file: Path) -> Tile | None:
    if not (match := _SRTM.fullmatch(file.name)):
        return None
    side = _side(file, (1201, 3601))
    first, cell = (_signed(match[2], match[1]) + 1, _signed(match[4], match[3])), 1 / (side - 1)
    return Tile(_WGS84, (side, side), first, (-cell, cell), partial(_raw, file, side))


def _side(file: Path, allowed: tuple[int, ...]) -> int:
    size = file.stat().st_size
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as archive:
            size = max((member.file_size for member in archive.infolist()), default=0)
    for side in allowed:
        if size == 2 * side * side:
            return side
    raise LandlightError(f"{file} is truncated: {size} bytes are no whole tile; get it again.")


@lru_cache(maxsize=12)
def _unzipped(file: Path, changed: int) -> bytes:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.read(max(archive.infolist(), key=lambda member: member.file_size))
    except Exception as error:  # zipfile passes on whatever its decompressor raises
        raise LandlightError(f"{file} is damaged ({error}); get it again.") from error


def _raw(file: Path, side: int, rows: slice, columns: slice) -> Heights:
    zipped = file.suffix.lower() == ".zip"
    data = (
        np.frombuffer(_unzipped(file, file.stat().st_mtime_ns), ">i2")
        if zipped
        else np.memmap(file, ">i2", "r")
    )
    return _plausible(np.array(data.reshape(side, side)[rows, columns], np.float32))


def _plausible(heights: Heights) -> Heights:
    heights[(heights < _PLAUSIBLE[0]) | (heights > _PLAUSIBLE[1]) | np.isin(heights, _VOIDS)] = (
        np.nan
    )
    return heights


def _raster(file: Path, finest: float) -> Tile:
    with _gdal, open_raster(file, None) as raster:
        transform, shape, crs, count = raster.transform, raster.shape, raster.crs, raster.count
        scale, offset, driver = (*raster.scales, 1)[0], (*raster.offsets, 0)[0], raster.driver
        scale *= 0.3048 if str((*raster.units, "")[0]).lower() in ("ft", "foot", "feet") else 1
    # NetCDF grids of longitude and latitude seldom name a CRS.
    in_degrees = driver == "netCDF" and not transform.is_identity and abs(transform.f) <= 91
    if count != 1 or not (crs or in_degrees) or transform.b or transform.d:
        raise LandlightError(f"{file} must be one band of heights with a CRS and north up.")
    system = pyproj.CRS(crs.to_wkt()).to_2d() if crs else _WGS84
    metres = system.axis_info[0].unit_conversion_factor * (6.4e6 if system.is_geographic else 1)
    k = max(min(int(finest / (abs(transform.e) * metres)), min(shape) // 2), 1)

    def read(rows: slice, columns: slice) -> Heights:
        size = rows.stop - rows.start, columns.stop - columns.start
        window = Window(columns.start * k, rows.start * k, size[1] * k, size[0] * k)
        options: dict[str, Any] = {"resampling": Resampling.average, "out_dtype": np.float32}
        with _gdal, open_raster(file, driver) as raster:
            heights = raster.read(1, window=window, out_shape=size, masked=True, **options)
        return _plausible(heights.filled(np.nan) * np.float32(scale) + np.float32(offset))

    step = transform.e * k, transform.a * k
    first = transform.f + step[0] / 2, transform.c + step[1] / 2
    return Tile(system, (shape[0] // k, shape[1] // k), first, step, read, has_sea_floor=True)

"""Finding and reading the files that hold heights: GETASSE30 tiles, SRTM tiles and rasters."""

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
_RASTER_SUFFIXES = {".tif", ".tiff", ".dt1", ".dt2", ".dem", ".bil", ".img"}
_LOWEST = -12_000  # metres
_HIGHEST = 9_000
_VOIDS = (-9999, -32768)
_ROUGH_EARTH_RADIUS = 6.4e6  # metres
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


def metres_per_unit(crs: pyproj.CRS) -> float:
    """Return the length in metres of one unit of a CRS. For degrees it is a rough one."""
    factor = crs.axis_info[0].unit_conversion_factor
    return factor * _ROUGH_EARTH_RADIUS if crs.is_geographic else factor


def find_tiles(path: Path, finest: float, config: DemConfig) -> list[Tile]:
    """Return the tiles of a file or folder. Rasters finer than `finest` metres are averaged."""
    if not path.exists():
        raise LandlightError(f"Cannot read the heights {path}: there is no such file or folder.")
    files = [path]
    if path.is_dir():
        visible = sorted(path.rglob("[!.]*"))
        files = [file for file in visible if file.is_file() and _is_tile(file)]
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
        step_ratio = tile.step[0] / first.step[0]
        if tile.crs != first.crs or tile.datum != first.datum or abs(step_ratio - 1) > 0.01:
            raise LandlightError(
                f"The tiles in {path} differ in CRS, datum or resolution; keep one sort there."
            )
    return tiles


def _is_tile(file: Path) -> bool:
    named = _GETASSE.fullmatch(file.name) or _SRTM.fullmatch(file.name)
    return bool(named) or file.suffix.lower() in _RASTER_SUFFIXES


def _signed(number: str, hemisphere: str) -> int:
    """Return the degrees in a tile's name, which are negative in the south and the west."""
    return int(number) * (-1 if hemisphere.upper() in "SW" else 1)


def _getasse(file: Path, config: DemConfig) -> Tile | None:
    """Return a GETASSE30 tile of 15 degrees, or None if the file has another name."""
    if not (match := _GETASSE.fullmatch(file.name)):
        return None
    cell = 1 / 120
    side = _side(file, (1800,))
    north: float = _signed(match[1], match[2]) + 15
    if config.getasse_centre == "south-west":
        north -= cell
    first = north, _signed(match[3], match[4])
    read = partial(_read_raw, file, side)
    return Tile(_WGS84, (side, side), first, (-cell, cell), read, datum="ellipsoid")


def _srtm(file: Path) -> Tile | None:
    """Return an SRTM tile of 1 degree, or None if the file has another name."""
    if not (match := _SRTM.fullmatch(file.name)):
        return None
    side = _side(file, (1201, 3601))
    cell = 1 / (side - 1)
    north = _signed(match[2], match[1]) + 1
    west = _signed(match[4], match[3])
    read = partial(_read_raw, file, side)
    return Tile(_WGS84, (side, side), (north, west), (-cell, cell), read)


def _side(file: Path, allowed: tuple[int, ...]) -> int:
    """Return the `allowed` side of a square of 16-bit numbers that the file's size fits."""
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
    """Return the largest member of an archive. The time `changed` only keeps the cache fresh."""
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.read(max(archive.infolist(), key=lambda member: member.file_size))
    except RuntimeError as error:  # a password, or a way of packing that zipfile lacks
        raise LandlightError(f"{file} cannot be unpacked here ({error}); unzip it.") from error
    except Exception as error:  # zipfile passes on whatever its decompressor raises
        raise LandlightError(f"{file} is damaged ({error}); get it again.") from error


def _read_raw(file: Path, side: int, rows: slice, columns: slice) -> Heights:
    if file.suffix.lower() == ".zip":
        numbers = np.frombuffer(_unzipped(file, file.stat().st_mtime_ns), ">i2")
    else:
        numbers = np.memmap(file, ">i2", "r")
    window = numbers.reshape(side, side)[rows, columns]
    return _mask_voids(np.array(window, np.float32))


def _mask_voids(heights: Heights) -> Heights:
    """Set impossible heights and the usual fill values to NaN, in place."""
    is_impossible = (heights < _LOWEST) | (heights > _HIGHEST)
    heights[is_impossible | np.isin(heights, _VOIDS)] = np.nan
    return heights


def _raster(file: Path, finest: float) -> Tile:
    """Return any raster as a tile, averaged to cells of at most `finest` metres."""
    with _gdal, open_raster(file, None) as raster:
        transform = raster.transform
        shape = raster.shape
        driver = raster.driver
        crs = _crs_of_heights(file, raster)
        scale = raster.scales[0]
        offset = raster.offsets[0]
        if str(raster.units[0]).lower() in ("ft", "foot", "feet"):
            scale *= 0.3048
    cell_metres = abs(transform.e) * metres_per_unit(crs)
    factor = min(int(finest / cell_metres), min(shape) // 2)
    factor = max(factor, 1)

    def read(rows: slice, columns: slice) -> Heights:
        size = rows.stop - rows.start, columns.stop - columns.start
        top = rows.start * factor
        left = columns.start * factor
        window = Window(left, top, size[1] * factor, size[0] * factor)
        options: dict[str, Any] = {"resampling": Resampling.average, "out_dtype": np.float32}
        with _gdal, open_raster(file, driver) as raster:
            heights = raster.read(1, window=window, out_shape=size, masked=True, **options)
        metres = heights.filled(np.nan) * np.float32(scale) + np.float32(offset)
        return _mask_voids(metres)

    step = transform.e * factor, transform.a * factor
    first = transform.f + step[0] / 2, transform.c + step[1] / 2
    averaged_shape = shape[0] // factor, shape[1] // factor
    return Tile(crs, averaged_shape, first, step, read, has_sea_floor=True)


def _crs_of_heights(file: Path, raster: Any) -> pyproj.CRS:
    """Return the horizontal CRS of an open raster, and refuse one that cannot be a DEM."""
    transform = raster.transform
    # NetCDF grids of longitude and latitude seldom name a CRS.
    in_degrees = raster.driver == "netCDF" and not transform.is_identity and abs(transform.f) <= 91
    is_rotated = transform.b or transform.d
    if raster.count != 1 or not (raster.crs or in_degrees) or is_rotated:
        raise LandlightError(f"{file} must be one band of heights with a CRS and north up.")
    if not raster.crs:
        return _WGS84
    return pyproj.CRS(raster.crs.to_wkt()).to_2d()

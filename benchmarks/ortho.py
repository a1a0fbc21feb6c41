"""Projection against GDAL's geolocation warp, on a made-up swath with terrain parallax."""

import os
import subprocess
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import rasterio.shutil
import xarray as xr
from numpy.typing import NDArray
from rasterio.warp import Resampling, reproject
from scipy.ndimage import gaussian_filter

from benchmarks.timing import Row, command, cpu_seconds, duration, faster, relative
from landlight.rasters import gdal_session, raster_grid
from landlight_meris_ortho.projection.grid import Grid
from landlight_meris_ortho.projection.warp import project_arrays, project_windows

Array = NDArray[np.float64]

# A full-resolution scene of MERIS has 4481 pixels a side.
SIDE = int(os.environ.get("LANDLIGHT_ORTHO_SIDE", "4481"))
BANDS = 15
R = 6371e3  # the Earth's radius in metres
H = 800e3  # the satellite's height in metres
CELLS_PER_DEGREE = 360


def _hills(
    line: Array, column: Array, line_period: int, column_period: int, height: int, phase: int = 0
) -> Array:
    """Return a pattern of hills in metres, whose periods are in pixels."""
    along = np.sin(2 * np.pi * line / line_period + phase)
    across = np.sin(2 * np.pi * column / column_period)
    return height * along * across


def position(line: Array, column: Array) -> Array:
    """Return the true place of some pixels as unit vectors, with x, y and z on a last axis."""
    h = 1500 + _hills(line, column, 140, 110, height=1000)
    h += _hills(line, column, 23, 29, height=400, phase=1)

    # These angles are at the Earth's centre: along the track, and across it at height 0.
    a = 290 * (line - SIDE // 2) / R
    c_0 = 260 * (column - SIDE // 2) / R
    # The parallax is h / R times the tangent of the view zenith angle.
    rise = h / R * (R + H) * np.sin(c_0)
    parallax = rise / ((R + H) * np.cos(c_0) - R)
    c = (c_0 - parallax)[..., None]

    phi = np.radians(40)
    heading = np.radians(193)
    up = np.array([np.cos(phi), 0, np.sin(phi)])
    north = np.array([-np.sin(phi), 0, np.cos(phi)])
    ahead = np.cos(heading) * north + np.sin(heading) * np.array([0, 1, 0])
    along = np.cos(a)[..., None] * up + np.sin(a)[..., None] * ahead
    return np.cos(c) * along + np.sin(c) * np.cross(up, ahead)


def degrees(lines: Array, columns: Array) -> tuple[Array, Array]:
    """Return the latitudes and longitudes on (line, column)."""
    x, y, z = np.moveaxis(position(lines[:, None], columns[None]), -1, 0)
    return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))


def error(ramps: NDArray[np.float32], grid: Grid) -> float:
    """Return the RMS distance in metres of the resampled lines and columns from their cells."""
    line, column = ramps[:, ::3, ::3].astype(float)
    inside = (np.minimum(line, column) > 4) & (np.maximum(line, column) < SIDE - 5)
    latitude, longitude = np.meshgrid(grid.y[::3], grid.x[::3], indexing="ij")
    phi = np.radians(latitude[inside])
    lam = np.radians(longitude[inside])
    cells = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)
    misses = position(line[inside], column[inside]) - cells
    mean_square = np.mean(np.sum(misses**2, axis=-1))
    return R * float(np.sqrt(mean_square))


def _images() -> NDArray[np.float32]:
    """Return the bands. The first two hold each pixel's line and column, and the rest noise."""
    values = np.empty((BANDS, SIDE, SIDE), np.float32)
    values[:2] = np.indices((SIDE, SIDE))
    noise = gaussian_filter(np.random.default_rng(0).standard_normal((SIDE, SIDE), np.float32), 1)
    counts = np.rint(8000 + 3000 * noise)
    scales = np.linspace(0.01, 0.004, BANDS - 2)
    values[2:] = counts * scales[:, None, None]
    return values


def _cell_centres(angles: Array) -> Array:
    """Return the centres of the cells that cover some latitudes or longitudes."""
    first = np.floor(angles.min() * CELLS_PER_DEGREE)
    stop = np.ceil(angles.max() * CELLS_PER_DEGREE)
    return (np.arange(first, stop) + 0.5) / CELLS_PER_DEGREE


def _gdal_warp(values: NDArray[np.float32], corners: Array, grid: Grid) -> NDArray[np.float32]:
    """Project by GDAL, which wants the longitude and latitude of each pixel's corner."""
    cell = 1 / CELLS_PER_DEGREE
    warped = np.full((len(values), *grid.shape), np.nan, np.float32)
    reproject(
        values,
        warped,
        src_geoloc_array=corners,
        src_crs=rasterio.CRS.from_epsg(4326),
        dst_crs=rasterio.CRS.from_epsg(4326),
        dst_transform=rasterio.Affine(
            cell, 0, grid.x[0] - cell / 2, 0, -cell, grid.y[0] + cell / 2
        ),
        dst_nodata=np.nan,
        resampling=Resampling.cubic,
    )
    return warped


def measure(options: Namespace) -> Iterator[Row]:
    """Time the projection from arrays to arrays on one core, and from files to files."""
    index = np.arange(SIDE, dtype=float)
    latitude, longitude = degrees(index, index)
    corners = np.stack(degrees(index - 0.5, index - 0.5)[::-1])
    values = _images()
    grid = Grid(pyproj.CRS(4326), _cell_centres(longitude), _cell_centres(latitude)[::-1])
    ramps = {}

    def ours(count: int) -> None:
        ramps["ours"] = project_arrays(latitude, longitude, values[:count], grid)[:2].copy()

    def ours_in_windows(count: int) -> None:
        for _ in project_windows(latitude, longitude, values[:count], grid):
            pass

    def theirs(count: int) -> None:
        ramps["theirs"] = _gdal_warp(values[:count], corners, grid)[:2].copy()

    for count in (1, BANDS):
        work = f"Bicubic projection of {SIDE} x {SIDE} x {count}, one core"
        our_seconds = cpu_seconds(partial(ours, count), 3)
        their_seconds = cpu_seconds(partial(theirs, count), 1)
        yield faster(work, our_seconds, "GDAL, cubic, given corners", their_seconds)
        our_seconds = cpu_seconds(partial(ours_in_windows, count), 3)
        yield faster(
            "The same window by window, as for a file", our_seconds, "the same", their_seconds
        )
    our_error = error(ramps["ours"], grid)
    their_error = error(ramps["theirs"], grid)
    yield Row(
        "Its error",
        f"{our_error:.2f} m rms",
        "the same",
        f"{their_error:.2f} m rms",
        f"{our_error / their_error:.2f} x its error",
    )
    yield from _measure_command(latitude, longitude, values, corners, grid, options.gdalwarp)


def _write_plain(path: Path, values: NDArray[np.floating], **profile: object) -> None:
    """Write (band, y, x) to an uncompressed GeoTIFF, which need not have a map grid."""
    count, height, width = values.shape
    sizes = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with gdal_session(), rasterio.open(path, "w", "GTiff", **sizes, **profile) as file:
        file.write(values)


def _gdal_to_cog(folder: Path, grid: Grid, gdalwarp: Path | None) -> None:
    """Do the command's job with GDAL: from the swath's files to a COG that is compressed alike.

    Without the program, rasterio calls the same warper and the same COG driver in its place.
    """
    cell = 1 / CELLS_PER_DEGREE
    west = grid.x[0] - cell / 2
    north = grid.y[0] + cell / 2
    options = {"COMPRESS": "DEFLATE", "LEVEL": "1", "PREDICTOR": "YES", "BIGTIFF": "YES"}
    options |= {"OVERVIEW_RESAMPLING": "AVERAGE", "NUM_THREADS": "1"}
    if gdalwarp:
        bounds = west, north - cell * len(grid.y), west + cell * len(grid.x), north
        line = [gdalwarp, "-q", "-geoloc", "-r", "cubic", "-t_srs", "EPSG:4326", "-te", *bounds]
        line += ["-tr", cell, cell, "-dstnodata", "nan", "-wm", 1000, "-of", "COG"]
        for key, value in options.items():
            line += ["-co", f"{key}={value}"]
        subprocess.run([*map(str, line), folder / "swath.tif", folder / "gdal.tif"], check=True)
        return
    with gdal_session():
        with rasterio.open(folder / "swath.tif") as swath:
            values = swath.read()
        with rasterio.open(folder / "corners.tif") as corners:
            warped = _gdal_warp(values, corners.read(), grid)
        transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
        draft = folder / "draft.tif"
        _write_plain(draft, warped, crs="EPSG:4326", transform=transform, nodata=np.nan, tiled=True)
        rasterio.shutil.copy(draft, folder / "gdal.tif", driver="COG", **options)


def _measure_gdal(
    folder: Path, values: NDArray[np.float32], corners: Array, grid: Grid, gdalwarp: Path | None
) -> float:
    """Write the swath in the form that GDAL reads, and return the CPU seconds of its job."""
    _write_plain(folder / "corners.tif", corners, interleave="band")
    _write_plain(folder / "swath.tif", values, interleave="band")
    geolocation = {"SRS": rasterio.CRS.from_epsg(4326).to_wkt(), "X_BAND": 1, "Y_BAND": 2}
    geolocation |= dict.fromkeys(["X_DATASET", "Y_DATASET"], folder / "corners.tif")
    geolocation |= {"PIXEL_OFFSET": 0, "LINE_OFFSET": 0, "PIXEL_STEP": 1, "LINE_STEP": 1}
    with gdal_session(), rasterio.open(folder / "swath.tif", "r+") as swath:
        swath.update_tags(ns="GEOLOCATION", **geolocation)
    start = _cpu_clock()
    _gdal_to_cog(folder, grid, gdalwarp)
    return _cpu_clock() - start


def _cpu_clock() -> float:
    """Return the CPU seconds of this process and of the programs that it has run."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def _measure_command(
    latitude: Array,
    longitude: Array,
    values: NDArray[np.float32],
    corners: Array,
    grid: Grid,
    gdalwarp: Path | None,
) -> Iterator[Row]:
    """Measure the CPU time and peak memory of ``landlight ortho`` on the same swath in a file."""
    with tempfile.TemporaryDirectory() as folder:
        images = {"radiance": (("band", "y", "x"), values)}
        swath = xr.Dataset(images, {"lat": (("y", "x"), latitude), "lon": (("y", "x"), longitude)})
        swath.to_netcdf(Path(folder, "swath.nc"), engine="h5netcdf")
        # A first run compiles the kernels, and is not counted.
        _run_command(Path(folder), "first.tif", "--bbox", "0,40,0.1,40.1")
        seconds = {}
        for ending in ("nc", "tif"):
            seconds[ending], peak = _run_command(Path(folder), f"out.{ending}")
            size = values.nbytes / 1e9
            yield Row(
                f"The same as a command, to .{ending}",
                f"{duration(seconds[ending])}, {peak:.2f} GB",
                "the swath's bands in memory",
                f"{size:.2f} GB",
                f"{peak / size:.2f} x its memory",
            )
        work = "The command to COG, one core"
        yield relative(work, seconds["tif"], "to NetCDF", seconds["nc"])
        peer = "gdalwarp" if gdalwarp else "rasterio's warper, standing in for gdalwarp"
        their_seconds = _measure_gdal(Path(folder), values, corners, grid, gdalwarp)
        yield faster(work, seconds["tif"], peer, their_seconds)
        yield Row(
            "Its file", _about(Path(folder, "out.tif")), peer, _about(Path(folder, "gdal.tif"))
        )


def _run_command(folder: Path, output: str, *options: str) -> tuple[float, float]:
    """Return the CPU seconds and the peak gigabytes of the command on one thread."""
    start = _cpu_clock()
    files = folder / "swath.nc", "-o", folder / output
    _, peak = command(["ortho", *files, "--threads", 1, *options])
    return _cpu_clock() - start, peak


def _about(path: Path) -> str:
    """Return the size of a result, and the error of its positions."""
    with gdal_session(), rasterio.open(path) as file:
        coords = raster_grid(file)
        ramps = file.read([1, 2])
    grid = Grid(pyproj.CRS(4326), coords["x"].values, coords["y"].values)
    return f"{path.stat().st_size / 1e6:.0f} MB, {error(ramps, grid):.2f} m rms"

"""Projection against GDAL's geolocation warp, on a made-up swath with terrain parallax."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import xarray as xr
from numpy.typing import NDArray
from rasterio.warp import Resampling, reproject
from scipy.ndimage import gaussian_filter

from benchmarks.timing import Row, command, cpu_seconds, duration, faster
from landlight_meris_ortho.projection.grid import Grid
from landlight_meris_ortho.projection.warp import project_arrays

Array = NDArray[np.float64]
SIDE, BANDS, R, H = 4481, 15, 6371e3, 800e3


def position(line: Array, column: Array) -> Array:
    """On the unit sphere, along a last axis."""
    h = 1500 + 1000 * np.sin(2 * np.pi * line / 140) * np.sin(2 * np.pi * column / 110)
    h += 400 * np.sin(2 * np.pi * line / 23 + 1) * np.sin(2 * np.pi * column / 29)
    a, c_0 = 290 * (line - 2240) / R, 260 * (column - 2240) / R
    c = (c_0 - h / R * (R + H) * np.sin(c_0) / ((R + H) * np.cos(c_0) - R))[..., None]
    phi, heading = np.radians(40), np.radians(193)
    up, north = np.array([np.cos(phi), 0, np.sin(phi)]), np.array([-np.sin(phi), 0, np.cos(phi)])
    ahead = np.cos(heading) * north + np.sin(heading) * np.array([0, 1, 0])
    along = np.cos(a)[..., None] * up + np.sin(a)[..., None] * ahead
    return np.cos(c) * along + np.sin(c) * np.cross(up, ahead)


def degrees(lines: Array, columns: Array) -> tuple[Array, Array]:
    """Latitude and longitude on (line, column)."""
    x, y, z = np.moveaxis(position(lines[:, None], columns[None]), -1, 0)
    return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))


def error(ramps: NDArray[np.float32], grid: Grid) -> float:
    """Root mean square, in metres, of where resampled lines and columns lie from their cells."""
    line, column = ramps[:, ::3, ::3].astype(float)
    inside = (np.minimum(line, column) > 4) & (np.maximum(line, column) < SIDE - 5)
    phi, lam = (np.radians(v[inside]) for v in np.meshgrid(grid.y[::3], grid.x[::3], indexing="ij"))
    cells = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)
    return R * float(
        np.sqrt(np.mean(np.sum((position(line[inside], column[inside]) - cells) ** 2, -1)))
    )


def measure(options: Namespace) -> Iterator[Row]:
    """Arrays to arrays on one core, and files to files."""
    index = np.arange(SIDE, dtype=float)
    latitude, longitude = degrees(index, index)
    corners = np.stack(degrees(index - 0.5, index - 0.5)[::-1])
    values = np.empty((BANDS, SIDE, SIDE), np.float32)
    values[:2] = np.indices((SIDE, SIDE))
    noise = gaussian_filter(np.random.default_rng(0).standard_normal((SIDE, SIDE), np.float32), 1)
    values[2:] = np.rint(8000 + 3000 * noise) * np.linspace(0.01, 0.004, BANDS - 2)[:, None, None]
    x, y = (
        (np.arange(np.floor(v.min() * 360), np.ceil(v.max() * 360)) + 0.5) / 360
        for v in (longitude, latitude)
    )
    grid = Grid(pyproj.CRS(4326), x, y[::-1])
    for count in (1, BANDS):
        results = {}

        def ours(count: int = count, results: dict = results) -> None:
            results["ours"] = project_arrays(latitude, longitude, values[:count], grid)[:2].copy()

        def theirs(count: int = count, results: dict = results) -> None:
            warped = np.full((count, *grid.shape), np.nan, np.float32)
            reproject(
                values[:count],
                warped,
                src_geoloc_array=corners,
                src_crs=rasterio.CRS.from_epsg(4326),
                dst_crs=rasterio.CRS.from_epsg(4326),
                dst_transform=rasterio.Affine(
                    1 / 360, 0, x[0] - 1 / 720, 0, -1 / 360, y[-1] + 1 / 720
                ),
                dst_nodata=np.nan,
                resampling=Resampling.cubic,
            )
            results["theirs"] = warped[:2].copy()

        work = f"Bicubic projection of {SIDE} x {SIDE} x {count}, one core"
        yield faster(
            work, cpu_seconds(ours, 2), "GDAL, cubic, given corners", cpu_seconds(theirs, 1)
        )
    mine, gdal = (error(results[name], grid) for name in ("ours", "theirs"))
    yield Row(
        "Its error",
        f"{mine:.2f} m rms",
        "the same",
        f"{gdal:.2f} m rms",
        f"{mine / gdal:.2f} x its error",
    )
    with tempfile.TemporaryDirectory() as folder:
        images = {"radiance": (("band", "y", "x"), values)}
        swath = xr.Dataset(images, {"lat": (("y", "x"), latitude), "lon": (("y", "x"), longitude)})
        swath.to_netcdf(Path(folder, "swath.nc"), engine="h5netcdf")
        for ending in ("nc", "tif"):
            seconds, peak = command(
                ["ortho", Path(folder, "swath.nc"), "-o", Path(folder, f"out.{ending}")]
            )
            size = values.nbytes / 1e9
            yield Row(
                f"The same as a command, to .{ending}",
                f"{duration(seconds)}, {peak:.2f} GB",
                "the swath's bands in memory",
                f"{size:.2f} GB",
                f"{peak / size:.2f} x its memory",
            )

"""The time to write a COG, beside NetCDF and GDAL's own driver."""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr

import landlight
from benchmarks.timing import Row, cpu_seconds, faster, in_turns, relative
from landlight.formats import geotiff

SHAPE = (6, 2047, 2047)


def _image() -> xr.Dataset:
    """Return a simulated image with noise, whose corner is empty as that of a swath is."""
    _, height, width = SHAPE
    y, x = np.ogrid[:height, :width]
    values = np.random.default_rng(0).random(SHAPE, np.float32) / 50
    values += (0.2 + 0.1 * np.sin(x / 40) * np.sin(y / 30)).astype(np.float32)
    is_outside = x < y / 3
    values[:, is_outside] = np.nan
    images = {
        "reflectance": landlight.Field("reflectance").on(("band", "y", "x"), values),
        "quality": xr.Variable(("y", "x"), is_outside.astype(np.uint16)),
    }
    grid = landlight.grid_coordinates(32631, 30 * np.arange(width), -30 * np.arange(height))
    return xr.Dataset(images, grid, {"landlight_kind": "any"})


def measure(options: argparse.Namespace) -> Iterator[Row]:
    """Write one image in each way, on one core."""
    image = _image()
    with tempfile.TemporaryDirectory() as folder:

        def save(name: str) -> float:
            file = Path(folder, name)
            return cpu_seconds(lambda: landlight.save(image, file, overwrite=True), repeats=1)

        def export(name: str) -> float:
            files = Path(folder, "a.nc"), Path(folder, name)
            return cpu_seconds(lambda: landlight.export(*files, overwrite=True), repeats=1)

        ours, netcdf = in_turns(partial(save, "a.tif"), partial(save, "a.nc"))
        to_cog, to_netcdf = in_turns(partial(export, "b.tif"), partial(export, "b.nc"), rounds=3)
        with mock.patch.object(geotiff, "_MAX_STRIP_BYTES", 0):
            gdal = save("c.tif")
        our_size = _megabytes(Path(folder), "a*.tif")
        netcdf_size = _megabytes(Path(folder), "a.nc")
    yield relative("Writing a COG of 6 x 2047 x 2047 values, one core", ours, "NetCDF", netcdf)
    yield faster("The same", ours, "GDAL's COG driver", gdal)
    ratio = f"{our_size / netcdf_size:.2f} x its size"
    yield Row("Its files", f"{our_size:.1f} MB", "NetCDF", f"{netcdf_size:.1f} MB", ratio)
    yield relative("Exporting it to COG", to_cog, "to NetCDF", to_netcdf)


def _megabytes(folder: Path, pattern: str) -> float:
    return sum(file.stat().st_size for file in folder.glob(pattern)) / 1e6

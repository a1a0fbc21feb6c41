"""The time to write a COG, beside NetCDF and GDAL's own driver."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr

import landlight
from benchmarks.timing import Row, cpu_seconds, duration, faster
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

        def seconds(name: str, repeats: int) -> float:
            file = Path(folder, name)
            return cpu_seconds(lambda: landlight.save(image, file, overwrite=True), repeats)

        ours = seconds("a.tif", 3)
        netcdf = seconds("a.nc", 3)

        def export_seconds(name: str) -> float:
            files = Path(folder, "a.nc"), Path(folder, name)
            return cpu_seconds(lambda: landlight.export(*files, overwrite=True), repeats=1)

        to_cog = export_seconds("export.tif")
        to_netcdf = export_seconds("export.nc")
        with mock.patch.object(geotiff, "_MAX_STRIP_BYTES", 0):
            gdal = seconds("b.tif", 1)
    work = "Writing a COG of 6 x 2047 x 2047 values, one core"
    yield Row(work, duration(ours), "NetCDF", duration(netcdf), f"{ours / netcdf:.2f} x its time")
    yield faster("The same", ours, "GDAL's COG driver", gdal)
    ratio = f"{to_cog / to_netcdf:.2f} x its time"
    yield Row("Exporting it to COG", duration(to_cog), "to NetCDF", duration(to_netcdf), ratio)

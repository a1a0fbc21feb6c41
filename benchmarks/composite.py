"""The memory of a composite of 100 scenes, beside that of 10."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import landlight
from benchmarks.timing import Row, command

SHAPE = (2, 512, 512)  # one whole tile, on which 100 scenes hold 0.21 GB


def measure(options: argparse.Namespace) -> Iterator[Row]:
    """Measure the peak memory of the command on simulated scenes that all overlap."""
    values = np.random.default_rng(0).random(SHAPE, np.float32)
    coords = landlight.grid_coordinates(32631, 30 * np.arange(512), -30 * np.arange(512))
    coords |= landlight.band_coordinates(["red", "nir"], [665, 865])
    images = {"reflectance": (("band", "y", "x"), values)}
    scene = xr.Dataset(images, coords, {"landlight_kind": "reflectance"})
    with tempfile.TemporaryDirectory() as folder:
        original = landlight.save(scene, Path(folder, "scene.nc"))
        files = [shutil.copy(original, Path(folder, f"{number}.nc")) for number in range(100)]
        for rule in ("median", "mean", "max-ndvi"):
            peaks = []
            for count in (10, 100):
                output = Path(folder, f"{rule}_{count}.nc")
                arguments = ["composite", *files[:count], "-o", output, "--rule", rule]
                peaks.append(command([*arguments, "--threads", 1])[1])
            few, many = peaks
            yield Row(
                f"A composite of 100 scenes by {rule}",
                f"{many:.3f} GB",
                "10 scenes",
                f"{few:.3f} GB",
                f"{many / few:.2f} x its memory",
            )

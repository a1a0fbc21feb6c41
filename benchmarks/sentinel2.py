"""A simulated Sentinel-2 tile at 10 m: the reader against rasterio, and ``vegetation``'s memory."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage
from scipy.special import expit

import landlight
from benchmarks.timing import Row, command, cpu_seconds, duration, relative
from tests.sentinel2.products import PIXELS, VEGETATION, write_safe

SIDE = 10_980

_PATCH = 1098  # pixels; the landscape repeats at this distance, but its noise does not
_SOIL = {"B02": 900, "B03": 1300, "B04": 1700, "B08": 2500, "B11": 3300, "B12": 2700}
_LEAVES = {"B02": 200, "B03": 500, "B04": 250, "B08": 4000, "B11": 1700, "B12": 700}


def write_tile(folder: Path, height: int) -> Path:
    """Write a SAFE folder of a landscape that runs from bare soil to closed canopies."""
    rng = np.random.default_rng(0)
    pattern = ndimage.gaussian_filter(rng.standard_normal((_PATCH, _PATCH)), 6, mode="wrap")
    patch = expit(2 * pattern / pattern.std()).astype(np.float32)
    cover = np.tile(patch, (SIDE // _PATCH, SIDE // _PATCH))[:height]
    layers = {"SCL": np.full(cover[::2, ::2].shape, VEGETATION, np.uint8)}
    for band, soil in _SOIL.items():
        step = PIXELS.get(band, 20) // 10
        numbers = 1000 + soil + cover[::step, ::step] * (_LEAVES[band] - soil)
        numbers += rng.integers(-30, 30, numbers.shape, np.int16)
        layers[band] = numbers.astype(np.uint16)
    return write_safe(folder, layers)


def _decode(safe: Path) -> None:
    for image in safe.rglob("*.jp2"):
        with rasterio.open(image) as file:
            for _, window in file.block_windows(1):
                file.read(window=window)


def _read_strips(safe: Path) -> None:
    reflectance = landlight.open(safe)["reflectance"]
    for top in range(0, reflectance.sizes["y"], 256):
        reflectance[:, top : top + 256].load()


def measure(options: Namespace) -> Iterator[Row]:
    """Find the memory that ``vegetation`` takes, and time the reading of strips."""
    height = options.rows or SIDE
    size = f"Sentinel-2, {SIDE} x {height} x 6"
    with tempfile.TemporaryDirectory() as scratch:
        safe = write_tile(Path(scratch), height)
        seconds, peak = command(["run", "vegetation", safe, "-o", Path(scratch, "out")])
        work = f"`vegetation`, {size}, all products, as a command"
        yield Row(work, f"{duration(seconds)}, {peak:.2f} GB")
        ours = cpu_seconds(lambda: _read_strips(safe), repeats=1)
        floor = cpu_seconds(lambda: _decode(safe), repeats=1)
        yield relative(f"Reading {size} in strips", ours, "rasterio, each block once", floor)

"""Fusion of a whole simulated scene, files to files, against a hundredth of it."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from rasterio.warp import Resampling, calculate_default_transform, reproject
from scipy import ndimage

from benchmarks.timing import Row, command, duration

SIDE, BANDS = 7800, 6
_UTM, _SINUSOIDAL = "EPSG:32633", "+proj=sinu +R=6371007.181"


def _write_day(folder: Path, day: int, side: int) -> None:
    """A 30 m image in UTM, and its 463 m average on the MODIS grid."""
    rng, transform = np.random.default_rng(0), rasterio.Affine(30, 0, 4e5, 0, -30, 5e6)
    pattern = ndimage.gaussian_filter(
        rng.standard_normal((2, 780, 780), np.float32), (0, 4, 4), mode="wrap"
    )
    bounds = rasterio.transform.array_bounds(side, side, transform)
    modis, width, height = calculate_default_transform(
        _UTM, _SINUSOIDAL, side, side, *bounds, resolution=463.3
    )
    common = {
        "driver": "GTiff",
        "count": BANDS,
        "dtype": "int16",
        "nodata": -9999,
        "tiled": True,
        "interleave": "band",
    }
    with (
        rasterio.open(
            folder / f"fine{day}.tif",
            "w",
            width=side,
            height=side,
            crs=_UTM,
            transform=transform,
            **common,
        ) as fine,
        rasterio.open(
            folder / f"coarse{day}.tif",
            "w",
            width=width,
            height=height,
            crs=_SINUSOIDAL,
            transform=modis,
            **common,
        ) as coarse,
    ):
        for band in range(1, BANDS + 1):
            patch = (300 * band + 100 * day) * (1 + 3 * pattern[0] + 0.5 * day * pattern[1])
            image = np.tile(patch.astype(np.int16), (side // 780,) * 2)
            image += np.random.default_rng([day, band]).integers(-20, 20, image.shape, np.int16)
            source = {"src_crs": _UTM, "src_transform": transform, "resampling": Resampling.average}
            reproject(image, rasterio.band(coarse, band), **source)
            if day == 0:
                image[: side // 8, : side // 8] = -9999  # a cloud
            fine.write(image, band)


def measure(options: Namespace) -> Iterator[Row]:
    """Two pairs, one with a cloud; six bands, a 1500 m window, all cores."""
    figures = {}
    for side in (SIDE // 10, SIDE):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            for day in range(3):
                _write_day(folder, day, side)
            pairs = [
                w
                for day in (0, 2)
                for w in ("--pair", folder / f"fine{day}.tif", folder / f"coarse{day}.tif")
            ]
            for method in ("starfm", "adaptive"):
                rest = [
                    "--target",
                    folder / "coarse1.tif",
                    "-o",
                    folder / f"{method}.tif",
                    "--method",
                    method,
                ]
                figures[method, side] = command(["fuse", *pairs, *rest])
    for method in ("starfm", "adaptive"):
        (seconds, peak) = figures[method, SIDE]
        (small_seconds, small_peak) = figures[method, SIDE // 10]
        yield Row(
            f"`{method}`, {SIDE} x {SIDE} x {BANDS}, as a command",
            f"{duration(seconds)}, {peak:.2f} GB",
            "a hundredth of the pixels",
            f"{duration(small_seconds)}, {small_peak:.2f} GB",
            f"{seconds / small_seconds:.0f} x its time",
        )

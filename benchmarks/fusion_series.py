"""The memory and time of `adaptive` on a simulated series, from files to files.

The fine images have masked clouds that overlap from date to date, so that every group of pairs
which a day can fall back on is fitted. That is the worst case for the memory.
"""

import os
import tempfile
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from scipy import ndimage

import landlight
from benchmarks.timing import Row, command, duration

_WIDTH = 7800  # pixels, as in a Landsat scene
_BANDS = 6
_REVISIT = 8  # days between fine images
_RATIO = 16  # fine pixels on the side of a coarse one
_PATCH = 780  # pixels on the side of the pattern that is repeated
_FILL = -9999
_CLOUD = 24  # pixels on a side
_CLOUD_PLACES = 16  # one for each combination of four images
_SMALL = (256, 512)  # rows and columns of the long series


class Run(NamedTuple):
    """What one command took."""

    seconds: float
    cpu_seconds: float
    gigabytes: float


def measure_series(rows: int, c_seconds: float | None) -> Iterator[Row]:
    """Run a few days of a wide scene, and many days of a small one.

    Args:
        rows: The height of the wide scene, which is 7800 for a whole one.
        c_seconds: The C program's CPU time for one pixel and band, if it is known.
    """
    # These days have four pairs, then five with their own, and then another four.
    days = [15, 16, 17]
    wide = _run((rows, _WIDTH), days)
    label = f"`adaptive`, {len(days)} days of {rows} x {_WIDTH} x {_BANDS}, as a command"
    yield Row(label, f"{duration(wide.seconds)}, {wide.gigabytes:.2f} GB")
    per_value = wide.cpu_seconds / (len(days) * rows * _WIDTH * _BANDS)
    row = Row("The same, CPU time for a pixel and band", duration(per_value))
    if c_seconds is not None:
        ratio = f"{c_seconds / per_value:.1f} x faster"
        row = row._replace(baseline="the C program", theirs=duration(c_seconds), ratio=ratio)
    yield row

    short = _run(_SMALL, range(15, 21))
    long = _run(_SMALL, range(15, 75))
    yield Row(
        f"`adaptive`, 60 days of {_SMALL[0]} x {_SMALL[1]} x {_BANDS}",
        f"{long.gigabytes:.2f} GB",
        "6 days",
        f"{short.gigabytes:.2f} GB",
        f"{long.gigabytes / short.gigabytes:.2f} x its memory",
    )


def _run(shape: tuple[int, int], days: Sequence[int]) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_series(folder, shape, days)
        words = ["fuse", "--fine", folder / "fine", "--coarse", folder / "coarse"]
        words += ["--start", _date(days[0]), "--end", _date(days[-1])]
        words += ["--method", "adaptive", "-o", folder / "daily"]
        before = os.times()
        seconds, gigabytes = command(words)
        after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return Run(seconds, user + system, gigabytes)


def _date(day: int) -> date:
    return date(2020, 6, 1) + timedelta(day)


def write_series(folder: Path, shape: tuple[int, int], days: Sequence[int]) -> None:
    """Write the coarse images of some days, and the pairs up to two revisits around them."""
    first = max(days[0] // _REVISIT - 1, 0) * _REVISIT
    fine_days = range(first, days[-1] + 2 * _REVISIT + 1, _REVISIT)
    for day in sorted({*days, *fine_days}):
        fine = []
        coarse = []
        for band in range(_BANDS):
            image = _ground(shape, day, band)
            coarse.append(landlight.block_mean(image.astype(np.float32), _RATIO))
            if day in fine_days:
                _add_clouds(image, day // _REVISIT)
                fine.append(image)
        _write(folder / "coarse" / f"{_date(day)}.tif", coarse, 30 * _RATIO)
        if fine:
            _write(folder / "fine" / f"{_date(day)}.tif", fine, 30)


def _ground(shape: tuple[int, int], day: int, band: int) -> np.ndarray:
    """Return one band's (y, x) counts: a lasting pattern, one that comes and goes, and noise."""
    noise = np.random.default_rng(0).standard_normal((2, _PATCH, _PATCH), np.float32)
    lasting, passing = ndimage.gaussian_filter(noise, (0, 6, 6), mode="wrap")
    season = np.sin(day / 20)
    change = season * (0.1 + 2 * passing)
    level = 500 + 300 * band
    patch = level * (1 + 4 * lasting + change)
    height, width = shape
    repeats = (height // _PATCH + 1, width // _PATCH + 1)
    image = np.tile(patch.astype(np.int16), repeats)[:height, :width]
    return image + np.random.default_rng([day, band]).integers(-20, 20, shape, np.int16)


def _add_clouds(image: np.ndarray, number: int) -> None:
    """Mask a row of squares, in which any four successive images have every combination."""
    for place in range(_CLOUD_PLACES):
        if place >> (number % 4) & 1:
            image[_CLOUD : 2 * _CLOUD, place * _CLOUD : (place + 1) * _CLOUD] = _FILL


def _write(file: Path, bands: list[np.ndarray], pixel_size: float) -> None:
    file.parent.mkdir(exist_ok=True)
    height, width = bands[0].shape
    with rasterio.open(
        file,
        "w",
        driver="GTiff",
        width=width,
        height=height,
        count=len(bands),
        dtype="int16",
        nodata=_FILL,
        crs="EPSG:32633",
        transform=rasterio.Affine(pixel_size, 0, 4e5, 0, -pixel_size, 5e6),
        tiled=True,
        interleave="band",
    ) as raster:
        for number, band in enumerate(bands, 1):
            raster.write(band.astype(np.int16), number)

"""Simulate a summer over made-up farmland: ``python examples/simulate_series.py``.

It writes a 30 m image for every 16th day into ``fine/``, and a 480 m image for most days into
``coarse/``. Both have a red and a near-infrared band. ``truth.csv`` holds the true near-infrared
reflectance of one maize field on every day.

Each field greens and ripens at its own time. The coarse sensor is blurred and noisy, and has
another offset on each day. Clouds hide some of its days, and part of one fine image.
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from scipy import ndimage, special

Array = NDArray[np.float64]

FIRST_DAY = date(2023, 5, 1)
DAYS = 81
REVISIT = 16  # days between two fine images
CLOUDY_FINE_DAY = 32
CLOUDY_COARSE_DAYS = (9, 10, 37, 38, 39, 40, 55, 71)

SIDE = 256  # fine pixels
PIXEL = 30  # metres
RATIO = 16  # fine pixels along a coarse one
LEFT, TOP = 500_000, 5_000_000  # in UTM zone 33 north
FIELDS = 150
SITE = (128, 128)  # the row and column of the field in truth.csv

SOIL = np.array([0.17, 0.23])[:, None, None]  # red and near infrared
LEAVES = np.array([0.03, 0.48])[:, None, None]
# A crop has the days on which it is half green and half ripe, and its greatest cover.
CROPS = {"maize": (38, 150, 0.9), "wheat": (-20, 52, 0.85), "forest": (-5, 170, 0.65)}

random = np.random.default_rng(0)


def lay_out_fields() -> Array:
    """Return the three numbers of each pixel's crop, as (number, y, x)."""
    is_not_centre = np.ones((SIDE, SIDE), bool)
    rows, columns = random.integers(SIDE, size=(2, FIELDS))
    is_not_centre[rows, columns] = False
    is_not_centre[SITE] = False
    _, nearest_centre = ndimage.distance_transform_edt(is_not_centre, return_indices=True)

    crops = random.choice(list(CROPS.values()), (SIDE, SIDE))
    crops[SITE] = CROPS["maize"]
    crops += random.normal(0, [5, 5, 0.04], crops.shape)
    return np.moveaxis(crops[tuple(nearest_centre)], -1, 0)


def surface(crops: Array, texture: Array, day: int) -> Array:
    """Return the true reflectance of a day, as (band, y, x)."""
    green_day, ripe_day, greatest_cover = crops
    greened = special.expit((day - green_day) / 6)
    ripened = special.expit((day - ripe_day) / 4)
    cover = greatest_cover * greened * (1 - ripened)
    return np.asarray(texture * (SOIL + cover * (LEAVES - SOIL)))


def fine_image(truth: Array, day: int) -> Array:
    """Return what the fine sensor sees, with NaN where its mask has found a cloud."""
    image = truth + random.normal(0, 0.003, truth.shape)
    if day == CLOUDY_FINE_DAY:
        rows, columns = np.indices((SIDE, SIDE))
        image[:, np.hypot(rows - 60, columns - 190) < 40] = np.nan
    return image


def coarse_image(truth: Array) -> Array:
    """Return what the coarse sensor sees, in its own large pixels."""
    blurred = ndimage.gaussian_filter(truth, RATIO / 4, axes=(1, 2))
    blocks = blurred.reshape(2, SIDE // RATIO, RATIO, SIDE // RATIO, RATIO)
    image = blocks.mean(axis=(2, 4))
    offset_of_the_day = random.normal(0.005, 0.003, (2, 1, 1))
    return np.asarray(image + offset_of_the_day + random.normal(0, 0.004, image.shape))


def write(folder: str, when: date, image: Array, pixel: int) -> None:
    """Write an image as a GeoTIFF that is named after its day."""
    Path(folder).mkdir(exist_ok=True)
    bands, height, width = image.shape
    layout = {"count": bands, "height": height, "width": width, "dtype": "float32"}
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(pixel, 0, LEFT, 0, -pixel, TOP)}
    with rasterio.open(f"{folder}/{when}.tif", "w", nodata=np.nan, **layout, **grid) as file:
        file.write(image)
        file.descriptions = ("red", "nir")


def main() -> None:
    """Write both series and the truth."""
    crops = lay_out_fields()
    texture = 1 + ndimage.gaussian_filter(random.normal(0, 0.2, (SIDE, SIDE)), 1.5)
    lines = ["date,reflectance_nir"]
    for day in range(DAYS):
        when = FIRST_DAY + timedelta(day)
        truth = surface(crops, texture, day)
        lines.append(f"{when},{truth[1][SITE]:.4f}")
        if day % REVISIT == 0:
            write("fine", when, fine_image(truth, day), PIXEL)
        if day not in CLOUDY_COARSE_DAYS:
            write("coarse", when, coarse_image(truth), PIXEL * RATIO)
    Path("truth.csv").write_text("\n".join(lines) + "\n")
    for folder in ("fine", "coarse"):
        images = list(Path(folder).iterdir())
        print(f"{folder}/ has {len(images)} simulated images.")  # noqa: T201


if __name__ == "__main__":
    main()

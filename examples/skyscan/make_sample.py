"""Write a simulated SkyScan file: ``python make_sample.py field.sky``."""

import sys
from pathlib import Path

import h5py
import numpy as np


def make_sample(path: Path) -> None:
    """Simulate soil in the west and a crop in the east, flown northward with the sun behind."""
    tilt = np.array([60.0, 45, 30, 0, -30, -45, -60])
    cover = np.linspace(0, 1, 40) * np.ones((30, 1))
    soil = np.array([8, 12, 17, 25])[:, None, None]
    crop = np.array([2, 6, 3, 40])[:, None, None]
    shape = 1 + 0.3 * (tilt / 60) ** 2 + 0.5 * np.sin(np.radians(tilt))
    shape[2] *= 0.4  # the aircraft's shadow
    percent = shape[:, None, None, None] * (soil + cover * (crop - soil))
    percent[0, :, 0] = -1  # a dropped line
    with h5py.File(path, "w") as file:
        file.update(
            percent=percent, easting=5e5 + 5 * np.arange(40), northing=5e6 - 5 * np.arange(30)
        )
        file.attrs.update(epsg=32633, date="2024-06-21", simulated="Made up by make_sample.py.")
        file.attrs.update(tilt=tilt, heading=0, sun_zenith=32.0, sun_azimuth=180)


if __name__ == "__main__":
    make_sample(Path(sys.argv[1]))

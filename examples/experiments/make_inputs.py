"""Write the simulated inputs of the three experiments into ``inputs/`` beside this file."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage

import landlight
from landlight_misr.simulation import simulate


def misr_block(folder: Path) -> None:
    """A block in Global and Local Mode, and its truth."""
    truth = simulate(folder / "misr", local_mode=True)
    landlight.save(
        truth[["bhr", "lai", "fapar"]].assign_attrs(landlight_kind="canopy"),
        folder / "truth.nc",
        overwrite=True,
    )


def fields(folder: Path) -> None:
    """Three dates of fields whose crops each change in their own way, fine and coarse."""
    rng, side, cell = np.random.default_rng(0), 320, 16
    seeds = rng.random((side, side)) < 1 / 500
    nearest = ndimage.distance_transform_edt(~seeds, return_distances=False, return_indices=True)
    crop = rng.integers(0, 9, seeds.shape)[tuple(nearest)]
    colours = rng.uniform(0.1, 0.3, (2, 9)) + np.cumsum(rng.normal(0.01, 0.025, (3, 2, 9)), axis=0)
    coords = landlight.grid_coordinates(
        32633, 5e5 + 30 * np.arange(side), 5e6 - 30 * np.arange(side)
    )
    coords |= landlight.band_coordinates(["red", "nir"], [660, 850])
    attrs = {"landlight_kind": "reflectance", "simulated": "Made-up fields."}
    for month, colour in zip(("may", "june", "july"), colours, strict=True):
        fine = (colour[:, crop] + rng.normal(0, 0.003, (2, side, side))).astype(np.float32)
        means = fine.reshape(2, -1, cell, side // cell, cell).mean(axis=(2, 4))
        for name, image in (("fine", fine), ("coarse", means.repeat(cell, 1).repeat(cell, 2))):
            product = xr.Dataset({"reflectance": (("band", "y", "x"), image)}, coords, attrs)
            landlight.save(product, folder / f"{name}_{month}.nc", overwrite=True)


if __name__ == "__main__":
    inputs = Path(__file__).with_name("inputs")
    for make in (misr_block, fields):
        if make.__name__ in sys.argv[1:] or not sys.argv[1:]:
            make(inputs)

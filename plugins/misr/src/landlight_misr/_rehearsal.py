"""Run the last steps of both chains on two pixels, so that their kernels are compiled and cached.

The demo starts this on a second core while it simulates, which takes a third off a first run.
"""

import numpy as np
import xarray as xr

import landlight
from landlight_misr.instrument import BANDS, NOMINAL_VZA, WAVELENGTHS


def rehearse() -> None:
    """One pixel is ordinary; the other, seen across the sun's plane, needs double precision."""
    vza = np.tile(np.array(NOMINAL_VZA, np.float32)[:, None, None], (1, 1, 2))
    raa = np.full_like(vza, 90)
    raa[:4, :, 0], raa[4:, :, 0] = 150, 30
    views, degrees = ("camera", "y", "x"), {"units": "degree"}
    brf = np.full((len(vza), len(BANDS), 1, 2), 0.2, np.float32)
    brf[3:, :, :, 1] = np.nan
    product = xr.Dataset(
        {
            "surface_brf": (("camera", "band", "y", "x"), brf),
            "sza": (views[1:], np.full_like(vza[0], 30), degrees),
            "vza": (views, vza, degrees),
            "raa": (views, raa, degrees),
        },
        landlight.band_coordinates(BANDS, WAVELENGTHS),
        {"landlight_kind": "surface_brf"},
    )
    landlight.run("misr-hr", product)
    landlight.run("misr-hr-plus", product)


if __name__ == "__main__":
    rehearse()

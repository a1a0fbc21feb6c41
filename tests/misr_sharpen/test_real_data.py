"""Sharpening and its sigmas on a real AATSR scene, which has a nadir and a 55 degree view.

The oblique green and near infrared are averaged over 4 x 4 pixels and sharpened back.
"""

import itertools

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, optimize

import landlight
from tests.misr_sharpen.test_ratio import cell_means

WAVELENGTHS = {"green": 550, "red": 670, "nir": 870, "swir1": 1600}
GREEN, RED, NIR, SWIR = range(4)
OBLIQUE, NADIR = range(2)
LAND, CLOUDY = 1, 2


@pytest.fixture(scope="module")
def aatsr(shared):
    """The reflectances on (view, band, y, x), and where both views see clear land."""
    (path,) = (shared / "misr/data/real").glob("ATS_TOA_*.nc")
    views = "fward", "nadir"
    with h5py.File(path) as file:
        counts = [[file[f"reflec_{v}_{nm:04d}"][:] for nm in WAVELENGTHS.values()] for v in views]
        flags = np.array([file[f"cloud_flags_{view}"][:] for view in views])
    counts = np.array(counts)
    brf = np.where(counts > 0, counts / 10_000, np.nan).astype(np.float32)
    clear = (flags & (LAND | CLOUDY) == LAND).all(axis=0)
    return brf, clear & np.isfinite(brf).all(axis=(0, 1))


def aligned(brf, clear):
    """Give the nadir view the place and the blur at which it best matches the oblique at 1.6 µm."""

    def moved(image, shift_y, shift_x, blur):
        shifted = ndimage.shift(image, (shift_y, shift_x), order=1, mode="nearest")
        return ndimage.gaussian_filter(shifted, blur)

    def mismatch(parameters):
        nadir = moved(brf[NADIR, SWIR], *parameters)
        both = clear & np.isfinite(nadir)
        return -np.corrcoef(nadir[both], brf[OBLIQUE, SWIR][both])[0, 1]

    # Larger shifts would align the clouds, not the land.
    bounds = (-3, 3), (-3, 3), (0, 2)
    best = optimize.minimize(mismatch, [0, 0, 0.7], method="Powell", bounds=bounds).x
    result = brf.copy()
    result[NADIR] = [moved(image, *best) for image in brf[NADIR]]
    return result


def errors_and_sigmas(brf, clear, algorithm):
    """Return the relative errors and sigmas on (green and NIR, pixel), for all 16 cell grids."""
    footprint = np.array([[4, 1, 4, 4], [1, 1, 1, 1]])
    coords = {"camera": ["oblique", "nadir"], "footprint": (("camera", "band"), footprint)}
    coords |= landlight.band_coordinates(list(WAVELENGTHS), list(WAVELENGTHS.values()))
    errors = []
    sigmas = []
    for top, left in itertools.product(range(4), repeat=2):
        window = np.s_[..., top : top + 88, left : left + 96]
        truth = brf[window]
        measured = truth.copy()
        for band in (GREEN, NIR, SWIR):
            measured[OBLIQUE, band] = cell_means(truth[OBLIQUE, band])
        variables = {"toa_brf": (("camera", "band", "y", "x"), measured)}
        scene = xr.Dataset(variables, coords, {"landlight_kind": "toa_brf"})
        sharp = landlight.run("sharpen", scene, use={"sharpen": algorithm})[0]["sharpen"]
        true, found, sigma = (
            cube[OBLIQUE, [GREEN, NIR]][:, clear[window]]
            for cube in (truth, sharp.toa_brf.values, sharp.toa_brf_sigma.values)
        )
        errors.append(np.abs(found / true - 1))
        sigmas.append(sigma / true)
    return np.hstack(errors), np.hstack(sigmas)


# For green and near infrared, in per cent: the 90th percentile of the error, and the shares of
# the errors within one sigma and within two. These are the figures in docs/validation.md.
FIGURES = [
    ("aligned", "ratio", (2.3, 7.3), (55, 60), (82, 88)),
    ("aligned", "local-regression", (1.1, 4.9), (35, 36), (59, 61)),
    ("aligned", "replicate", (6.7, 12.6), (77, 71), (98, 96)),
    ("delivered", "ratio", (6.1, 19.4), (46, 53), (73, 83)),
    ("delivered", "local-regression", (1.8, 9.0), (58, 51), (81, 78)),
    ("delivered", "replicate", (6.7, 12.6), (86, 85), (99, 98)),
]


@pytest.mark.parametrize(("views", "algorithm", "p90", "within_one", "within_two"), FIGURES)
def test_the_documented_figures(aatsr, views, algorithm, p90, within_one, within_two):
    brf, clear = aatsr
    if views == "aligned":
        brf = aligned(brf, clear)
    errors, sigmas = errors_and_sigmas(brf, clear, algorithm)
    assert 100 * np.percentile(errors, 90, axis=1) == pytest.approx(p90, rel=0.06)
    assert 100 * (errors <= sigmas).mean(axis=1) == pytest.approx(within_one, abs=2)
    assert 100 * (errors <= 2 * sigmas).mean(axis=1) == pytest.approx(within_two, abs=2)

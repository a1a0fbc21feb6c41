"""The sigmas of sharpening, on small made-up scenes whose truth and noise are known."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from scipy.ndimage import gaussian_filter

import landlight
from landlight_misr_sharpen import cells
from landlight_misr_sharpen.noise import noise_factors
from landlight_misr_sharpen.registration import fine_mismatch
from tests.misr_sharpen.test_ratio import cell_means

CUBE = ("camera", "band", "y", "x")
GREEN, RED, NIR = range(3)
FOOTPRINT = np.array([[4, 1, 4], [4, 1, 4], [1, 1, 1], [4, 1, 4], [4, 1, 4]])
NADIR = 2
NOISE_FACTOR = 1e-5
ALGORITHMS = ["ratio", "local-regression", "nadir-pattern", "red-pattern", "replicate"]


def true_scene(shape=(192, 256)):
    """Return leaves over soil of varying brightness, under haze that grows with the angle."""
    rng = np.random.default_rng(0)
    white = rng.normal(size=(2, *shape))
    textures = sum(scale * gaussian_filter(white, (0, scale, scale)) for scale in (0.7, 2, 6))
    lai = np.exp(0.5 * textures[0])
    soil = np.array([0.12, 0.18, 0.25])[:, None, None] * np.exp(0.15 * textures[1])
    leaves = np.array([0.08, 0.04, 0.45])[:, None, None]
    haze = np.array([0.03, 0.02, 0.01])[:, None, None]
    views = []
    for air_mass in (2.5, 1.5, 1, 1.4, 2.2):
        gaps = np.exp(-0.5 * lai * air_mass)
        views.append(air_mass * haze + gaps * soil + (1 - gaps) * leaves)
    return np.array(views, np.float32)


def with_noise(brf):
    draws = np.random.default_rng(1).normal(size=brf.shape)
    return (brf + np.sqrt(NOISE_FACTOR * brf) * draws).astype(np.float32)


def sharpened(brf, algorithm="ratio", footprint=FOOTPRINT):
    measured = brf.copy()
    for camera, band in np.argwhere(footprint > 1):
        measured[camera, band] = cell_means(brf[camera, band])
    coords = {"camera": list("abcde"), "footprint": (CUBE[:2], footprint)}
    coords |= landlight.band_coordinates(["green", "red", "nir"], [560, 670, 860])
    scene = xr.Dataset({"toa_brf": (CUBE, measured)}, coords, {"landlight_kind": "toa_brf"})
    return landlight.run("sharpen", scene, use={"sharpen": algorithm})[0]["sharpen"]


def sigma_of_sum(sigmas, correlation):
    independent = np.square(sigmas).sum(axis=0)
    return np.sqrt((1 - correlation) * independent + correlation * sigmas.sum(axis=0) ** 2)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_about_two_thirds_of_the_errors_lie_within_one_sigma(algorithm):
    truth = true_scene()
    sharp = sharpened(with_noise(truth), algorithm)
    errors = sharp.toa_brf.values - truth
    sigmas = sharp.toa_brf_sigma.values
    camera_sigmas = sigma_of_sum(sigmas, sharp.camera_correlation.values)
    visible_sigmas = sigma_of_sum(camera_sigmas[:NIR], sharp.band_correlation.values)
    shares = [
        *(np.abs(errors) <= sigmas).mean(axis=(0, 2, 3)),
        *(np.abs(errors.sum(axis=0)) <= camera_sigmas).mean(axis=(1, 2)),
        (np.abs(errors[:, :NIR].sum(axis=(0, 1))) <= visible_sigmas).mean(),
    ]
    assert shares == pytest.approx([0.69] * 7, abs=0.11)


def test_a_scene_that_is_fine_throughout_has_its_noise_alone():
    truth = true_scene()
    sharp = sharpened(with_noise(truth), footprint=np.ones_like(FOOTPRINT))
    np.testing.assert_allclose(sharp.toa_brf_sigma, np.sqrt(NOISE_FACTOR * truth), rtol=0.2)
    assert not sharp.camera_correlation.any()


def test_sharpening_again_keeps_the_sigmas_and_invents_none():
    sharp = sharpened(with_noise(true_scene((32, 32)))).drop_attrs(deep=False)
    sharp.attrs["landlight_kind"] = "toa_brf"
    again = landlight.run("sharpen", sharp)[0]["sharpen"]
    xr.testing.assert_equal(again.toa_brf_sigma, sharp.toa_brf_sigma)
    without = landlight.run("sharpen", sharp.drop_vars("toa_brf_sigma"))[0]["sharpen"]
    assert "toa_brf_sigma" not in without


def test_a_pixel_without_a_pattern_has_a_larger_sigma():
    truth = true_scene()
    brf = with_noise(truth)
    brf[NADIR, :, :, :64] = np.nan
    sharp = sharpened(brf, "local-regression")
    errors = np.abs(sharp.toa_brf.values - truth)[0, NIR]
    sigmas = sharp.toa_brf_sigma.values[0, NIR]
    assert np.median(sigmas[:, :64]) > 2 * np.median(sigmas[:, 64:])
    assert 0.58 < (errors <= sigmas)[:, :64].mean() < 0.8


@pytest.mark.parametrize("algorithm", ["ratio", "local-regression"])
@pytest.mark.parametrize("shape", [(4, 4), (12, 20), (68, 36)])
@pytest.mark.parametrize("gap", [np.s_[0], np.s_[NADIR], np.s_[:, RED], np.s_[..., :4], np.s_[:]])
@pytest.mark.filterwarnings("ignore:.*has no valid toa_brf")
def test_every_value_has_a_sigma(algorithm, shape, gap):
    brf = with_noise(true_scene(shape))
    brf[gap] = np.nan
    sharp = sharpened(brf, algorithm)
    np.testing.assert_array_equal(np.isfinite(sharp.toa_brf_sigma), np.isfinite(sharp.toa_brf))
    for correlation in (sharp.camera_correlation, sharp.band_correlation):
        assert correlation.dtype == np.float32
        assert ((correlation >= 0) & (correlation <= 1)).all()


@pytest.mark.parametrize("footprint", [FOOTPRINT, np.ones_like(FOOTPRINT)])
def test_a_uniform_scene_has_sigmas_above_zero(footprint):
    sharp = sharpened(np.full((5, 3, 32, 32), 0.25, np.float32), footprint=footprint)
    assert (sharp.toa_brf_sigma > 0).all()


def test_the_noise_is_found_in_spite_of_clouds():
    brf = true_scene()
    cloudy = np.random.default_rng(2).random((5, 1, *brf.shape[2:])) < 0.005
    found = noise_factors(with_noise(np.where(cloudy, 0.7, brf)), np.ones((5, 3), bool))
    np.testing.assert_allclose(np.sqrt(found), np.sqrt(NOISE_FACTOR), rtol=0.2)


def test_a_shifted_camera_is_noticed():
    reds = with_noise(true_scene())[:, RED]
    reds[1] = np.roll(reds[1], 1, axis=0)
    means, _ = cells.moments(reds, 4)
    mismatch = fine_mismatch(reds, means, NADIR, np.full(5, NOISE_FACTOR))
    assert mismatch[1] > 0.3
    assert mismatch[3] < 0.03


def test_the_kernels_against_plain_numpy():
    rng = np.random.default_rng(3)
    image = rng.uniform(0, 0.5, (9, 21)).astype(np.float32)
    image[rng.random(image.shape) < 0.3] = np.nan
    image[:3, :3] = np.nan
    grouped = np.ma.masked_invalid(image).reshape(3, 3, 7, 3)
    means, variances = cells.moments(image, 3)
    np.testing.assert_allclose(means, grouped.mean(axis=(1, 3)).filled(np.nan), rtol=1e-6)
    np.testing.assert_allclose(variances, grouped.var(axis=(1, 3)).filled(np.nan), atol=1e-7)

    flags = rng.integers(0, 8, image.shape, np.uint16)
    filled = np.empty_like(image)
    cells.fill_pixels(means, variances, image, flags, 2, filled)
    chosen = np.where(flags & 2, cells.repeat(variances, 3), cells.repeat(means, 3))
    np.testing.assert_array_equal(filled, np.where(np.isnan(image), np.nan, chosen))


def test_a_geotiff_keeps_the_correlations_with_the_sigmas(tmp_path):
    sharp = sharpened(with_noise(true_scene((32, 32))))
    metres = 275.0 * np.arange(32)
    sharp = sharp.assign_coords(landlight.grid_coordinates("EPSG:32633", metres, -metres))
    file = landlight.save(sharp, tmp_path / "sharp.tif")
    with rasterio.open(file) as main:
        assert main.count == FOOTPRINT.size
    reopened = landlight.open(file)
    for name in ("toa_brf_sigma", "camera_correlation", "band_correlation"):
        np.testing.assert_array_equal(reopened[name], sharp[name])

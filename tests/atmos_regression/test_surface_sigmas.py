"""The sigmas of the atmospheric step, against plain matrices and errors of known size."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from landlight import LandlightError, LandlightWarning
from landlight_atmos_regression import misfit
from landlight_atmos_regression.propagation import Errors, propagate
from tests.atmos_regression.test_regression import means
from tests.atmos_regression.test_rivals import HEADER, corrected, product

TERMS = "red,,0.05,0.8,1,0"


@pytest.fixture
def truth():
    return np.random.default_rng(0).uniform(0.05, 0.3, (96, 96)).repeat(4, 0).repeat(4, 1)


def two_views(toa, reference=None, sigma=None):
    """Return a product in which two cameras see the same."""
    coarse = None if reference is None else np.array([[reference]] * 2)
    scene = product(np.array([[toa]] * 2), coarse)
    if sigma is not None:
        scene["toa_brf_sigma"] = 0 * scene.toa_brf + sigma
    return scene


def covariance(sigmas, correlation):
    matrix = np.full((len(sigmas), len(sigmas)), correlation)
    np.fill_diagonal(matrix, 1)
    return matrix * np.outer(sigmas, sigmas)


def matching_correlation(sigmas, variance_of_sum):
    least, most = (covariance(sigmas, correlation).sum() for correlation in (0.0, 1.0))
    return np.clip((variance_of_sum - least) / (most - least), 0, 1)


def test_the_propagation_against_plain_matrices():
    rng = np.random.default_rng(1)
    surface = np.ones((4, 3, 5, 19), np.float32)
    surface[0, :, ::2] = np.nan
    shapes = [surface.shape[first:] for first in range(3)]
    given = Errors(*(rng.random(shape, np.float32) for shape in shapes))
    slopes = rng.uniform(1, 2, (4, 3, 2, 5))
    own = misfit.Misfit(
        rng.random((4, 3, 2, 5)), 8 * rng.random((3, 2, 5)), 20 * rng.random((2, 5))
    )
    found = propagate(surface, given, slopes, own, 4, np.array([True, True, False]))
    np.testing.assert_array_equal(np.isnan(found.sigma), np.isnan(surface))

    for y, x in np.ndindex(5, 19):
        pixel = np.s_[..., y, x]
        tile = np.s_[..., y // 4, x // 4]
        seen = np.isfinite(surface[pixel][:, 0])
        carried = (slopes[tile] * given.sigma[pixel])[seen].T
        sigmas = np.sqrt(carried**2 + own.views[tile][seen].T)
        np.testing.assert_allclose(found.sigma[pixel][seen].T, sigmas, rtol=0.02)

        pairs = zip(carried, given.camera_correlation[pixel], strict=True)
        carried_sums = np.array([covariance(*pair).sum() for pair in pairs])
        pairs = zip(sigmas, carried_sums + own.cameras[tile], strict=True)
        correlations = [matching_correlation(*pair) for pair in pairs]
        np.testing.assert_allclose(found.camera_correlation[pixel], correlations, atol=0.005)

        stated = [covariance(sigmas[band], correlations[band]).sum() for band in range(2)]
        visible = covariance(np.sqrt(carried_sums[:2]), given.band_correlation[pixel]).sum()
        expected = matching_correlation(np.sqrt(stated), visible + own.bands[tile])
        assert found.band_correlation[pixel] == pytest.approx(expected, abs=0.015)


def test_the_sums_of_a_tile_against_plain_numpy():
    residuals = np.random.default_rng(2).normal(size=(8, 13)).astype(np.float32)
    residuals[residuals > 1] = np.nan
    above = np.pad(residuals, ((1, 0), (0, 0)), constant_values=np.nan)[:-1]
    left = np.pad(residuals, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]
    sums = np.zeros((4, 1, 2))
    misfit._add_to_tiles(residuals, sums)
    for tile, columns in enumerate((np.s_[..., :8], np.s_[..., 8:])):
        squares = np.square(residuals)[columns]
        products = (residuals * [above, left])[columns]
        expected = [f(a) for a in (squares, products) for f in (count_finite, np.nansum)]
        np.testing.assert_allclose(sums[:, 0, tile], expected, rtol=1e-5)


def count_finite(values):
    return np.isfinite(values).sum()


@pytest.mark.parametrize("algorithm", ["regression", "robust-regression"])
def test_patchy_haze_counts_and_the_noise_of_the_reference_does_not(truth, algorithm):
    rng = np.random.default_rng(3)
    haze = gaussian_filter(rng.normal(size=truth.shape), 10)
    toa = 0.05 + 0.8 * truth + 0.002 * haze / haze.std()
    reference = means(truth, 4) + rng.normal(0, 0.004, (96, 96))
    surface = corrected(two_views(toa, reference), algorithm)
    within = np.abs(surface.surface_brf - truth) <= surface.surface_brf_sigma
    assert 0.62 < within.mean() < 0.76
    assert surface.camera_correlation.min() > 0.98
    assert "correction alone" in surface.surface_brf_sigma.comment


@pytest.mark.parametrize("region_size", [6, 16])
def test_the_sigma_of_the_input_grows_by_the_slope(truth, region_size):
    scene = two_views(0.05 + 0.8 * truth, means(truth, 4), sigma=0.008)
    scene["camera_correlation"] = 0.4
    surface = corrected(scene, "regression", region_size=region_size)
    np.testing.assert_allclose(surface.surface_brf_sigma, 0.01, rtol=0.02)
    np.testing.assert_allclose(surface.camera_correlation, 0.4, atol=0.005)


def test_a_perfect_fit_has_sigmas_above_zero(truth):
    surface = corrected(two_views(0.05 + 0.8 * truth, means(truth, 4)), "regression")
    np.testing.assert_allclose(surface.surface_brf_sigma, 1e-5, rtol=0.02)


def test_a_correlation_past_one_is_refused(truth):
    scene = two_views(0.05 + 0.8 * truth, means(truth, 4), sigma=0.008)
    with pytest.raises(LandlightError, match="camera_correlation must lie between 0 and 1"):
        corrected(scene.assign(camera_correlation=40.0), "regression")


def test_a_sharpened_input_without_sigmas_is_a_warning(truth):
    scene = two_views(0.05 + 0.8 * truth, means(truth, 4))
    scene.coords["measured_footprint"] = ("camera", "band"), [[1], [4]]
    with pytest.warns(LandlightWarning, match="leaves out the error of sharpening"):
        corrected(scene, "regression")


def test_a_lambertian_correction_is_judged_by_the_coarse_product(truth, tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + TERMS)
    scene = two_views(0.058 + 0.8 * truth, means(truth, 4))
    surface = corrected(scene, "lambertian", terms=tmp_path / "t.csv")
    np.testing.assert_allclose(surface.surface_brf_sigma, 0.01, rtol=0.02)


def test_a_lambertian_correction_takes_the_sigma_of_its_table(truth, tmp_path):
    (tmp_path / "t.csv").write_text(f"{HEADER.strip()},path_reflectance_sigma\n{TERMS},0.0032")
    scene = two_views(0.05 + 0.8 * truth, sigma=0.0024)
    surface = corrected(scene, "lambertian", terms=tmp_path / "t.csv")
    np.testing.assert_allclose(surface.surface_brf_sigma, 0.005, rtol=0.02)
    np.testing.assert_allclose(surface.camera_correlation, 16 / 25, atol=0.005)


def test_a_lambertian_correction_says_what_it_cannot_know(truth, tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + TERMS)
    toa = 0.05 + 0.8 * truth
    with pytest.warns(LandlightWarning, match="leaves out the error of the atmosphere's terms"):
        surface = corrected(two_views(toa, sigma=0.008), "lambertian", terms=tmp_path / "t.csv")
    np.testing.assert_allclose(surface.surface_brf_sigma, 0.01, rtol=0.02)
    bare = corrected(two_views(toa), "lambertian", terms=tmp_path / "t.csv")
    assert "surface_brf_sigma" not in bare

"""The spectral retrieval on plain arrays. All spectra are **simulated** or made up."""

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_t

import landlight
from landlight_tip.config import SpectralConfig
from landlight_tip.spectral import retrieval
from landlight_tip.spectral.ensemble import SECANTS
from landlight_tip.spectral.mixture import DARK, OTHER, mixture_for
from landlight_tip.spectral.retrieval import retrieve

BANDS = np.array([480.0, 560, 655, 865, 1610, 2200])
SOIL = np.array([0.09, 0.13, 0.17, 0.25, 0.33, 0.27])
LEAVES = np.array([0.02, 0.05, 0.025, 0.40, 0.17, 0.07])


def spectra(count):
    rng = np.random.default_rng(0)
    albedo = SOIL[:, None] + rng.random(count) * (LEAVES - SOIL)[:, None]
    albedo *= rng.lognormal(0, 0.12, albedo.shape)
    albedo[[0, 4], ::3] = np.nan
    return albedo


def plain_posterior(albedo, sigma, rho, sza):
    """Return the means and sigmas of the three targets, and the probability of no canopy."""
    mixture = mixture_for(tuple((band,) for band in BANDS.tolist()), SpectralConfig())
    seen = np.isfinite(albedo)
    z = np.log(albedo[seen] + DARK)
    noise = sigma[seen] / (albedo[seen] + DARK)
    noise_covariance = np.outer(noise, noise) * (rho + (1 - rho) * np.eye(len(z)))
    targets = np.eye(3, 2 + len(SECANTS))
    secant = 1 / np.cos(np.radians(sza))
    targets[2, 2:] = [np.interp(secant, SECANTS, unit) for unit in np.eye(len(SECANTS))]

    log_probabilities, means, variances = [], [], []
    for _, log_share, mean, covariance, prior, spread, cross in zip(*mixture, strict=True):
        total = covariance[np.ix_(seen, seen)] + noise_covariance
        log_probabilities.append(log_share + multivariate_t(mean[seen], total, df=10).logpdf(z))
        departure = z - mean[seen]
        inverse = np.linalg.inv(total)
        link = targets @ cross[:, seen]
        widening = (10 + departure @ inverse @ departure) / (8 + len(z))
        means.append(targets @ prior + link @ inverse @ departure)
        variances.append(widening * (targets @ spread - np.diag(link @ inverse @ link.T)))
    probabilities = softmax(log_probabilities)
    weights = probabilities * (mixture.group != OTHER)
    mean = np.average(means, axis=0, weights=weights)
    variance = np.average(variances + np.square(means - mean), axis=0, weights=weights)
    return mean, np.sqrt(variance), 1 - weights.sum()


def test_the_kernel_equals_plain_matrices():
    albedo = spectra(21)
    albedo[:, 1] = 0.1, 0.12, 0.13, 0.15, 0.16, 0.15  # half way to asphalt
    sigma = 0.002 + 0.04 * albedo
    rho = np.linspace(0, 1, 21)
    sza = np.linspace(0, 80, 21)
    found = retrieve(albedo, BANDS, sza, sigma, rho, SpectralConfig(leaf_angle_error=0))
    for i in range(21):
        mean, spread, no_canopy = plain_posterior(albedo[:, i], sigma[:, i], rho[i], sza[i])
        spread[1:] = np.hypot(spread[1:], 0.015)
        for j, name in enumerate(["lai", "fapar", "fapar_direct"]):
            assert found[name][i] == pytest.approx(max(mean[j], 0), abs=2e-3)
            assert found[f"{name}_sigma"][i] == pytest.approx(spread[j], abs=2e-3)
        assert found["no_canopy_probability"][i] == pytest.approx(no_canopy, abs=2e-3)


def test_a_pixel_depends_on_no_neighbour_strip_or_thread(monkeypatch):
    albedo = spectra(300)
    albedo[:, 40:70] = np.nan
    with landlight.threads(1):
        expected = retrieve(albedo, BANDS, 30)
    order = np.random.default_rng(1).permutation(300)
    monkeypatch.setattr(retrieval, "_STRIP", 37)
    with landlight.threads(3):
        shuffled = retrieve(albedo[:, order], BANDS, 30)
    for name, values in expected.items():
        np.testing.assert_array_equal(shuffled[name], values[order], name)


def test_a_missing_band_counts_as_absent_unless_it_is_needed():
    albedo = np.column_stack([LEAVES] * 3)
    albedo[4:, 0] = albedo[2, 1] = albedo[3, 2] = np.nan
    fapar = retrieve(albedo, BANDS)["fapar"]
    assert fapar[0] == pytest.approx(retrieve(LEAVES[:4, None], BANDS[:4])["fapar"][0], abs=1e-3)
    assert np.isnan(fapar[1:]).all()


def test_hundreds_of_bands_are_merged_and_those_of_water_vapour_left_out():
    nm = np.arange(380.0, 2500, 5)
    nodes = (400, 490, 550, 670, 690, 750, 900, 1250, 1450, 1650, 1930, 2200, 2500)
    crop = (0.02, 0.025, 0.07, 0.02, 0.03, 0.42, 0.48, 0.42, 0.09, 0.23, 0.03, 0.09, 0.03)
    albedo = np.column_stack([np.interp(nm, nodes, crop)] * 2)
    albedo[(nm > 1340) & (nm < 1480), 1] = 0.9
    fapar = retrieve(albedo, nm)["fapar"]
    few = retrieve(np.interp(BANDS, nodes, crop)[:, None], BANDS)["fapar"]
    assert fapar[0] == fapar[1] == pytest.approx(few[0], abs=0.05)
    assert fapar[0] > 0.85

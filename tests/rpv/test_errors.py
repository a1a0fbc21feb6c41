"""The sigmas of the fits and the prior shape, against plain matrices and **simulated** noise."""

import numpy as np
import pytest

from landlight_rpv.config import FitConfig, RpvConfig
from landlight_rpv.fitting import ross_li
from landlight_rpv.fitting.observations import Noise, pairs
from landlight_rpv.models import MODELS

SZA = 35.0
VZA = np.array([70.5, 60, 45.6, 26.1, 0, 26.1, 45.6, 60, 70.5])
RAA = np.array([150.0] * 4 + [30.0] * 5)
SURFACES = {"rpv": (0.15, 0.8, -0.1), "mrpv": (0.15, 0.8, -0.3), "ross-li": (0.25, 0.1, 0.03)}
SIGMA = np.linspace(0.002, 0.005, 9)


def forward(name, parameters):
    return MODELS[name].forward(list(parameters), SZA, VZA, RAA)


def view_covariance(rho):
    return np.outer(SIGMA, SIGMA) * (rho + (1 - rho) * np.eye(9))


def fit_views(name, brf, rho, weighs):
    """Fit BRFs on (view, pixel)."""
    config = RpvConfig() if name == "rpv" else FitConfig()
    noise = Noise(SIGMA[:, None, None], rho, weighs=weighs)
    return MODELS[name].invert(brf[:, None], SZA, VZA[:, None], RAA[:, None], config, noise)


def covariance_of(fit, pixel):
    correlation = np.eye(3)
    for (i, j), value in zip(pairs(3), fit.correlations[:, 0, pixel], strict=True):
        correlation[i, j] = correlation[j, i] = value
    sigmas = fit.sigmas[:, 0, pixel]
    return correlation * np.outer(sigmas, sigmas)


def plain_covariance(name, parameters, brf, rho, weighs):
    """Return G S G' for the gain matrix G, with unexplained misfit as further noise."""
    seen = np.isfinite(brf)
    model = forward(name, parameters)
    nudged = [forward(name, parameters + 1e-7 * unit) for unit in np.eye(3)]
    slopes = (np.transpose(nudged) - model[:, None]) / 1e-7
    residuals = brf - model
    if name == "mrpv":  # which is fitted to the logarithms
        slopes *= (brf / model)[:, None]
        residuals = brf * np.log(brf / model)
    weights = SIGMA[seen] ** -2 if weighs else np.ones(seen.sum())
    slopes = slopes[seen]
    gain = np.linalg.solve(slopes.T * weights @ slopes, slopes.T * weights)
    errors = view_covariance(rho)[np.ix_(seen, seen)]
    if not weighs:
        left_over = np.eye(seen.sum()) - slopes @ gain
        excess = np.nansum(residuals**2) - np.trace(left_over @ errors)
        errors += max(excess, 0) / (seen.sum() - 3) * np.eye(seen.sum())
    return gain @ errors @ gain.T


@pytest.mark.parametrize("name", SURFACES)
@pytest.mark.parametrize("weighs", [True, False])
@pytest.mark.parametrize("rho", [0.0, 0.6, 1.0])
def test_the_covariance_equals_that_of_plain_matrices(name, weighs, rho):
    noise = np.random.default_rng(0).normal(size=(9, 19)) * np.linspace(0, 0.008, 19)
    brf = forward(name, SURFACES[name])[:, None] + noise
    brf[2, ::3] = np.nan
    fit = fit_views(name, brf, rho, weighs)
    for pixel in range(19):
        expected = plain_covariance(name, fit.parameters[:, 0, pixel], brf[:, pixel], rho, weighs)
        scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        np.testing.assert_allclose(covariance_of(fit, pixel) / scale, expected / scale, atol=0.01)


@pytest.mark.parametrize("name", SURFACES)
@pytest.mark.parametrize("weighs", [True, False])
def test_the_sigmas_equal_the_scatter_under_correlated_noise(name, weighs):
    clean = forward(name, SURFACES[name])[:, None]
    noise = np.random.default_rng(1).multivariate_normal(np.zeros(9), view_covariance(0.7), 5000)
    scatter = fit_views(name, clean + noise.T, 0.7, weighs).parameters[:, 0].std(axis=1)
    stated = fit_views(name, clean, 0.7, weighs).sigmas[:, 0, 0]
    np.testing.assert_allclose(stated, scatter, rtol=0.04)


@pytest.mark.parametrize("views", [[3], [3, 6], list(range(9))])
def test_the_prior_shape_equals_least_squares_with_two_more_rows(views):
    brf = forward("rpv", SURFACES["rpv"])[views]
    angles = (SZA, VZA[views, None], RAA[views, None])
    prior = ross_li.PriorShape(0.5, 0.1, volume_sigma=0.3, geometric_sigma=0.1)
    fit = ross_li.invert(brf[:, None, None], *angles, FitConfig(min_views=1), prior=prior)

    kernels = ross_li.kernels(SZA, VZA[views], RAA[views])
    measured_rows = np.column_stack([np.ones(len(views)), *kernels]) / 0.05
    prior_rows = np.array([[-0.5, 1, 0], [-0.1, 0, 1]]) / [[0.3], [0.1]]
    design = np.vstack([measured_rows, prior_rows]) / brf.mean()
    target = np.append(brf / (0.05 * brf.mean()), [0, 0])
    expected = np.linalg.lstsq(design, target)[0]
    np.testing.assert_allclose(fit.parameters[:, 0, 0], expected, rtol=1e-6)
    np.testing.assert_allclose(covariance_of(fit, 0), np.linalg.inv(design.T @ design), rtol=1e-6)
    assert fit.cost.item() == pytest.approx(np.sum((design @ expected - target) ** 2) / 2, abs=1e-8)

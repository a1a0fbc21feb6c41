import numpy as np
import pytest
from scipy.optimize import least_squares

import landlight
from landlight_rpv import inversion
from landlight_rpv.config import RpvConfig
from landlight_rpv.inversion import invert, pairs

VZA = np.array([70.5, 60, 45.6, 26.1, 0, 26.1, 45.6, 60, 70.5])[:, None]


def textbook(x, sza, vza, raa):
    """Pinty et al. 2002, eq. 1-7, as printed."""
    t_0, t, phi = np.radians(np.broadcast_arrays(sza, vza, raa))
    cos_g = np.cos(t) * np.cos(t_0) + np.sin(t) * np.sin(t_0) * np.cos(phi)
    G = np.sqrt(
        np.abs(np.tan(t_0) ** 2 + np.tan(t) ** 2 - 2 * np.tan(t_0) * np.tan(t) * np.cos(phi))
    )
    M = (np.cos(t_0) * np.cos(t)) ** (x[1] - 1) / (np.cos(t_0) + np.cos(t)) ** (1 - x[1])
    F = (1 - x[2] ** 2) / (1 + 2 * x[2] * cos_g + x[2] ** 2) ** 1.5
    return x[0] * M * F * (1 + (1 - x[3 % len(x)]) / (1 + G))


def scene(count, noise=0.05, planes=(0, 60), spans=((0.02, 0.4), (0.5, 1.3), (-0.3, 0.1)), seed=0):
    rng = np.random.default_rng(seed)
    truth = np.array([rng.uniform(*span, count) for span in spans])
    plane = rng.uniform(*planes, count)
    angles = (
        rng.uniform(20, 65, count),
        VZA + 0 * plane,
        np.where(np.arange(9)[:, None] < 4, 180 - plane, plane),
    )
    y = textbook(truth, *angles)
    return truth, (y + noise * y.mean(axis=0) * rng.standard_normal(y.shape))[:, None], angles


@pytest.mark.parametrize(
    ("dtype", "n", "within"), [("f4", 3, 0.02), ("f8", 3, 1e-3), ("f8", 4, 1e-3)]
)
def test_against_scipy_with_priors_and_missing_views(dtype, n, within):
    config = RpvConfig(
        parameters=n, k={"mean": 0.9, "sigma": 0.1}, rho_c={"mean": 0.2, "sigma": 0.3}
    )
    _, y, (sza, vza, raa) = scene(37)
    y[np.random.default_rng(1).random(y.shape) < 0.15] = np.nan
    vza[0, ::3] = np.nan
    fit = invert(y.astype(dtype), sza, vza, raa, config)
    mean, sigma = np.array([0.01, 0.9, 0, 0.2])[:n], np.array([100, 0.1, 100, 0.3])[:n]
    for p in range(37):
        seen = np.isfinite(y[:, 0, p] + vza[:, p])
        observed, angles = y[seen, 0, p], (sza[p], vza[seen, p], raa[seen, p])

        def residuals(x, observed=observed, angles=angles):
            return np.append(
                (textbook(x, *angles) - observed) / (0.05 * observed.mean()), (x - mean) / sigma
            )

        theirs = least_squares(residuals, [0.1, 1, 0, 0.1][:n], "3-point", xtol=1e-14, ftol=1e-14)
        covariance = np.linalg.inv(theirs.jac.T @ theirs.jac)
        sigmas = np.sqrt(np.diag(covariance))
        assert np.all(np.abs(fit.parameters[:, 0, p] - theirs.x) < within * sigmas)
        np.testing.assert_allclose(fit.sigmas[:, 0, p], sigmas, rtol=within)
        correlations = [covariance[i, j] / sigmas[i] / sigmas[j] for i, j in pairs(n)]
        np.testing.assert_allclose(fit.correlations[:, 0, p], correlations, atol=within)
        assert fit.cost[0, p] == pytest.approx(theirs.cost, abs=within / 20)
        assert fit.views[0, p] == seen.sum()


def test_one_sigma_covers_68_per_cent():
    truth, y, angles = scene(20_000)
    fit = invert(y.astype("f4"), *angles)
    covered = (np.abs(fit.parameters[:, 0] - truth) < fit.sigmas[:, 0]).mean(axis=1)
    np.testing.assert_allclose(covered, 0.683, atol=0.015)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_no_false_minimum_over_the_whole_natural_range(dtype):
    truth, y, angles = scene(20_000, 0, (0, 75), ((0.005, 0.9), (0.1, 2), (-0.6, 0.5)))
    fit = invert(y.astype(dtype), *angles)
    assert fit.converged.all()
    assert fit.cost.max() < 1e-3
    assert np.abs((fit.parameters[:, 0] - truth) / fit.sigmas[:, 0]).max() < 0.05


def test_the_cross_plane_stays_in_bounds_and_says_it_is_unsure():
    _, y, angles = scene(500, planes=(89, 90))
    single, double = invert(y.astype("f4"), *angles), invert(y, *angles)
    rho_0, k, theta = single.parameters
    assert np.all((rho_0 > 0) & (rho_0 <= 2) & (k >= 0) & (k <= 3) & (np.abs(theta) <= 0.99))
    assert np.median(single.sigmas[1]) > 0.1
    assert np.isfinite(single.sigmas).all()
    assert np.quantile(np.abs(single.cost - double.cost), 0.98) < 0.01


def test_sigmas_of_a_standard_geometry():
    raa = np.where(np.arange(9)[:, None] < 4, 150, 30)
    fit = invert(textbook([0.1, 0.8, -0.1], 35, VZA, raa)[:, None], 35, VZA, raa)
    np.testing.assert_allclose(fit.sigmas.ravel(), [0.004, 0.03, 0.014], rtol=0.15)


def test_any_number_of_views():
    rng = np.random.default_rng(3)
    angles = rng.uniform(0, [[70], [70], [180]], (3, 300))
    y = textbook([0.2, 0.7, -0.2, 0.5], *angles)[:, None]
    fit = invert(y, *angles, RpvConfig(parameters=4))
    np.testing.assert_allclose(fit.parameters.ravel(), [0.2, 0.7, -0.2, 0.5], atol=1e-4)
    assert np.isnan(invert(y[:2], *angles[:, :2]).parameters).all()
    assert invert(y[:1].astype("f4"), *angles[:, :1], RpvConfig(min_views=1)).sigmas[1] > 10


def test_a_pixel_depends_on_nothing_but_itself(monkeypatch):
    _, y, angles = scene(300, planes=(0, 90))
    whole = invert(y.astype("f4"), *angles)
    monkeypatch.setattr(inversion, "STRIP", 7)
    with landlight.threads(3):
        backwards = invert(y.astype("f4")[..., ::-1], *(angle[..., ::-1] for angle in angles))
    for ours, theirs in zip(whole, backwards, strict=True):
        np.testing.assert_array_equal(ours, theirs[..., ::-1])

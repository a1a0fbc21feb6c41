import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq, least_squares

import landlight
from landlight_rpv import rivals, ross_li_albedo
from landlight_rpv.config import RangeConfig
from landlight_rpv.inversion import invert, pairs
from landlight_rpv.k_range import acceptable_k
from tests.rpv.test_inversion import scene, textbook


def plain_mrpv(x, sza, vza, raa):
    t_0, t, phi = np.radians(np.broadcast_arrays(sza, vza, raa))
    cos_g = np.cos(t) * np.cos(t_0) + np.sin(t) * np.sin(t_0) * np.cos(phi)
    return textbook([x[0], x[1], 0], sza, vza, raa) * np.exp(-x[2] * cos_g)


def test_the_kernels_known_answers(shared):
    known = pd.read_csv(shared / "rpv-tip/data/rtls_kernel_known_answers.csv")
    ours = rivals.ross_li_kernels(*known.values.T[:3])
    np.testing.assert_allclose(ours, known.values.T[3:], atol=1e-10, rtol=1e-10)


def test_the_white_sky_integrals_are_those_of_modis():
    ours = ross_li_albedo.albedo(np.eye(3), np.zeros((3, 3)), np.zeros((3, 3)), 45.0)
    np.testing.assert_allclose(ours.bhr, [1, 0.189184, -1.377622], atol=1e-4)
    t = np.radians(45)
    polynomial = [1, -0.007574 - 0.070987 * t**2 + 0.307588 * t**3]
    np.testing.assert_allclose(ours.dhr[:2], polynomial, atol=0.025)


@pytest.mark.parametrize("model", ["mrpv", "ross-li"])
def test_against_scipy(model):
    _, y, (sza, vza, raa) = scene(21)
    y[2, :, ::2] = np.nan
    fit = rivals.invert(model, y.astype("f4"), sza, vza, raa)
    for p in range(21):
        seen = np.isfinite(y[:, 0, p])
        observed, angles = y[seen, 0, p], (sza[p], vza[seen, p], raa[seen, p])

        def residuals(x, observed=observed, angles=angles):
            if model == "mrpv":
                return (
                    np.log(plain_mrpv(x, *angles) / observed) * observed / (0.05 * observed.mean())
                )
            return (rivals.ross_li(*x, *angles) - observed) / (0.05 * observed.mean())

        theirs = least_squares(residuals, [0.1, 1, 0], bounds=([1e-4, -9, -9], 9))
        covariance = np.linalg.inv(theirs.jac.T @ theirs.jac)
        sigmas = np.sqrt(np.diag(covariance))
        assert np.all(np.abs(fit.parameters[:, 0, p] - theirs.x) < 0.02 * sigmas)
        np.testing.assert_allclose(fit.sigmas[:, 0, p], sigmas, rtol=0.01)
        correlations = [covariance[i, j] / sigmas[i] / sigmas[j] for i, j in pairs(3)]
        np.testing.assert_allclose(fit.correlations[:, 0, p], correlations, atol=0.01)
        assert fit.cost[0, p] == pytest.approx(theirs.cost, abs=0.01)


def test_the_range_of_k_against_a_plain_search():
    _, y, (sza, vza, raa) = scene(6)
    fit = invert(y, sza, vza, raa)
    ends = acceptable_k(fit, y, sza, vza, raa, RangeConfig())[:, 0]
    for p, (rho_0, k, theta) in enumerate(fit.parameters[:, 0].T):

        def excess(held, p=p, start=(rho_0, theta)):
            def residuals(x):
                model = textbook([x[0], held, x[1]], sza[p], vza[:, p], raa[:, p])
                return (model - y[:, 0, p]) / (0.05 * y[:, 0, p].mean())

            return 2 * (least_squares(residuals, start).cost - fit.cost[0, p]) - 1.96**2

        expected = [brentq(excess, k, k + side, xtol=1e-4) for side in (-0.3, 0.3)]
        np.testing.assert_allclose(ends[:, p], expected, atol=2e-3)


def as_product(y, sza, vza, raa):
    angles = dict(zip(("sza", "vza", "raa"), np.broadcast_arrays(sza, vza, raa), strict=True))
    variables = {n: (("camera", "row"), a, {"units": "degree"}) for n, a in angles.items()}
    bands = landlight.band_coordinates(["blue", "green", "red", "nir"], [446, 558, 672, 866])
    return xr.Dataset(
        variables | {"surface_brf": (("camera", "band", "row"), y)},
        bands,
        {"landlight_kind": "surface_brf"},
    )


@pytest.mark.parametrize("model", ["mrpv", "ross-li", "rpv-range"])
def test_each_feeds_albedo_and_tip(model):
    _, y, angles = scene(200, 0, spans=((0.03, 0.06), (0.7, 0.95), (-0.15, 0)))
    surface = as_product(y * np.array([0.6, 1, 0.8, 4])[:, None], *angles)
    ours, rpv = (landlight.run("misr-hr", surface, use={"brdf": m})[0] for m in (model, "rpv"))
    assert np.median(np.abs(ours["albedo"].bhr / rpv["albedo"].bhr - 1)) < 0.03
    assert 0.5 < np.median(ours["albedo"].bhr_sigma / rpv["albedo"].bhr_sigma) < 2
    assert np.median(np.abs(ours["tip"].fapar - rpv["tip"].fapar)) < 0.02


def test_the_albedo_of_mrpv_against_plain_quadrature():
    _, _, angles = scene(1)
    x = 0.2, 0.7, -0.4
    surface = as_product(plain_mrpv(x, *angles)[:, None].repeat(4, 1), *angles)
    ours = landlight.run("brdf", surface, use={"brdf": "mrpv"})[0]["albedo"]
    mu, w = np.polynomial.legendre.leggauss(60)
    zenith, w = np.degrees(np.arccos((mu + 1) / 2)), w * (mu + 1) / 2
    brf = plain_mrpv(x, zenith[:, None, None], zenith[:, None], np.arange(0.5, 180))
    assert ours.bhr[0, 0] == pytest.approx(w @ brf.mean(axis=2) @ w, rel=1e-3)


def test_the_held_out_error_against_a_plain_loop():
    _, y, (sza, vza, raa) = scene(1)
    surface = as_product(y.repeat(4, 1), sza, vza, raa)
    (ours,) = landlight.run(
        "brdf", surface, use={"brdf": "ross-li"}, settings={"brdf.cross_validate": True}
    )
    design = np.column_stack([np.ones(9), *rivals.ross_li_kernels(sza, vza[:, 0], raa[:, 0])])
    errors = [
        design[v] @ np.linalg.lstsq(np.delete(design, v, 0), np.delete(y.ravel(), v))[0] - y.flat[v]
        for v in range(9)
    ]
    assert ours["brdf"].held_out_rmse[0, 0] == pytest.approx(np.hypot.reduce(errors) / 3, rel=1e-3)


def test_the_kernel_albedo_of_real_modis_data(shared, tmp_path):
    rows = np.loadtxt(shared / "rpv-tip/data/modis_angola_data.r2023.c87.dat", skiprows=1)
    rows = rows[(rows[:, 1] == 1) & (rows[:, 0] >= 197) & (rows[:, 0] <= 212)]
    names = ["vza", "vaa", "sza", "saa", "648", "858", "470", "555", "1240", "1640", "2130"]
    pd.DataFrame(rows[:, 2:], columns=names).to_csv(tmp_path / "a.csv", index=False)
    (ours,) = landlight.run("brdf", tmp_path / "a.csv", use={"brdf": "ross-li"})
    np.testing.assert_allclose(ours["albedo"].bhr[2:4, 0], [0.1116, 0.2299], atol=1e-4)

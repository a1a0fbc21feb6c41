import numpy as np
import pandas as pd
import pytest

from landlight_rpv import broadband
from landlight_rpv.albedo import albedo
from landlight_rpv.inversion import pairs
from landlight_rpv.model import brf


def certain(*parameters, sza=30):
    parameters = np.array(np.broadcast_arrays(*parameters), float)
    return albedo(
        parameters, 0 * parameters, [0 * parameters[0]] * len(pairs(len(parameters))), sza
    )


def test_the_known_integrals(shared):
    known = pd.read_csv(shared / "rpv-tip/data/rpv_albedo_known_answers.csv")
    for rho_c in (1, 0):
        for sza in (0, 30, 60, 75):
            ours = certain(1, known.k, known.theta, rho_c, sza=sza)
            np.testing.assert_allclose(
                ours.bhr, known.bhr_I0 + (1 - rho_c) * known.bhr_I1, rtol=1e-4
            )
            dhr = known[f"dhr{sza}_I0"] + (1 - rho_c) * known[f"dhr{sza}_I1"]
            np.testing.assert_allclose(ours.dhr, dhr, rtol=3e-4)


def test_exact_cases():
    np.testing.assert_allclose(certain(0.3, [1, 2], 0, 1).bhr, [0.3, 0.2], rtol=2e-5)
    assert certain(0.3, 1, 0, 1, sza=47.3).dhr == pytest.approx(0.3, rel=1e-4)
    assert certain(0.183, 0.78, -0.1).bhr == pytest.approx(0.3251379, rel=2e-5)


@pytest.mark.parametrize(
    "x", [(0.1, 0.333, -0.277), (0.4, 1.715, 0.456), (0.05, 2.995, -0.7), (0.2, 0.905, 0.985)]
)
def test_between_the_nodes_against_plain_quadrature(x):
    def nodes(count):
        points, weights = np.polynomial.legendre.leggauss(count)
        return (points + 1) * 45, weights * np.sin(np.radians(points + 1) * 90) * np.pi / 4

    (sza, sun_weights), (vza, view_weights) = nodes(70), nodes(200)
    raa = (np.arange(400) + 0.5) * 180 / 400

    def dhr(sun):
        return brf(*x, sun, vza[:, None], raa).mean(axis=1) @ view_weights

    ours = certain(*x, sza=52.4)
    assert ours.bhr == pytest.approx(np.array([dhr(sun) for sun in sza]) @ sun_weights, rel=1e-4)
    assert ours.dhr == pytest.approx(dhr(52.4), rel=4e-4)


@pytest.mark.parametrize("n", [3, 4])
def test_sigmas_match_a_monte_carlo(n):
    rng = np.random.default_rng(0)
    mean, sigma = np.array([0.2, 0.8, -0.1, 0.4])[:n], np.array([0.004, 0.02, 0.01, 0.05])[:n]
    correlation = np.corrcoef(rng.normal(size=(n, 6)))
    draws = certain(*rng.multivariate_normal(mean, correlation * np.outer(sigma, sigma), 100_000).T)
    ours = albedo(mean, sigma, [correlation[pair] for pair in pairs(n)], 30)
    assert ours.bhr_sigma == pytest.approx(draws.bhr.std(), rel=0.015)
    assert ours.dhr_sigma == pytest.approx(draws.dhr.std(), rel=0.015)


def test_what_the_tables_do_not_cover_is_missing():
    ours = certain(
        0.1, [np.nan, 3.1, 1, 1, 3, 0], [0, 0, 1, 0, 0.99, -0.99], sza=[30, 30, 30, np.nan, 89.9, 0]
    )
    assert np.isnan(ours.bhr).tolist() == [True, True, True, False, False, False]
    assert np.isnan(ours.dhr).tolist() == [True, True, True, True, False, False]


def test_the_formula_follows_the_bands():
    modis = broadband.built_in("vis", [648, 858, 470, 555, 1240, 1640, 2130], [""] * 7)
    assert modis == ({0: 0.331, 2: 0.424, 3: 0.246}, 0)
    misr = broadband.built_in("shortwave", [np.nan] * 4, ["blue", "green", "red", "nir"])
    assert misr == ({1: 0.126, 2: 0.343, 3: 0.415}, 0.0037)
    assert broadband.built_in("vis", [672, 866], ["red", "nir"]) is None

"""FAPAR in direct light from the two-stream retrieval, and the albedos' own sigmas."""

import numpy as np
import pytest

import landlight
from landlight_tip.config import TipConfig
from landlight_tip.direct import direct_fapar
from landlight_tip.inversion import full_solution
from landlight_tip.model import fluxes
from landlight_tip.priors import PARAMETERS, problem_for

VIS = np.array([0.03, 0.05, 0.08, 0.12])
NIR = np.array([0.30, 0.25, 0.24, 0.25])


def slopes(function, x):
    nudged = [function(x + 1e-6 * unit) for unit in np.eye(len(x))]
    return (np.array(nudged) - function(x)).T / 1e-6


def albedos(x):
    return np.array([fluxes(*x[:4]).R, fluxes(x[0], *x[4:]).R])


@pytest.mark.parametrize("leaf", ["green", "standard"])
@pytest.mark.parametrize("sza", [0, 35, 70])
def test_the_value_and_the_sigma_against_the_model_and_the_full_covariance(leaf, sza):
    config = TipConfig(leaf=leaf)
    solution = full_solution(VIS, NIR, config)
    fapar, sigma = direct_fapar(solution, sza)
    problem = problem_for(config, "soil")
    correlation = np.eye(7)
    correlation[3, 6] = correlation[6, 3] = problem.rg_correlation
    prior = correlation * np.outer(problem.sigma, problem.sigma)

    def direct(x):
        return fluxes(*x[:4], sza).A_veg

    for i, x in enumerate(np.transpose([solution[name] for name in PARAMETERS])):
        noise = np.maximum(0.05 * np.array([VIS[i], NIR[i]]), 0.0025)
        weighted = slopes(albedos, x) / noise[:, None]
        covariance = np.linalg.inv(weighted.T @ weighted + np.linalg.inv(prior))
        gradient = slopes(direct, x)
        assert fapar[i] == pytest.approx(direct(x), abs=1e-9)
        assert sigma[i] == pytest.approx(np.sqrt(gradient @ covariance @ gradient), rel=0.05)


def test_no_sun_gives_no_direct_fapar():
    fapar, _ = direct_fapar(full_solution(VIS, NIR, TipConfig()), [np.nan, 90, -1, 30])
    assert np.isnan(fapar).tolist() == [True, True, True, False]


def test_table_nodes_draws_a_warning_if_no_table_is_used(samples):
    with pytest.warns(UserWarning, match="table_nodes has no effect"):
        landlight.run("tip", samples / "sites.csv", settings={"tip.table_nodes": 100})

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import sqrtm
from scipy.optimize import least_squares

import landlight
from landlight_tip import exact
from landlight_tip.config import TipConfig
from landlight_tip.inversion import invert
from landlight_tip.model import fluxes
from landlight_tip.priors import LOWER, PARAMETERS, UPPER, problem_for
from landlight_tip.table import Table


@pytest.mark.parametrize(
    ("leaf", "expected"),
    [("green", (1.019, 0.538, 0.0268)), ("standard", (1.741, 0.700, 0.0165))],
)
def test_a_worked_example(leaf, expected):
    solution = invert(0.04, 0.25, TipConfig(leaf=leaf))
    assert [solution[name] for name in ("lai", "fapar", "cost")] == pytest.approx(
        expected, rel=3e-3
    )


def all_fluxes(x):
    return np.concatenate([fluxes(x[0], *x[1:4]), fluxes(x[0], *x[4:])])


@pytest.mark.parametrize(
    ("albedos", "snow"), [((0.04, 0.25), 0), ((0.1, 0.3), 0), ((0.45, 0.42), 1)]
)
def test_every_output_against_scipy_with_the_user_s_priors(albedos, snow):
    config = TipConfig(lai={"mean": 2, "sigma": 1.5}, d_nir={"sigma": 0.5}, rg_correlation=0.5)
    mean = np.array([2, 0.13, 1, (0.1, 0.5)[snow], 0.77, 2, (0.18, 0.35)[snow]])
    sigma = np.array([1.5, 0.014, 0.7, (0.0959, 0.346)[snow], 0.014, 0.5, (0.2, 0.25)[snow]])
    prior = np.diag(sigma**2)
    prior[3, 6] = prior[6, 3] = 0.5 * sigma[3] * sigma[6]
    whiten = sqrtm(np.linalg.inv(prior))

    def residuals(x):
        misfit = (all_fluxes(x)[::4] - albedos) / np.maximum(0.05 * np.array(albedos), 0.0025)
        return np.append(misfit, whiten @ (x - mean))

    fit = least_squares(
        residuals, mean, "3-point", (LOWER, UPPER), xtol=1e-14, ftol=1e-14, gtol=1e-12
    )
    slopes = np.transpose(
        [(all_fluxes(fit.x + h) - all_fluxes(fit.x - h)) / 2e-6 for h in 1e-6 * np.eye(7)]
    )
    slopes = np.vstack([np.eye(7), slopes])
    sigmas = np.sqrt(np.diag(slopes @ np.linalg.inv(fit.jac.T @ fit.jac) @ slopes.T))
    ours = invert(*albedos, config, snow)
    np.testing.assert_allclose(
        list(ours.values()), [*fit.x, *all_fluxes(fit.x), *sigmas, fit.cost], rtol=1e-4
    )


@pytest.mark.parametrize("leaf", ["green", "standard"])
def test_the_reference_inversions(shared, leaf):
    known = pd.read_csv(shared / "rpv-tip/data/tip_inversion_known_answers.csv")
    known = known[(known.leaf == "green") == (leaf == "green")]
    ours = pd.DataFrame(
        invert(known.bhr_vis, known.bhr_nir, TipConfig(leaf=leaf), known.background == "snow")
    )
    np.testing.assert_allclose(ours.cost, known.cost, rtol=0, atol=1e-5)
    for name in (*PARAMETERS, "fapar"):
        np.testing.assert_allclose(ours[name], known[name], atol=1e-3)
        np.testing.assert_allclose(ours[f"{name}_sigma"], known[f"sdgn_{name}"], rtol=2e-3)


@pytest.mark.parametrize("leaf", ["green", "standard"])
def test_the_table_on_real_albedos(shared, leaf):
    sites = pd.read_csv(shared / "rpv-tip/data/mcd43_white_sky_albedo_sites.csv")
    sites = sites.query("albedo_qa < 2 and bhr_vis > 0 and bhr_nir > 0")
    solved, interpolated = (
        invert(sites.bhr_vis, sites.bhr_nir, TipConfig(leaf=leaf, solver=solver), sites.snow)[
            "fapar"
        ]
        for solver in ("exact", "table")
    )
    assert np.quantile(np.abs(solved - interpolated), 0.99) < 0.002


@pytest.fixture
def albedos():
    return np.random.default_rng(0).uniform(0.001, [[0.3], [1]], (2, 1500)).astype(np.float32)


def test_the_table_does_not_interpolate_across_jumps(albedos):
    problem = problem_for(TipConfig(), "soil")
    albedos[:, :2] = [[1, 0.5], [1, 1]]
    error = np.abs(Table(problem, 200).solve(albedos) - exact.solve(albedos.astype(float), problem))
    assert error[exact.OUTPUTS.index("lai")].max() < 0.2
    assert np.median(error, axis=1).max() < 0.01


def test_the_table_fills_on_demand_and_its_state_never_shows(albedos):
    problem = problem_for(TipConfig(), "soil")
    fresh, used = Table(problem, 1000), Table(problem, 1000)
    first = fresh.solve(np.ascontiguousarray(albedos[:, :21]))
    assert len(fresh) == 4 * 21
    with landlight.threads(1):
        used.solve(
            np.ascontiguousarray(albedos[:, ::-1]) + np.float32(4e-4) * (albedos[:, ::-1] < 0.9)
        )
        np.testing.assert_array_equal(used.solve(albedos)[:, :21], first)


@pytest.mark.parametrize("solver", ["exact", "table"])
def test_invalid_albedos_give_nothing(solver):
    solution = invert(
        [np.nan, 0, -6.17, 1.2, 0.1, 0.1], [0.2] * 4 + [np.inf, 0.2], TipConfig(solver=solver)
    )
    assert all(np.isnan(values).tolist() == [True] * 5 + [False] for values in solution.values())

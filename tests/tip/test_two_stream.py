import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_bvp
from scipy.special import expn

from landlight_tip.model import MU_DIFFUSE, fluxes


@pytest.fixture
def known(shared):
    return pd.read_csv(shared / "rpv-tip/data/tip_forward_known_answers.csv")


def test_the_80_digit_answers(known):
    ours = fluxes(known.lai, known.omega, known.d, known.rg)
    np.testing.assert_allclose(ours, known[["R", "T", "A_veg", "A_gnd"]].T, rtol=0, atol=1e-12)


def test_the_jrc_code_in_direct_light(known):
    known = known[(known.case != "k_mu_1") & (known.lai > 0)]
    ours = fluxes(known.lai, known.omega, known.d, known.rg, known.sza_deg)
    np.testing.assert_allclose(
        ours[:3], known[["R_dir_jrc", "T_dir_jrc", "A_veg_dir_jrc"]].T, rtol=0, atol=1e-3
    )


def test_a_worked_example():
    np.testing.assert_allclose(
        fluxes(1.5, 0.7, 2, 0.18), [0.253573, 0.470630, 0.360510, 0.385917], atol=1e-6
    )


@pytest.mark.parametrize(
    ("omega", "d"), [(0.13, 1), (0.77, 2), (1 - (0.5 / MU_DIFFUSE) ** 2, 1), (1, 0.3)]
)
def test_against_the_differential_equations(omega, d):
    a, tau, mu = (d - 1) / (d + 1) / 3, 1.2, MU_DIFFUSE
    g1, g2, g3 = 2 - omega + omega * a, omega + omega * a, 0.5 + mu * a

    def slopes(t, flux):
        (up, down), source = flux, omega * np.exp(-t / mu) / mu
        return np.array(
            [g1 * up - g2 * down - g3 * source, g2 * up - g1 * down + (1 - g3) * source]
        )

    mesh = np.linspace(0, tau, 50)
    solved = solve_bvp(
        slopes, lambda top, low: np.array([top[1], low[0]]), mesh, np.zeros((2, 50)), tol=1e-9
    )
    R, T, _, _ = fluxes(2 * tau, omega, d, 0)
    assert (R, T - 2 * expn(3, tau)) == pytest.approx((solved.y[0, 0], solved.y[1, -1]), abs=1e-8)


@given(st.floats(0, 1), st.floats(0, 20), st.floats(0, 1))
def test_bare_ground(omega, d, rg):
    assert fluxes(0, omega, d, rg) == pytest.approx((rg, 1, 0, 1 - rg), abs=1e-15)

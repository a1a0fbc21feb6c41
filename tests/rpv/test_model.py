import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlight_rpv.model import brf

zeniths = st.floats(0, 85)


def test_eradiate_s_answers(shared):
    known = pd.read_csv(shared / "rpv-tip/data/rpv_brf_known_answers.csv")
    ours = brf(
        known.rho0,
        known.k,
        known.theta,
        known.sza_deg,
        known.vza_deg,
        known.raa_deg,
        rho_c=known.rhoc,
    )
    np.testing.assert_allclose(ours, known.brf_eradiate, rtol=1e-12)


def test_at_the_hot_spot_by_hand():
    # At 60 degrees M = (1/4)^(k - 1); with g = 0, F = (1 - theta)/(1 + theta)^2 and H = 2 - rho_0.
    assert brf(0.1, 0.5, -0.2, 60, 60, 0) == pytest.approx(0.1 * 2 * 1.875 * 1.9, rel=1e-12)


@given(zeniths, zeniths, st.floats(-360, 360))
def test_lambertian_and_reciprocal(sza, vza, raa):
    assert brf(0.3, 1, 0, sza, vza, raa, rho_c=1) == pytest.approx(0.3)
    assert brf(0.1, 0.7, -0.2, sza, vza, raa) == pytest.approx(brf(0.1, 0.7, -0.2, vza, sza, -raa))

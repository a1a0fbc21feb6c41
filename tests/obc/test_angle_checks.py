"""Angles in the wrong unit or at the wrong time, in simulated sequences."""

import re

import numpy as np
import pytest

from landlight import LandlightError
from landlight_obc.simulation.world import World


@pytest.mark.parametrize("attrs", [{}, {"units": "degree"}])
def test_an_azimuth_in_radians_is_refused(usual, calibrate, attrs):
    azimuth = ("sample", np.radians(usual.sequence.sun_azimuth.values), attrs)
    with pytest.raises(LandlightError, match="sun_azimuth seems to be in radians"):
        calibrate(usual.sequence.assign(sun_azimuth=azimuth))


def test_without_a_goniometer_a_small_azimuth_needs_its_unit(usual, calibrate):
    sequence = usual.sequence.drop_vars("goniometer_angle")
    radians = np.radians(sequence.sun_azimuth.values)
    use = {"factors": "preflight"}
    with pytest.raises(LandlightError, match="may be in radians"):
        calibrate(sequence.assign(sun_azimuth=("sample", radians)), use)
    stated = sequence.assign(sun_azimuth=("sample", radians, {"units": "radian"}))
    np.testing.assert_allclose(calibrate(stated, use).G1, calibrate(sequence, use).G1, rtol=1e-4)


def test_a_sun_that_is_truly_near_the_plane_is_accepted(made, calibrate, monkeypatch):
    sun = World.sun

    def near_the_plane(*arguments):
        zenith, azimuth = sun(*arguments)
        return zenith, azimuth - 15

    monkeypatch.setattr(World, "sun", near_the_plane)
    sequence, _, truth = made()
    assert sequence.sun_azimuth.max() < 2
    gains = calibrate(sequence.assign(sun_azimuth=sequence.sun_azimuth.drop_attrs()))
    np.testing.assert_allclose(gains.k, truth.k, rtol=0.001)


@pytest.mark.parametrize("lag", [0.05, -0.1, 0.25, 1.0, -2.0])
def test_a_lag_of_the_goniometer_is_refused_and_can_be_mended(usual, calibrate, lag):
    late = usual.sequence.goniometer_angle.shift(sample=round(lag / 0.05))
    sequence = usual.sequence.assign(goniometer_angle=late)
    with pytest.raises(LandlightError, match="goniometer's clock seems to lag") as caught:
        calibrate(sequence)
    reported = float(re.search(r"by (\S+) s;", str(caught.value))[1])
    assert reported == pytest.approx(lag, abs=0.011)
    gains = calibrate(sequence, predict__goniometer_delay=reported)
    np.testing.assert_allclose(gains.k, usual.truth.k, rtol=0.001)

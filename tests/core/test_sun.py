import numpy as np
import pytest

from landlight import sun_position


def test_the_worked_example_of_nrel_s_algorithm():
    # Reda and Andreas 2004 give 50.1116 with 0.0163 degrees of refraction.
    zenith, azimuth = sun_position("2003-10-17T19:30:30", 39.742476, -105.1786)
    assert zenith == pytest.approx(50.1279, abs=0.02)
    assert azimuth == pytest.approx(194.3402, abs=0.02)


def test_the_midnight_sun_stands_in_the_north():
    zenith, azimuth = sun_position("2021-06-21T00:02", 80, 0)
    assert zenith == pytest.approx(90 - (80 + 23.44 - 90), abs=0.02)
    assert np.cos(np.radians(azimuth)) > 0.9999


def test_a_missing_time_or_place_gives_no_angle():
    zenith, _ = sun_position(["NaT", "2021-06-21T12:00", "2021-06-21T12:00"], [0, np.nan, 0], 0)
    assert np.isnan(zenith).tolist() == [True, True, False]

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlight_misr import som


def metres(a, b):
    return np.abs(pyproj.Geod(ellps="WGS84").inv(a[1], a[0], b[1], b[0])[2])


def test_the_toolkit_s_points(shared):
    points = pd.read_csv(shared / "misr/data/geolocation_toolkit_generated.csv")
    for (path, resolution), group in points.groupby(["path", "resolution_m"]):
        place = group.block.values, group.line.values, group["sample"].values
        np.testing.assert_allclose(
            som.to_xy(*place, resolution), [group.som_x, group.som_y], rtol=0, atol=1e-3
        )
        assert metres(som.to_latlon(path, *place, resolution), (group.lat, group.lon)).max() < 0.1


def test_the_corners_of_all_blocks(shared):
    blocks = pd.read_csv(shared / "misr/data/block_offsets.csv")
    corners = [som.extent(block)[:2] for block in blocks.block]
    np.testing.assert_array_equal(corners, blocks[["ulc_som_x", "ulc_som_y"]])


@pytest.mark.parametrize(
    ("path", "place"), [(168, (110, 491.06, 849.91)), (169, (110, 438.08, 1414.55))]
)
def test_skukuza(path, place):
    assert som.from_latlon(path, -25.019667, 31.496833) == pytest.approx(place, abs=0.01)


@given(st.integers(1, 233), st.integers(1, 180), st.floats(0, 511), st.floats(0, 2047))
def test_there_and_back(path, block, line, sample):
    back = som.from_latlon(path, *som.to_latlon(path, block, line, sample))
    assert back == pytest.approx((block, line, sample), abs=1e-3)


def test_a_place_off_the_path():
    assert som.from_latlon(168, -25, 50)[0] == 0

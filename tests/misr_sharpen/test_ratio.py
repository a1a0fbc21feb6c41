import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import landlight
from landlight import LandlightError, Quality, flagged
from landlight_misr_sharpen.config import RatioConfig
from landlight_misr_sharpen.ratio import sharpen_channel
from landlight_misr_sharpen.step import by_ratio

SHAPE = (8, 20)


def cell_means(image):
    cells = np.ma.masked_invalid(image).reshape(len(image) // 4, 4, -1, 4).mean(axis=(1, 3))
    return cells.filled(np.nan).repeat(4, 0).repeat(4, 1)


def sharpen(coarse, *fine):
    return sharpen_channel(coarse, fine, 4, 0.002, 4.0)


@pytest.fixture
def fine():
    return np.random.default_rng(0).uniform(0.08, 0.2, (3, *SHAPE))


def test_the_plain_equations(fine):
    coarse = cell_means(np.random.default_rng(1).uniform(0.1, 0.4, SHAPE))
    R = fine[1] * fine[0] / fine[2]
    sharp, flat = sharpen(coarse, *fine)
    np.testing.assert_allclose(sharp, R * coarse / cell_means(R), rtol=1e-6)
    assert not flat.any()


def test_a_separable_scene_comes_back_exactly():
    colour, shape, brightness = np.random.default_rng(2).uniform(0.3, 0.7, (3, *SHAPE))
    truth = brightness * colour * shape
    sharp, _ = sharpen(cell_means(truth), brightness * shape, brightness * colour, brightness)
    np.testing.assert_allclose(sharp, truth, rtol=1e-6)


@pytest.mark.parametrize(
    ("channel", "value"),
    [(0, np.nan), (1, np.nan), (2, np.nan), (0, 0), (2, 0), (2, -0.01), (2, 0.0025)],
)
def test_a_bad_pixel_does_not_poison_its_neighbours(channel, value):
    fine = np.full((3, *SHAPE), 0.1)
    fine[channel, 1, 2] = value
    sharp, flat = sharpen(np.full(SHAPE, 0.3), *fine)
    np.testing.assert_allclose(sharp, 0.3, rtol=1e-6)
    assert np.argwhere(flat).tolist() == [[1, 2]]


def test_a_dark_pond_and_a_bright_cloud_are_patterns():
    fine = np.full((3, *SHAPE), 0.1)
    fine[:, 0, 0] = 0.01
    fine[0, 4, 4] = 0.9
    sharp, flat = sharpen(np.full(SHAPE, 0.3), *fine)
    assert sharp[0, 0] / sharp[0, 1] == pytest.approx(0.1)
    assert sharp[4, 4] / sharp[4, 5] == pytest.approx(9)
    assert not flat.any()


@given(
    arrays(
        np.float32,
        (3, *SHAPE),
        elements=st.one_of(st.floats(-0.125, 2, width=32), st.just(np.nan)),
        fill=st.just(0.125),
    ),
    arrays(bool, SHAPE),
)
def test_each_mean_is_kept_whatever_the_patterns(fine, unseen):
    coarse = np.where(unseen, np.nan, 0.25)
    sharp, _ = sharpen(coarse, *fine)
    assert np.array_equal(np.isnan(sharp), unseen)
    np.testing.assert_allclose(cell_means(sharp), cell_means(coarse), rtol=1e-5)
    assert np.all((sharp[~unseen] > 0) & (sharp[~unseen] <= 16 * 0.25 + 1e-5))


@pytest.fixture
def product(fine):
    brf = np.array([[fine[0], np.full(SHAPE, 0.3)], [fine[2], fine[1]]], np.float32)
    dims = ("camera", "band", "y", "x")
    quality = Quality(dict(zip(dims, brf.shape, strict=True)), {"obscured": "behind a hill"})
    brf[0, 0, 0, 0] = np.nan
    quality.set("obscured", np.isnan(brf))
    coords = {
        "footprint": (dims[:2], [[1, 4], [1, 1]]),
        **landlight.band_coordinates(["r", "n"], [670, 860]),
    }
    return xr.Dataset({"toa_brf": (dims, brf), "quality": quality.variable()}, coords)


def test_an_obscured_pixel_is_missing_in_every_band(product):
    sharp = by_ratio(product, RatioConfig())
    assert np.argwhere(sharp.toa_brf.isnull().values).tolist() == [[0, 0, 0, 0], [0, 1, 0, 0]]
    xr.testing.assert_equal(flagged(sharp, "obscured"), sharp.toa_brf.isnull())
    assert sharp.toa_brf[0, 1, :4, :4].mean() == pytest.approx(0.3, rel=2e-5)
    xr.testing.assert_equal(by_ratio(sharp, RatioConfig()), sharp)


def test_a_crop_through_the_cells_is_refused(product):
    product.toa_brf[0, 1, :, 4:] = 0.2
    with pytest.raises(LandlightError, match="multiples of 4"):
        by_ratio(product.isel(x=slice(2, 10)), RatioConfig())


def test_it_needs_a_camera_with_all_bands_fine(product):
    with pytest.raises(LandlightError, match="all bands fine"):
        by_ratio(product.isel(camera=[0]), RatioConfig())

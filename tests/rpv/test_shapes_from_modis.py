"""MCD43A1 as the prior shape of a Landsat scene. All inputs are **simulated**."""

import numpy as np
import pyproj
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from tests.files import MODIS_PIXEL, RADIUS, write_landsat
from tests.modis.granules import WHITE_SKY, uniform, write_mcd43a1
from tests.rpv.scenes import nadir_image, step

AT_NADIR = np.array([1, -0.0314428960877, -0.698222473561])  # the kernels under a sun of 30 degrees
LANDSAT_BANDS = [2, 3, 0, 1, 5, 6]  # as places among MODIS's
SHAPE = (300, 24)  # more than one window high
LEFT, TOP = (1_175_000, 5_021_000)
ROWS, COLUMNS = (24, 12)


def cells():
    """Return the MODIS row and column of each Landsat pixel, and whether it is off their edges."""
    row, column = np.indices(SHAPE) + 0.5
    longitude, latitude = pyproj.Proj(32633)(5e5 + 30 * column, 5e6 - 30 * row, inverse=True)
    x = RADIUS * np.radians(longitude) * np.cos(np.radians(latitude))
    y = RADIUS * np.radians(latitude)
    places = np.array([TOP - y, x - LEFT]) / MODIS_PIXEL
    is_clear_cut = (np.abs(places - np.rint(places)) > 0.001).all(axis=0)
    return *places.astype(int), is_clear_cut


def weights_of(seed):
    weights = uniform(ROWS, COLUMNS)
    weights[..., 1:] *= np.random.default_rng(seed).uniform(0.2, 1.8, (7, ROWS, COLUMNS, 2))
    return weights.round(3)


def write_tiles(folder, day, weights):
    """Write a northern and a southern tile, which meet inside the scene."""
    for tile, first in (("h19v04", 0), ("h19v05", 12)):
        corner = (LEFT, TOP - first * MODIS_PIXEL)
        write_mcd43a1(folder, weights[:, first : first + 12], f"A2020{day}.{tile}", corner=corner)


def write_scene(folder, weights):
    """Write day 153 of a surface that is patchy within the cells, and return its true albedo."""
    row, column, _ = cells()
    brightness = np.random.default_rng(0).uniform(0.7, 1.3, (*SHAPE, 1))
    own = weights[LANDSAT_BANDS][:, row, column] * brightness
    write_landsat(folder, "2020-06-01", own @ AT_NADIR, SUN_ELEVATION=60)
    return own @ WHITE_SKY


def albedo(folder, output=None, **settings):
    own = {"brdf": {"shape_from": folder / "priors", **settings}}
    return landlight.run("vegetation", folder / "scene", output, until="albedo", settings=own)[0]


def test_the_nearest_day_of_each_tile_gives_the_true_albedo(tmp_path):
    weights = weights_of(1)
    truth = write_scene(tmp_path / "scene", weights)
    row, column, is_clear_cut = cells()
    weights[:, row[50, 5], column[50, 5]] = np.nan
    is_gap = (row == row[50, 5]) & (column == column[50, 5])
    write_tiles(tmp_path / "priors", 149, weights_of(2))
    write_tiles(tmp_path / "priors", 155, weights)
    write_tiles(tmp_path / "priors", 160, weights_of(3))
    write_mcd43a1(tmp_path / "priors", weights_of(4), "A2020153.h20v04", corner=(2.5e6, TOP))

    found = landlight.in_memory(albedo(tmp_path)["albedo"])
    usual = step("albedo", tmp_path / "scene").bhr.values
    assert found.prior_shapes == "MCD43A1.A2020155.h19v04.061, MCD43A1.A2020155.h19v05.061"
    has_shape = is_clear_cut & ~is_gap
    np.testing.assert_allclose(found.bhr.values[:, has_shape], truth[:, has_shape], rtol=0.002)
    assert np.median(np.abs(usual / truth - 1)) > 0.03
    lacks_shape = flagged(found, "no_prior_shape").values
    assert (lacks_shape == is_gap)[:, is_clear_cut].all()
    np.testing.assert_allclose(found.bhr.values[lacks_shape], usual[lacks_shape], rtol=1e-4)


def test_products_that_are_too_far_in_time_are_not_used(tmp_path):
    write_scene(tmp_path / "scene", weights_of(1))
    write_tiles(tmp_path / "priors", 170, weights_of(1))
    with pytest.warns(LandlightWarning, match="lies 17 days from it"):
        found = albedo(tmp_path)["albedo"]
    assert flagged(found, "no_prior_shape").all()
    assert found.bhr.notnull().all()
    assert not flagged(albedo(tmp_path, shape_max_days=17)["albedo"], "no_prior_shape").any()


@pytest.mark.slow
def test_a_nearer_product_makes_the_result_again(tmp_path):
    write_scene(tmp_path / "scene", weights_of(1))
    write_tiles(tmp_path / "priors", 160, weights_of(2))
    output = tmp_path / "albedo.nc"
    albedo(tmp_path, output)
    written = output.stat().st_mtime_ns
    albedo(tmp_path, output)
    assert output.stat().st_mtime_ns == written
    write_tiles(tmp_path / "priors", 153, weights_of(1))
    albedo(tmp_path, output)
    assert "A2020153" in landlight.open(output).prior_shapes


def test_an_image_without_a_date_cannot_choose(tmp_path):
    for day in (153, 154):
        write_tiles(tmp_path, day, weights_of(1))
    image = nadir_image()
    image.attrs.pop("time_coverage_start", None)
    with pytest.raises(LandlightError, match="products of 2 dates"):
        step("brdf", image, shape_from=tmp_path)


def test_a_limit_of_days_without_products_is_named():
    with pytest.warns(LandlightWarning, match="shape_max_days has no effect"):
        step("brdf", nadir_image(), shape_max_days=3)

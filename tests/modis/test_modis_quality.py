"""The quality of MOD09, and the products that are not read."""

import numpy as np
import pytest

import landlight
from landlight import LandlightWarning, flagged
from landlight.hdfeos import open_grid_file
from tests.files import UTM, write_mod09ga, write_modis, write_raster
from tests.modis.test_modis_angles import COUNTS, FIRST_LAYER, later_layers, real

CLEAR, CLOUDY = 8, 9


def daily(folder, fields, state=CLEAR, **settings):
    file = write_mod09ga(folder, "A2020153.h18v04", COUNTS, state, fields)
    return landlight.open(file, settings=settings)


def where(mask):
    return np.argwhere(np.asarray(mask)).tolist()


def test_each_pixel_is_masked_by_its_own_observation(tmp_path):
    fields = later_layers() | {"state_1km_c": np.array([CLOUDY, CLEAR, CLOUDY], "u2")}
    image = daily(tmp_path, fields, state=[[CLEAR, CLEAR], [CLOUDY, CLEAR]])
    assert where(image.reflectance[0].isnull()) == [[0, 1], [2, 1], [3, 0], [3, 1]]
    assert where(flagged(image, "borrowed_state")) == [[0, 2]]


def test_a_subset_without_later_observations_borrows_the_first(tmp_path):
    pointer = later_layers()["iobs_res_1"]
    image = daily(tmp_path, {"iobs_res_1": pointer}, state=[[CLEAR, CLEAR], [CLOUDY, CLEAR]])
    assert where(flagged(image, "borrowed_state")) == where(pointer)
    assert where(image.reflectance[0].isnull()) == [[2, 0], [2, 1], [3, 0], [3, 1]]


def test_the_real_granule_is_masked_by_its_own_observations(shared):
    file = real(shared, "MOD09GA")
    image = landlight.open(file).isel(y=slice(0, 256)).load()
    assert flagged(image, "cloud")[88, 2373:2376].all()
    assert image.reflectance[:, 88, 2373:2376].isnull().all()
    assert not flagged(image, "borrowed_state").any()

    names = ("iobs_res_1", "num_observations_1km", "nadd_obs_row_1km", "state_1km_1", "state_1km_c")
    with open_grid_file(file) as hdf:
        pointer, counts, per_row, first, later = (hdf.read(name) for name in names)
        pixels = np.argwhere(hdf.read("sur_refl_b01_1") != -28672)
    assert len(pixels) == 14643
    states = []
    for row, column in pixels:
        number = int(pointer[row, column])
        before = per_row[: row // 2].sum() + (counts[row // 2, : column // 2] - 1).clip(0).sum()
        states.append(later[before + number - 1] if number else first[row // 2, column // 2])
    for flag, bit in (("cloud_shadow", 2), ("near_cloud", 13)):
        expected = (np.array(states) >> bit) & 1
        np.testing.assert_array_equal(flagged(image, flag).values[tuple(pixels.T)], expected)


@pytest.mark.parametrize("mask", [False, True])
def test_dead_and_noisy_detectors(tmp_path, mask):
    qc = np.zeros((4, 4), "u4")
    qc[0, :3] = 8 << 22, 7 << 2, 9 << 2  # band 6 is dead, band 1 is noisy, the sun is low
    image = daily(tmp_path, {"QC_500m_1": qc}, mask_dead_detectors=mask)
    assert where(flagged(image, "dead_detector")) == [[0, 0], [0, 1]]
    assert where(image.reflectance.isnull()) == ([[2, 0, 1], [5, 0, 0]] if mask else [])


def test_the_dead_detector_of_the_real_composite(shared):
    settings = {"mask_clouds": False, "mask_dead_detectors": True}
    image = landlight.open(real(shared, "MOD09A1"), settings=settings)
    assert image.reflectance.isnull().sum(["y", "x"]).values.tolist() == [0, 0, 0, 0, 241, 0, 0]


def test_oblique_views_are_flagged_and_masked_beyond_a_limit(tmp_path):
    fields = FIRST_LAYER | later_layers()
    image = daily(tmp_path / "a", fields)
    assert where(flagged(image, "oblique_view")) == [[0, 1], [2, 0], [2, 1]]
    assert image.reflectance.notnull().all()
    strict = daily(tmp_path / "b", fields, max_vza=10)
    np.testing.assert_array_equal(strict.reflectance[0].notnull(), strict.vza <= 10)
    assert strict.vza.where(strict.reflectance[0].notnull()).max() == 10


def test_the_view_of_the_real_composite_can_be_limited(shared):
    image = landlight.open(real(shared, "MOD09A1"), settings={"mask_clouds": False, "max_vza": 20})
    assert 0 < (image.vza <= 20).mean() < 1
    np.testing.assert_array_equal(image.reflectance[0].notnull(), image.vza <= 20)


@pytest.mark.parametrize("setting", [{"max_vza": 0}, {"mask_backup": True}])
def test_a_setting_without_effect_is_named(tmp_path, setting):
    with pytest.warns(LandlightWarning, match=f"{next(iter(setting))} has no effect"):
        daily(tmp_path, {}, **setting)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("MOD09GQ.A2020153.h18v04", "order MOD09GA"),
        ("MYD021KM.A2020153.1030", "top of the atmosphere"),
        ("MOD13Q1.A2020153.h18v04", "vegetation indices"),
        ("MCD43C3.A2020153", "order the 500 m tiles"),
        ("MOD35_L2.A2020153.1030", "save that as GeoTIFF"),
    ],
)
def test_another_product_is_named(tmp_path, refused, name, words):
    file = write_modis(tmp_path, name, {"layer": np.zeros((2, 2), "i2")})
    message = refused("info", file.rename(tmp_path / "renamed.hdf"))
    assert f"MODIS {name.split('.')[0]}" in message
    assert words in message
    assert "damaged" not in message
    write_mod09ga(tmp_path, "A2020153.h18v04", COUNTS)
    with pytest.warns(LandlightWarning, match=words):
        assert len(landlight.find_scenes(tmp_path)) == 1


def test_an_image_of_level_1_is_no_plain_raster(tmp_path, refused):
    values = np.full((1, 2, 2), 0.1, "f4")
    file = write_raster(tmp_path / "MOD02HKM.A2020153.1030_band1.tif", values, **UTM)
    assert "top of the atmosphere" in refused("compare", file, file)

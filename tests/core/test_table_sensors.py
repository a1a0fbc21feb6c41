"""Tables whose columns keep the names of a sensor's layers."""

import numpy as np
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged


@pytest.fixture
def opened(tmp_path):
    def read(header, *rows, **settings):
        lines = [f"sza,vza,raa,{header}"]
        lines += [f"40,{20 + index},0,{row}" for index, row in enumerate(rows)]
        (tmp_path / "table.csv").write_text("\n".join(lines))
        return landlight.open(tmp_path / "table.csv", settings=settings)

    return read


def test_appeears_with_fills_and_decoded_quality(opened):
    layers = ["sur_refl_b01_1", "sur_refl_b02_1", "state_1km_1", "state_1km_1_bitmask"]
    layers += ["state_1km_1_cloud_state_Description", "QC_500m_1"]
    table = opened(
        ",".join(f"MOD09GA_061_{layer}" for layer in layers),
        "0.05,0.3,8.0,0b1000,clear,0",
        "0.6,0.7,9.0,0b1001,cloudy,0",
        "-28672.0,0.31,8.0,0b1000,clear,0",
        f"0.06,0.9,8.0,0b1000,clear,{14 << 6}",  # band 2 has faulty Level 1B data
    )
    assert table.role.values.tolist() == ["red", "nir"]
    expected = [[0.05, 0.3], [np.nan, np.nan], [np.nan, 0.31], [0.06, np.nan]]
    np.testing.assert_array_equal(table.surface_brf[..., 0], expected)
    assert flagged(table, "masked")[:, 0, 0].values.tolist() == [False, True, False, False]


def test_the_user_decides_about_the_sensor_s_quality(opened):
    table = ("sur_refl_b01,state_1km", "500,8", "6000,9", f"7000,{1 << 12}")
    with pytest.warns(LandlightWarning, match="1 flagged snow"):
        np.testing.assert_allclose(opened(*table).surface_brf[:, 0, 0], [0.05, np.nan, 0.7])
    np.testing.assert_allclose(opened(*table, mask="none").surface_brf[:, 0, 0], [0.05, 0.6, 0.7])
    own_rule = opened(*table, mask="state_1km", mask_bits=12)
    np.testing.assert_allclose(own_rule.surface_brf[:, 0, 0], [0.05, 0.6, np.nan])


@pytest.mark.parametrize("scale", [{}, {"scale": 0.0000275}])
def test_landsat_s_integers_have_an_offset(opened, scale):
    table = opened("SR_B5,SR_B4", "20000,10000", "0,0", sensor="landsat-oli", **scale)
    np.testing.assert_allclose(table.surface_brf[..., 0], [[0.075, 0.35], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("header", "row", "settings", "words"),
    [
        ("SR_B5,SR_B4", "20000,10000", {}, "sensor=landsat-oli or sensor=landsat-tm"),
        ("SR_B5,SR_B4", "20000,10000", {"sensor": "landsat-oli", "scale": 1e-4}, "is not the"),
        ("B4,B8A", "1500,4000", {}, "input.offset=-0.1 or input.offset=0"),
        ("B4,B8A,B10", "1500,4000,10", {}, "top-of-atmosphere"),
        ("B4,B8A,SCL", "0.5,0.6,9", {}, "marks every row"),
    ],
)
def test_what_cannot_be_decided_is_refused(opened, header, row, settings, words):
    with pytest.raises(LandlightError, match=words):
        opened(header, row, **settings)


def test_sentinel_2_s_offset(opened):
    with_offset = opened("B4,B8A", "1500,4000", offset=-0.1)
    too_dark_for_one = opened("B4,B8A", "500,3000")
    for table in (with_offset, too_dark_for_one):
        np.testing.assert_allclose(table.surface_brf[0, :, 0], [0.05, 0.3])


def test_numbered_bands_show_no_sensor(opened):
    table = opened("b4,b10,b12", "0.1,0.2,0.3")
    assert table.band.values.tolist() == ["b4", "b10", "b12"]
    assert table.wavelength.isnull().all()


def test_real_modis_values_under_the_names_of_appeears(shared):
    folder = shared / "cases" / "tables"
    table = landlight.open(folder / "appeears_like.csv")
    clean = landlight.open(folder / "angola_clean.csv")
    for name in ("surface_brf", "sza", "vza", "raa", "role"):
        np.testing.assert_array_equal(table[name], clean[name])


def test_a_fill_that_was_scaled_with_the_values_is_missing(tmp_path):
    path = tmp_path / "nadir.csv"
    path.write_text("id,sza,vza,Nadir_Reflectance_Band2\na,30,0,0.4\nb,30,0,3.2767\n")
    values = landlight.open(path).surface_brf.values.ravel()
    np.testing.assert_array_equal(values, [0.4, np.nan])


def test_the_white_sky_albedos_of_appeears(tmp_path):
    path = tmp_path / "albedo.csv"
    path.write_text("MCD43A3_061_Albedo_WSA_nir,MCD43A3_061_Albedo_WSA_vis\n0.3,0.04\n")
    table = landlight.open(path)
    assert (table.bhr_vis.item(), table.bhr_nir.item()) == (0.04, 0.3)

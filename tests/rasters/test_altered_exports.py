"""Exports that were scaled, reduced or converted, and layers that are no reflectance."""

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightError, LandlightWarning
from tests.rasters.exports import (
    MODIS,
    MSI,
    OLI,
    ROLES,
    assert_is_truth,
    collection_2,
    flat,
    named,
    write,
)


def test_a_quality_layer_that_was_scaled_with_the_bands_is_named(tmp_path):
    layers = named("B{}", MSI) | {"QA60": flat(1024)}
    file = write(tmp_path / "a.tif", {name: plane / 1e4 for name, plane in layers.items()}, "f4")
    with pytest.warns(LandlightWarning, match="not masked by QA60"):
        assert_is_truth(landlight.open(file))


def test_a_scaled_flag_that_the_sample_misses_still_masks(tmp_path):
    clouds = np.zeros((100, 2))
    clouds[0, 1] = 2048
    clouds[1, 0] = 0.1024  # between the rows that are sampled
    file = write(tmp_path / "a.tif", {"B4": np.full((100, 2), 0.04), "QA60": clouds}, "f4")
    is_missing = landlight.open(file).reflectance.isnull().values[0]
    assert np.argwhere(is_missing).tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    "layers", [named("SR_B{}_median", OLI, collection_2), named("sur_refl_b0{}_p50", MODIS)]
)
def test_the_ending_of_a_reducer_does_not_hide_a_band(tmp_path, layers):
    image = landlight.open(write(tmp_path / "a.tif", layers, "f4"))
    assert image.role.values.tolist() == ROLES
    assert_is_truth(image)


@pytest.mark.parametrize(
    ("layer", "quantity"),
    [
        ("Albedo_WSA_nir", "albedo"),
        ("Albedo_BSA_Band2", "albedo"),
        ("Albedo_BSA_M7", "albedo"),
        ("BRDF_Albedo_Parameters_Band2_iso", "kernel_weight"),
    ],
)
@pytest.mark.parametrize(("number", "dtype"), [(300, "i2"), (300, "f4"), (0.3, "f4")])
def test_albedos_and_weights_are_stored_in_thousandths(tmp_path, layer, quantity, number, dtype):
    described = write(tmp_path / "a.tif", {layer: flat(number)}, dtype)
    by_name = write(tmp_path / f"{layer}_doy2020153_aid0001.tif", flat(number), dtype)
    for file in (described, by_name):
        values = landlight.open(file).reflectance
        np.testing.assert_allclose(values, 0.3, rtol=1e-6)
        assert values.attrs["quantity"] == quantity


def test_units_do_not_relabel_kelvin(tmp_path):
    file = write(tmp_path / "a.tif", {"LST_Day_1km": flat(15000)}, "u2")
    with pytest.raises(LandlightError, match="units does not convert"):
        landlight.open(file, settings={"units": "degC"})
    in_celsius = landlight.open(file, settings={"units": "degC", "offset": -273.15})
    np.testing.assert_allclose(in_celsius.reflectance, 26.85, atol=1e-3)


def test_cuts_of_esas_images_may_hold_the_offset_or_be_of_level_1(tmp_path):
    for band in ("B04", "B08"):
        write(tmp_path / "2a" / f"T33TWL_20230815T095811_{band}_10m_cut.tif", flat(1400), "u2")
        write(tmp_path / "1c" / f"T33TWL_20230815T095811_{band}.tif", flat(1400), "u2")
    with pytest.warns(LandlightWarning, match="may hold the offset"):
        assert landlight.open(tmp_path / "2a").role.values.tolist() == ["red", "nir"]
    with pytest.raises(LandlightError, match="sensor=sentinel2-l1c"):
        landlight.open(tmp_path / "1c")


def test_kernel_weights_from_appeears_are_named(tmp_path, refused):
    weights = (("lat", "lon", "Num_Parameters"), np.zeros((2, 2, 3)))
    cube = xr.Dataset({"BRDF_Albedo_Parameters_vis": weights}, {"lat": [1, 0], "lon": [0, 1]})
    cube.to_netcdf(tmp_path / "MCD43A1.061_500m_aid0001.nc", engine="h5netcdf")
    assert "HDF4 tiles" in refused("info", tmp_path / "MCD43A1.061_500m_aid0001.nc")

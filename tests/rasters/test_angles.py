"""Layers of angles in exports give the sun and the view of each pixel."""

import numpy as np
import pytest
import rasterio

import landlight
from landlight import LandlightWarning
from tests.files import UTM
from tests.rasters.exports import MODIS, SIDE, dataset, flat, named, write

# The azimuths lie on both sides of south, and so are 40 degrees apart.
DAILY = {"SolarZenith": 35, "SolarAzimuth": 150, "SensorZenith": 50, "SensorAzimuth": -170}
COMPOSITE = {"SolarZenith": 35, "ViewZenith": 50, "RelativeAzimuth": -40}
EXPECTED = {"sza": 35, "vza": 50, "raa": 40}


def export(angles, factor=100):
    layers = {name: flat(factor * degrees) for name, degrees in angles.items()}
    return named("sur_refl_b0{}", MODIS) | layers


def assert_has_angles(image):
    for name, degrees in EXPECTED.items():
        np.testing.assert_allclose(image[name], degrees)


@pytest.mark.parametrize("angles", [DAILY, COMPOSITE])
@pytest.mark.parametrize(("factor", "dtype"), [(100, "i2"), (100, "f4"), (1, "f4")])
def test_angles_are_read_as_stored_numbers_or_as_degrees(tmp_path, angles, factor, dtype):
    assert_has_angles(landlight.open(write(tmp_path / "a.tif", export(angles, factor), dtype)))


def test_the_angles_of_viirs_and_landsat(tmp_path):
    angles = [flat(100 * degrees) for degrees in DAILY.values()]
    viirs = {"I1": flat(400), "I2": flat(4000)} | dict(zip(DAILY, angles, strict=True))
    assert_has_angles(landlight.open(write(tmp_path / "a.tif", viirs)))
    landsat = {"SR_B4": flat(9000), "SR_B5": flat(20000)}
    landsat |= dict(zip(("SZA", "SAA", "VZA", "VAA"), angles, strict=True))
    assert_has_angles(landlight.open(write(tmp_path / "LC08.tif", landsat)))


def test_hls_is_not_corrected_twice(tmp_path):
    layers = {"B4": flat(400), "B5": flat(4000), "SZA": flat(3500), "VZA": flat(500)}
    assert "sza" not in landlight.open(write(tmp_path / "HLSL30.tif", layers)).variables


def test_a_fill_is_no_angle(tmp_path):
    layers = export(DAILY)
    layers["SolarZenith"][0, :2] = (0, -32767)
    layers["SensorZenith"][0, 2:4] = (-32767, 0)
    image = landlight.open(write(tmp_path / "a.tif", layers))
    np.testing.assert_array_equal(image.sza[0, :4], [np.nan, np.nan, 35, 35])
    np.testing.assert_array_equal(image.vza[0, :4], [np.nan, np.nan, np.nan, 0])


def test_files_of_angles_may_have_larger_pixels_and_need_not_be_named(tmp_path):
    name = "MOD09GA.061_{}_1_doy2020153_aid0001.tif"
    band = write(tmp_path / name.format("sur_refl_b01"), flat(400))
    transform = UTM["transform"] @ rasterio.Affine.scale(2)
    for layer, degrees in DAILY.items():
        cells = np.full((SIDE // 2, SIDE // 2), 100 * degrees)
        write(tmp_path / name.format(layer), cells, transform=transform)
    assert_has_angles(landlight.open(tmp_path))
    assert_has_angles(landlight.open(band))


@pytest.mark.parametrize(
    ("layers", "cause", "has_sun"),
    [
        (export(DAILY, 0.01), "neither degrees nor", False),
        (export(DAILY) | {"SensorZenith": flat(50.5)}, "neither degrees nor", False),
        (export(DAILY) | {"SolarZenith": flat(35)}, "neither degrees nor", False),
        (export({"SensorZenith": 50}), "no layer of the sun", False),
        (export({"SolarZenith": 35, "SensorZenith": 50}), "both azimuths", True),
    ],
)
def test_angles_that_cannot_be_used_are_named(tmp_path, layers, cause, has_sun):
    with pytest.warns(LandlightWarning, match=f"SensorZenith.*{cause}"):
        image = landlight.open(write(tmp_path / "a.tif", layers, "f4"))
    assert ("sza" in image, "vza" in image) == (has_sun, False)


def test_vegetation_fits_the_stated_view_from_a_file_and_from_memory(tmp_path):
    def f_iso(source, **settings):
        result = landlight.run("vegetation", source, until="brdf", settings=settings)
        return result[0]["brdf"].f_iso.values.squeeze()

    oblique = f_iso(write(tmp_path / "oblique.tif", export(DAILY)))
    nadir = f_iso(write(tmp_path / "nadir.tif", export(DAILY | {"SensorZenith": 0})))
    assert (oblique < 0.95 * nadir).all()  # the side of backscatter is the brighter one
    in_memory = dataset(["2020-06-01"], [export(DAILY)], "i2").isel(time=0)
    np.testing.assert_allclose(f_iso(in_memory), oblique, rtol=1e-3)


def test_the_real_layers_of_mod09ga_have_the_sun_of_terras_morning(shared):
    image = landlight.open(shared / "sensors/data/modis/2021223.zip")
    # Terra passes Pamplona at 10:30 local solar time, give or take the width of its swath.
    times = np.array(["2021-08-11T12:00", "2021-08-11T10:00"], "datetime64[s]")
    highest, lowest = landlight.sun_position(times, 42.8, -1.6)[0]
    assert highest < image.sza.min() <= image.sza.max() < lowest
    assert 0 <= image.vza.min() <= image.vza.max() < 66

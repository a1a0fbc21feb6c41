"""The time and the angles of a fused image. All the images here are simulated."""

import numpy as np
import pyproj
import pytest

import landlight
from landlight.rasters import angle_variable
from tests.files import UTM, write_landsat, write_mod09ga, write_raster

FINE = np.random.default_rng(0).uniform(0.1, 0.2, (6, 48, 64))
LONGITUDE, LATITUDE = pyproj.Proj(UTM["crs"])(500_000 + 32 * 30, 5e6 - 24 * 30, inverse=True)
ANGLES = {"sza", "saa", "vza", "raa"}


def sun(time):
    return landlight.sun_position(time, LATITUDE, LONGITUDE)


def landsat(folder, day, time="09:50:01"):
    zenith, azimuth = sun(f"{day}T{time}")
    keys = {"SCENE_CENTER_TIME": f"{time}Z", "SUN_ELEVATION": 90 - zenith, "SUN_AZIMUTH": azimuth}
    change = np.random.default_rng(int(day[5:7])).uniform(0, 0.02, FINE.shape)
    return write_landsat(folder, day, FINE + change, **keys)


def modis(folder, day):
    names = ("SolarZenith_1", "SolarAzimuth_1", "SensorZenith_1", "SensorAzimuth_1")
    angles = dict.fromkeys(names, np.full((12, 20), 1100, "i2"))
    name = f"A{np.datetime64(day).item():%Y%j}.h18v04"
    counts = np.random.default_rng(int(day[5:7])).integers(1400, 1600, (7, 24, 40))
    return write_mod09ga(folder, name, counts, more=angles)


def fused(folder, fine, output=None, method="difference"):
    """Predict 1 September from some fine images, by day."""
    pairs = [(path, modis(folder, day)) for day, path in fine.items()]
    options = {"use": {"fuse": method}, "settings": {"input.pairs": pairs}}
    (result,) = landlight.run("fusion", modis(folder, "2020-09-01"), output, **options)
    return landlight.open(output) if output else result["fuse"]


def dated_only(folder, dropped=(), **angles):
    """A fine image of 1 June that has lost its time of day."""
    image = landlight.open(landsat(folder, "2020-06-01")).drop_vars(dropped)
    image.coords.update({name: angle_variable(name, value) for name, value in angles.items()})
    image.attrs["time_coverage_start"] = "2020-06-01"
    return {"2020-06-01": landlight.save(image, folder / "fine.tif")}


@pytest.mark.parametrize("suffix", [".tif", ".nc"])
def test_the_sun_is_that_of_the_predicted_day(tmp_path, suffix):
    fine = {
        "2020-06-01": landsat(tmp_path, "2020-06-01", "09:44:00"),
        "2020-10-01": landsat(tmp_path, "2020-10-01"),
    }
    image = fused(tmp_path, fine, tmp_path / "out" / f"day{suffix}", "adaptive")
    assert (image.sza, image.saa) == pytest.approx(sun("2020-09-01T09:50:01"), abs=1e-3)
    assert image.coords["vza"] == image.coords["raa"] == 0
    assert image.attrs["time_coverage_start"] == "2020-09-01T09:50:01Z"
    assert image.wavelength.values.tolist() == [482, 561, 655, 865, 1609, 2201]
    assert image.role.values.tolist() == ["blue", "green", "red", "nir", "swir1", "swir2"]
    assert (image.reflectance_sigma > 0).all()
    assert not landlight.flagged(image, "no_fine").any()
    files = {".nc": ["day.nc"], ".tif": ["day.tif", "day_quality.tif", "day_sigma.tif"]}
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == files[suffix]


def test_the_time_of_day_follows_from_the_fine_image_s_sun(tmp_path):
    image = fused(tmp_path, dated_only(tmp_path))
    assert (image.sza, image.saa) == pytest.approx(sun("2020-09-01T09:50:01"), abs=0.03)
    assert image.attrs["time_coverage_start"] == "2020-09-01T09:50:00Z"


def test_a_zenith_angle_alone_does_not_tell_morning_from_afternoon(tmp_path):
    image = fused(tmp_path, dated_only(tmp_path, "saa"))
    assert image.sza == pytest.approx(sun("2020-09-01T09:50:01")[0], abs=0.5)
    assert "saa" not in image.variables
    assert image.attrs["time_coverage_start"] == "2020-09-01"


def test_a_sun_that_never_stood_there_gives_none(tmp_path):
    image = fused(tmp_path, dated_only(tmp_path, saa=10))
    assert ANGLES & set(image.variables) == {"vza", "raa"}


def test_the_angles_of_the_coarse_images_are_not_taken(tmp_path):
    fine = write_raster(tmp_path / "2020-06-01.tif", FINE, **UTM)
    named = landlight.open(fine, settings={"bands": "blue,green,red,nir,swir1,swir2"})
    image = fused(tmp_path, {"2020-06-01": landlight.save(named, tmp_path / "named.tif")})
    assert not ANGLES & set(image.variables)
    assert image.attrs["time_coverage_start"] == "2020-09-01"


def test_an_undated_target_has_no_sun(tmp_path):
    fine = landsat(tmp_path, "2020-06-01")
    coarse = write_raster(tmp_path / "coarse.tif", FINE, **UTM)
    target = write_raster(tmp_path / "target.tif", FINE, **UTM)
    settings = {"input.pairs": [(fine, coarse)], "input.bands": "blue,green,red,nir,swir1,swir2"}
    (result,) = landlight.run("fusion", target, use={"fuse": "difference"}, settings=settings)
    assert ANGLES & set(result["fuse"].variables) == {"vza", "raa"}


def test_fine_images_of_different_views_give_none(tmp_path):
    fine = dated_only(tmp_path, vza=20) | {"2020-10-01": landsat(tmp_path, "2020-10-01")}
    assert ANGLES & set(fused(tmp_path, fine).variables) == {"sza", "saa"}


def test_two_suns_do_not_make_one_grid_two_tiles(tmp_path):
    image = landlight.open(landsat(tmp_path, "2020-06-01"))
    for zenith in (30, 31):
        tile = image.assign_coords(sza=angle_variable("sza", zenith))
        landlight.save(tile, tmp_path / "day" / f"{zenith}.tif")
    with (
        pytest.warns(landlight.LandlightWarning, match="not the other tiles"),
        pytest.raises(landlight.LandlightError, match="one day and one grid"),
    ):
        fused(tmp_path, {"2020-06-01": tmp_path / "day"})


def test_the_wavelengths_set_for_a_plain_fine_image_reach_the_result(tmp_path):
    fine = write_raster(tmp_path / "2020-06-01.tif", FINE[2:4], **UTM)
    settings = {
        "input.pairs": [(fine, modis(tmp_path, "2020-06-01"))],
        "input.fine_reader.wavelengths": "665,842",
    }
    output = tmp_path / "day.tif"
    landlight.run("fusion", modis(tmp_path, "2020-09-01"), output, settings=settings)
    image = landlight.open(output)
    assert image.wavelength.values.tolist() == [665, 842]
    assert image.role.values.tolist() == ["red", "nir"]


def test_an_unreadable_time_of_day_gives_no_sun(tmp_path):
    fine = write_landsat(tmp_path, "2020-06-01", FINE, SCENE_CENTER_TIME="morning")
    assert ANGLES & set(fused(tmp_path, {"2020-06-01": fine}).variables) == {"vza", "raa"}


def test_a_view_that_varies_over_a_fine_image_gives_none(tmp_path):
    image = landlight.open(landsat(tmp_path, "2020-06-01")).drop_vars("vza")
    image["vza"] = angle_variable("vza", FINE[0].astype("f4") * 100)
    fine = {
        "2020-06-01": landlight.save(image, tmp_path / "fine.nc"),
        "2020-10-01": landsat(tmp_path, "2020-10-01"),
    }
    assert ANGLES & set(fused(tmp_path, fine).variables) == {"sza", "saa"}

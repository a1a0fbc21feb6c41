"""Angles, wavelengths, times, sigmas and flags of simulated reflectance, into files and back."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from scipy.ndimage import gaussian_filter

import landlight
from landlight import Field, LandlightError, LandlightWarning, Quality, flagged
from landlight.rasters import angle_variable
from tests.files import UTM, write_raster

VALUES = np.random.default_rng(0).uniform(0.05, 0.4, (2, 20, 30)).astype("f4")
ZENITHS = np.linspace(20, 40, 600, dtype="f4").reshape(20, 30)
TIME = "2020-06-01T09:50:01Z"
SUFFIXES = pytest.mark.parametrize("suffix", [".tif", ".nc"])


def scene(sza=30.5, left=500_000, time=TIME):
    """An image with a cloud in its first pixel. An array as `sza` makes that an image."""
    values = VALUES.copy()
    values[:, 0, 0] = np.nan
    quality = Quality({"y": 20, "x": 30}, {"snow": "white", "cloud": "in the way"})
    quality.set("cloud", np.isnan(values[0]))
    field = Field("surface reflectance", bits=None)
    variables = {
        "reflectance": field.on(("band", "y", "x"), values),
        "reflectance_sigma": field.sigma(None).on(("band", "y", "x"), values / 10),
        "quality": quality.variable(),
    }
    x = left + 15 + 30 * np.arange(30)
    y = 4_999_985 - 30 * np.arange(20)
    coords = landlight.grid_coordinates(32633, x, y)
    coords |= landlight.band_coordinates(["red", "nir"], [655, 865])
    coords["vza"] = angle_variable("vza", 0, "Nominal.")
    holder = variables if np.ndim(sza) else coords
    holder["sza"] = angle_variable("sza", sza)
    attrs = {"landlight_kind": "reflectance", "time_coverage_start": time}
    return xr.Dataset(variables, coords, attrs)


@SUFFIXES
@pytest.mark.parametrize("sza", [30.5, ZENITHS], ids=["scalar", "image"])
@pytest.mark.parametrize("exported", [False, True])
def test_everything_comes_back(tmp_path, suffix, sza, exported):
    original = scene(sza)
    path = landlight.save(original, tmp_path / f"a{suffix}")
    if exported:
        (path,) = landlight.export(path, tmp_path / f"b{suffix}")
    again = landlight.open(path)
    xr.testing.assert_equal(again.drop_vars("quality"), original.drop_vars("quality"))
    np.testing.assert_array_equal(again.quality, original.quality)
    assert np.argwhere(flagged(again, "cloud").values).tolist() == [[0, 0]]
    assert again.vza.attrs == original.vza.attrs
    assert again.sza.attrs["units"] == "degree"
    assert again.attrs["time_coverage_start"] == TIME


@SUFFIXES
def test_reprojection_keeps_the_angles(tmp_path, suffix):
    path = landlight.save(scene(ZENITHS), tmp_path / "a.tif")
    (path,) = landlight.export(path, tmp_path / f"b{suffix}", crs="latlon")
    again = landlight.open(path)
    assert again.coords["vza"] == 0
    assert again.sza.mean() == pytest.approx(30, abs=0.5)


@SUFFIXES
def test_tiles_of_one_day_keep_their_own_suns(tmp_path, suffix):
    landlight.save(scene(30), tmp_path / "in" / f"a{suffix}")
    landlight.save(scene(35, 500_900, "2020-06-01T11:00:00Z"), tmp_path / "in" / f"b{suffix}")
    (path,) = landlight.export(tmp_path / "in", tmp_path / f"out{suffix}")
    mosaic = landlight.open(path)
    assert mosaic.sza[5].values.tolist() == [30] * 30 + [35] * 30
    assert mosaic.coords["vza"] == 0
    assert mosaic.attrs["time_coverage_start"] == "2020-06-01"


@SUFFIXES
@pytest.mark.parametrize("suns", [(30, 50), (30, ZENITHS), (ZENITHS, ZENITHS + 5)])
def test_compare_and_series_pass_the_angles_over(tmp_path, suffix, suns):
    first = landlight.save(scene(suns[0]), tmp_path / f"a{suffix}")
    second = landlight.save(scene(suns[1], time="2020-06-09T09:50:01Z"), tmp_path / f"b{suffix}")
    metrics = landlight.compare(first, second).metrics
    assert list(metrics) == ["reflectance"]
    assert metrics["reflectance"]["bands"]["nir"]["rmse"] == 0
    table = landlight.series(tmp_path, (45.151, 15.005))
    assert list(table.data_vars) == ["reflectance", "reflectance_sigma", "quality"]
    assert table.sizes["row"] == 4
    assert len(landlight.export(tmp_path, tmp_path / "out")) == 2


def test_a_geotiff_without_its_companions(tmp_path):
    path = landlight.save(scene(), tmp_path / "a.tif")
    (found,) = landlight.find_scenes(tmp_path)
    assert [file.name for file in found.files] == ["a.tif", "a_quality.tif", "a_sigma.tif"]
    (tmp_path / "a_quality.tif").unlink()
    assert flagged(landlight.open(path), "fill")[0, 0]
    (tmp_path / "a_sigma.tif").unlink()
    with pytest.warns(LandlightWarning, match="a_sigma.tif is missing"):
        assert landlight.open(path).sza == 30.5


def test_a_gap_made_after_saving_is_flagged(tmp_path):
    image = scene()
    image["reflectance"][0, 1, 1:3] = [np.nan, 5]
    again = landlight.open(landlight.save(image, tmp_path / "a.tif"))
    assert np.argwhere(flagged(again, "fill").values).tolist() == [[1, 1]]
    assert np.argwhere(flagged(again, "out_of_range").values).tolist() == [[1, 2]]


@pytest.mark.parametrize(("bands", "names"), [((), ["b1", "b2"]), ("nir,r", ["nir", "r"])])
def test_wavelengths_as_a_setting(tmp_path, bands, names):
    path = write_raster(tmp_path / "a.tif", VALUES, **UTM)
    image = landlight.open(path, settings={"wavelengths": "842,665", "bands": bands})
    assert image.band.values.tolist() == names
    assert image.wavelength.values.tolist() == [842, 665]
    assert image.role.values.tolist() == ["nir", "red"]


def test_settings_overrule_saved_wavelengths(tmp_path):
    path = landlight.save(scene(), tmp_path / "a.tif")
    (exported,) = landlight.export(path, tmp_path / "b.nc", settings={"wavelengths": [660, 850]})
    assert landlight.open(exported).wavelength.values.tolist() == [660, 850]
    renamed = landlight.open(path, settings={"bands": "green,nir"})
    np.testing.assert_array_equal(renamed.wavelength, [np.nan, 865])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"wavelengths": 665}, "has 2 bands, but 1 wavelengths"),
        ({"wavelengths": "0.665,0.842"}, "give them in nm"),
        ({"wavelengths": "842,665", "bands": "red,nir"}, "'red' of .* is set to 842 nm"),
    ],
)
def test_wavelengths_that_do_not_fit(tmp_path, settings, words):
    with pytest.raises(LandlightError, match=words):
        landlight.open(write_raster(tmp_path / "a.tif", VALUES, **UTM), settings=settings)


@pytest.mark.parametrize(
    ("tag", "start"),
    [
        ("2020-06-01T09:50:01.25Z", TIME),
        ("2020-06-01 11:50:01+02:00", TIME),
        ("20200601T095001", TIME),
        ("2020-06-01T00:00:30Z", "2020-06-01T00:00:30Z"),
        ("2020-06-01T00:00:00.000Z", "2020-06-01"),
        ("2020-06-01 09:50 AEST", "2020-06-01"),
        ("2020-06-01", "2020-06-01"),
    ],
)
def test_the_time_of_day_in_a_tag(tmp_path, tag, start):
    path = write_raster(tmp_path / "a.tif", VALUES, **UTM)
    with rasterio.open(path, "r+") as raster:
        raster.update_tags(time_coverage_start=tag)
    assert landlight.open(path).attrs["time_coverage_start"] == start


def test_the_time_of_day_in_an_envi_header(tmp_path):
    path = write_raster(tmp_path / "a.img", VALUES, "ENVI", **UTM)
    with (tmp_path / "a.hdr").open("a") as header:
        header.write(f"acquisition time = {TIME}\n")
    assert landlight.open(path).attrs["time_coverage_start"] == TIME


@SUFFIXES
@pytest.mark.parametrize("sza", [30.5, ZENITHS], ids=["scalar", "image"])
def test_pages_of_images_with_angles(tmp_path, cli, suffix, sza):
    first = landlight.save(scene(sza), tmp_path / f"a{suffix}")
    second = landlight.save(scene(50), tmp_path / f"b{suffix}")
    report = landlight.report(landlight.open(first), tmp_path / "report.html")
    assert "data:image/" in report.read_text()
    assert cli("compare", first, second, "-o", tmp_path / "compare.html").status == 0
    assert "data:image/" in (tmp_path / "compare.html").read_text()


def test_geocheck_matches_the_pixels_whatever_the_angles(tmp_path, cli):
    noise = np.random.default_rng(1).normal(size=(200, 200))
    texture = (0.3 + gaussian_filter(noise, 2) / 4).astype("f4")
    zeniths = np.linspace(20, 40, texture.size, dtype="f4").reshape(texture.shape)
    plain = write_raster(tmp_path / "plain.tif", texture[None], **UTM)
    moved = write_raster(tmp_path / "moved.tif", np.roll(texture, 2, axis=1)[None], **UTM)
    reference = landlight.open(plain).assign_coords(sza=angle_variable("sza", 50))
    image = landlight.open(moved).assign(sza=angle_variable("sza", zeniths))
    with_angles = cli(
        "geocheck",
        landlight.save(image, tmp_path / "saved" / "moved.tif"),
        landlight.save(reference, tmp_path / "saved" / "plain.tif"),
        "--json",
    )
    without = cli("geocheck", moved, plain, "--json")
    assert with_angles.status == without.status == 0
    assert with_angles.out.replace("saved/", "") == without.out

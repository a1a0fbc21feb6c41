"""The reader on simulated granules."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight_hls import pixels
from tests.files import UTM, write_raster
from tests.hls.granules import CLEAR, GRASS, write_granule, write_scene

S30 = "S30.T33TWL.2020153T100031.v2.0"
L30 = "L30.T33TWL.2020153T095001.v2.0"
ROLES = ["blue", "green", "red", "nir", "swir1", "swir2"]
# Each layer holds 100 times its number, and B8A holds 850.
WHOLE_L30 = {f"B{n:02}": 100 * n for n in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11)}
WHOLE_S30 = {f"B{n:02}": 100 * n for n in range(1, 13)} | {"B8A": 850}


def spectrum(image):
    return np.rint(image.reflectance.values[:, 0, 0] * 10000).tolist()


@pytest.mark.parametrize(
    ("name", "layers", "expected"),
    [
        (L30, WHOLE_L30, [200, 300, 400, 500, 600, 700]),
        (S30, WHOLE_S30, [200, 300, 400, 850, 1100, 1200]),
    ],
)
def test_a_layer_means_the_band_of_its_own_product(tmp_path, name, layers, expected):
    image = landlight.open(write_granule(tmp_path, name, layers))
    assert spectrum(image) == expected
    assert image.role.values.tolist() == ROLES
    assert image.wavelength.values.tolist() == [482, 561, 655, 865, 1609, 2201]


def test_further_bands_take_no_role_from_the_main_ones(tmp_path):
    write_granule(tmp_path, S30, WHOLE_S30)
    image = landlight.open(tmp_path, settings={"bands": "all"})
    assert spectrum(image) == [100, 200, 300, 400, 500, 600, 700, 800, 850, 1100, 1200]
    assert [role for role in image.role.values if role] == ROLES
    assert spectrum(landlight.open(tmp_path, settings={"bands": "NIR,edge1"})) == [500, 850]


def test_any_subset_of_bands(tmp_path):
    write_granule(tmp_path / "whole", S30, WHOLE_S30)
    named = [tmp_path / f"whole/HLS.{S30}.{layer}.tif" for layer in ("B8A", "B04")]
    assert spectrum(landlight.open(named)) == [400, 850]

    broad = landlight.open(write_granule(tmp_path / "broad", S30, {"B04": 400, "B08": 800}))
    assert broad.role.values.tolist() == ["red", "nir"]
    assert broad.wavelength.values.tolist() == [655, 833]

    write_granule(tmp_path / "edge", S30, {"B04": 400, "B05": 500})
    with pytest.warns(LandlightWarning, match=r"bands=all: B05 of S30 \(edge1\)"):
        assert spectrum(landlight.open(tmp_path / "edge")) == [400]


def test_only_the_window_and_the_chosen_bands_are_read(tmp_path, monkeypatch):
    write_granule(tmp_path, S30, WHOLE_S30, shape=(40, 50))
    (tmp_path / f"HLS.{S30}.B02.tif").write_text("This one is never opened.")
    image = landlight.open(tmp_path, settings={"bands": "red"})
    reads = []
    read_numbers = pixels._read_numbers

    def spy(file, window, fill):
        reads.append((file.name.split(".")[-2], window.height, window.width))
        return read_numbers(file, window, fill)

    monkeypatch.setattr(pixels, "_read_numbers", spy)
    image.reflectance[:, 20:23, 30:32].compute()
    assert reads == [("Fmask", 3, 2), ("B04", 3, 2)]


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({}, [0, 5, 6, 7, 8]),
        ({"keep_near_cloud": True}, [0, 3, 5, 6, 7, 8]),
        ({"mask_clouds": False}, [0, 1, 2, 3, 4, 5, 6, 7, 8]),
        ({"mask_snow": True, "mask_high_aerosol": True}, [0, 6, 7]),
    ],
)
def test_fmask(tmp_path, settings, kept):
    fmask = [CLEAR, 65, 66, 68, 72, 80, 96, 128, 192, 255]
    write_granule(tmp_path, S30, {"B04": -50}, fmask, shape=(1, 10))
    image = landlight.open(tmp_path, settings=settings)
    assert np.flatnonzero(image.reflectance[0, 0] == np.float32(-0.005)).tolist() == kept
    places = {
        "cloud": [1, 2],
        "near_cloud": [3],
        "cloud_shadow": [4],
        "snow": [5],
        "water": [6],
        "high_aerosol": [8],
        "fill": [9],
    }
    for flag, columns in places.items():
        assert np.flatnonzero(flagged(image, flag)).tolist() == columns


def test_a_gap_in_one_band_leaves_the_others(tmp_path):
    layers = {"B04": [-9999, 500], "B8A": 3000}
    image = landlight.open(write_granule(tmp_path, S30, layers, shape=(1, 2)))
    np.testing.assert_allclose(image.reflectance[:, 0], [[np.nan, 0.05], [0.3, 0.3]])
    assert flagged(image, "fill").values.tolist() == [[True, False]]


def test_the_fill_of_a_program_that_cut_the_files(tmp_path):
    write_granule(tmp_path, S30, {"B04": [0, 500]}, shape=(1, 2), nodata=0)
    np.testing.assert_allclose(landlight.open(tmp_path).reflectance[0, 0], [np.nan, 0.05])


def test_the_angles_are_those_of_the_adjustment(tmp_path):
    tags = {
        "NBAR_SOLAR_ZENITH": "31.5",
        "MEAN_SUN_ZENITH_ANGLE": "28",
        "MEAN_VIEW_ZENITH_ANGLE": "7",
        "SENSING_TIME": "2020-06-01T09:50:13.0114629Z; 2020-06-01T09:50:37.9025040Z",
    }
    write_granule(tmp_path, L30, {"B04": 500, "SZA": 2800, "VZA": 700}, tags=tags)
    image = landlight.open(tmp_path)
    assert [float(image[name]) for name in ("sza", "vza", "raa")] == [31.5, 0, 0]
    assert image.attrs["time_coverage_start"] == "2020-06-01T09:50:13Z"


def test_many_granules_in_a_folder_or_a_folder_for_each_band(tmp_path):
    write_scene(tmp_path, "S30", "2020155T100031")
    write_scene(tmp_path, "L30", "2020153T095001")
    for layer in ("B04", "Fmask"):
        (tmp_path / layer).mkdir()
        for file in tmp_path.glob(f"*{layer}.tif"):
            file.rename(tmp_path / layer / file.name.lower())
    scenes = landlight.find_scenes(tmp_path)
    assert [scene.name[4:7] for scene in scenes] == ["L30", "S30"]
    assert [spectrum(scene.load()) for scene in scenes] == [list(GRASS)] * 2
    assert len(landlight.find_scenes(tmp_path, start="2020-06-02")) == 1


def test_a_downloaded_folder_draws_no_warning(tmp_path, cli):
    folder = write_scene(tmp_path / "in" / f"HLS.{S30}", "S30", "2020153T100031")
    for ending in (".json", "_stac.json", ".cmr.xml", ".jpg"):
        (folder / f"HLS.{S30}{ending}").write_text("{}")
    outcome = cli("run", "vegetation", tmp_path / "in", "-o", tmp_path / "out", "--dry-run")
    assert outcome.status == 0
    assert "arning" not in outcome.err
    facts = json.loads(cli("info", folder / f"HLS.{S30}.B04.tif", "--json").out)
    assert "nir (B8A)" in str(facts)


@pytest.fixture
def one_day(tmp_path):
    """An L30 with a cloud in its first column, and a brighter S30 of the same day."""
    cloud = np.where(np.arange(6) == 0, 66, CLEAR)
    write_scene(tmp_path / "hls", "L30", "2020153T095001", fmask=cloud)
    return write_scene(tmp_path / "hls", "S30", "2020153T100031", np.add(GRASS, 100))


def test_l30_and_s30_of_one_day_in_a_series(one_day, tmp_path, cli):
    table = tmp_path / "series.csv"
    outcome = cli("series", one_day, "--at", "45.153,15.001", "--band", "nir", "-o", table)
    assert outcome.status == 0, outcome.err
    rows = pd.read_csv(table)
    assert rows["hls_product"].tolist() == ["L30", "S30"]
    np.testing.assert_allclose(rows["reflectance"], [0.35, 0.36], rtol=1e-5)


def test_l30_and_s30_of_one_day_in_a_composite_and_an_export(one_day, tmp_path):
    (file,) = landlight.composite(one_day, tmp_path / "mean.nc")
    with landlight.open(file) as mean:
        np.testing.assert_allclose(mean.reflectance[3, 0, :2], [0.36, 0.355], rtol=1e-4)
    landlight.export(one_day, tmp_path / "gis")
    exported = [scene.load() for scene in landlight.find_scenes(tmp_path / "gis")]
    assert [spectrum(image.isel(x=[1]))[3] for image in exported] == [3500, 3600]


def test_a_missing_fmask(tmp_path):
    write_granule(tmp_path, S30, {"B04": 500}, fmask=None)
    with pytest.raises(LandlightError, match=f"without its cloud mask, HLS.{S30}.Fmask.tif"):
        landlight.open(tmp_path)
    assert spectrum(landlight.open(tmp_path, settings={"mask_clouds": False})) == [500]
    with pytest.raises(LandlightError, match="without its cloud mask"):
        landlight.open(tmp_path, settings={"mask_clouds": False, "mask_snow": True})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": (4, 5)}, "different grids"),
        ({"transform": UTM["transform"] @ rasterio.Affine.translation(1, 0)}, "different grids"),
        ({"crs": "EPSG:32634"}, "different map projections"),
    ],
)
def test_files_on_different_grids(tmp_path, change, message):
    write_granule(tmp_path, S30, {"B04": 500})
    write_granule(tmp_path, S30, {"B8A": 3000}, fmask=None, **change)
    with pytest.raises(LandlightError, match=f"B8A.tif and .*B04.tif are .* {message}"):
        landlight.find_scenes(tmp_path)


def test_numbers_that_were_scaled_already(tmp_path):
    write_granule(tmp_path, S30, {})
    write_raster(tmp_path / f"HLS.{S30}.B04.tif", np.full((1, 4, 6), 0.05, "f4"), **UTM)
    with pytest.raises(LandlightError, match="numbers of the type float32"):
        landlight.open(tmp_path)


def test_two_versions_or_copies_of_a_granule(tmp_path):
    write_granule(tmp_path / "a", S30, {"B04": 500})
    write_granule(tmp_path / "a", S30.replace("v2.0", "v1.5"), {"B04": 400})
    with pytest.warns(LandlightWarning, match=r"v1.5 is passed over: .*v2.0 is a newer version"):
        assert spectrum(landlight.open(tmp_path)) == [500]

    write_granule(tmp_path / "b", L30, {"B04": 500})
    write_granule(tmp_path / "c", L30, {"B04": 600, "B05": 3000})
    with pytest.warns(LandlightWarning, match="holds the same granule"):
        assert spectrum(landlight.open([tmp_path / "b", tmp_path / "c"])) == [500]

    write_granule(tmp_path / "b", L30.replace("095001", "095025"), {"B04": 500})
    with pytest.warns(LandlightWarning, match="one tile and one overpass"):
        assert len(landlight.find_scenes(tmp_path / "b")) == 2


@pytest.mark.parametrize(
    ("name", "layers", "settings", "message"),
    [
        (S30.replace("v2.0", "v1.5"), {"B04": 1}, {}, "version 1.5, but only version 2"),
        (L30, {"B10": 1}, {}, "thermal band of L30"),
        (S30, {}, {}, "without any band"),
        (L30, {"B04": 1}, {"bands": "edge1"}, "which only S30 has"),
        (S30, {"B04": 1}, {"bands": "nir"}, r"give .*B8A.tif too"),
        (S30, {"B04": 1}, {"bands": "gren"}, "did you mean 'green'"),
        (S30.replace("2020153", "2021366"), {"B04": 1}, {}, "no valid year, day"),
    ],
)
def test_refusals(tmp_path, name, layers, settings, message):
    write_granule(tmp_path, name, layers)
    with pytest.raises(LandlightError, match=message):
        landlight.open(tmp_path, settings=settings)


def test_version_1_4_is_named(tmp_path):
    file = tmp_path / "HLS.S30.T13SDD.2019158.v1.4.hdf"
    file.write_bytes(b"\x0e\x03\x13\x01" + bytes(100))
    with pytest.raises(LandlightError, match=r"v1.4.hdf is a granule of HLS version 1.4"):
        landlight.open(file)


def test_a_folder_when_the_reader_is_named(tmp_path):
    write_granule(tmp_path / "inner", S30, {"B04": 500})
    assert spectrum(landlight.open(tmp_path, settings={"reader": "hls"})) == [500]

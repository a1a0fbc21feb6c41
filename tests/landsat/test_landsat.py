import shutil
import tarfile

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import flagged
from tests.files import read_raster, write_landsat

REFLECTANCE = np.linspace(-0.01, 0.5, 6)[:, None, None] + np.zeros((2, 8))


@pytest.mark.parametrize("sensor", ["TM", "OLI_TIRS"])
def test_bands_scale_and_masks(tmp_path, sensor):
    # clear, fill, cloud, shadow (with the clear bit), dilated cloud, cirrus, snow, water
    qa = np.array([21824, 1, 22280, 23888, 21762, 21828, 30048, 21952])
    red = 1 << (2 if sensor == "TM" else 3)
    folder = write_landsat(tmp_path, "2020-06-01", REFLECTANCE, qa, np.array([[0], [red]]), sensor)
    image = landlight.open(folder)
    assert image.role.values.tolist() == ["blue", "green", "red", "nir", "swir1", "swir2"]
    np.testing.assert_allclose(image.reflectance[:, 0, 0], REFLECTANCE[:, 0, 0], atol=1.4e-5)
    assert np.flatnonzero(image.reflectance[0, 0].notnull()).tolist() == [0, 6, 7]
    assert np.flatnonzero(image.reflectance[:, 1, 0].isnull()).tolist() == [2]
    assert [
        np.flatnonzero(flagged(image, f)[0]).tolist()
        for f in ("fill", "cloud", "cloud_shadow", "snow")
    ] == [[1], [2, 4, 5], [3], [6]]
    others = landlight.open(folder, settings={"mask_clouds": False, "mask_snow": True})
    assert np.flatnonzero(others.reflectance[0, 0].isnull()).tolist() == [1, 6]


@pytest.mark.parametrize(("name", "mode"), [("a é.tar", "w"), ("b.tar.gz", "w:gz")])
def test_folder_tar_and_mtl_are_the_same(tmp_path, refused, name, mode):
    folder = write_landsat(tmp_path, "2020-06-01", REFLECTANCE)
    with tarfile.open(tmp_path / name, mode) as archive:
        archive.add(folder, ".")
    before = sorted(tmp_path.rglob("*"))
    for source in (tmp_path / name, next(folder.glob("*MTL.txt")), tmp_path):
        xr.testing.assert_equal(landlight.open(source), landlight.open(folder))
    assert sorted(tmp_path.rglob("*")) == before
    assert landlight.open(next(folder.glob("*B5.TIF"))).band.values.tolist() == ["nir"]
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:700])
    assert "truncated or damaged" in refused("info", tmp_path / name)


@pytest.mark.parametrize(
    ("lost", "words"), [("*QA_PIXEL*", "without LC08"), ("*MTL*", "MTL.txt beside it")]
)
def test_an_incomplete_scene(tmp_path, refused, lost, words):
    folder = write_landsat(tmp_path, "2020-06-01", REFLECTANCE)
    next(folder.glob(lost)).unlink()
    assert words in refused("compare", folder, folder)


def test_level_1_is_refused(tmp_path, refused):
    folder = write_landsat(tmp_path, "2020-06-01", REFLECTANCE, level="L1TP")
    assert "not of Collection 2 Level-2" in refused("compare", folder, folder)


def test_the_real_scenes(shared):
    folders = sorted((shared / "starfm/data/landsat-c2l2").iterdir())
    assert len(folders) == 4
    for folder in folders:
        image = landlight.open(folder)
        (nir,), profile = read_raster(
            next(folder.glob("*SR_B5.TIF" if "LC08" in folder.name else "*SR_B4.TIF"))
        )
        (qa,), (saturation,) = (
            read_raster(next(folder.glob(f"*QA_{n}.TIF")))[0] for n in ("PIXEL", "RADSAT")
        )
        ours, usable = image.reflectance.sel(band="nir").values, (qa & 0b11111 == 0) & (nir > 0)
        assert 100 < usable.sum() < usable.size
        expected = np.where(usable, nir * 2.75e-5 - 0.2, np.nan)
        np.testing.assert_allclose(ours[saturation == 0], expected[saturation == 0], atol=2e-7)
        assert (image.x[0], image.y[0]) == pytest.approx(profile["transform"] @ (0.5, 0.5))
    assert "UTM zone 55N" in image.crs.attrs["crs_wkt"]
    assert image.y[0] < 0


@pytest.mark.parametrize("form", ["json", "xml"])
def test_the_other_forms_of_a_real_mtl(shared, tmp_path, form):
    folder = next((shared / "starfm/data/landsat-c2l2").glob("*008059*"))
    for file in [*folder.glob("*.TIF"), *folder.glob(f"*.{form}")]:
        shutil.copyfile(file, tmp_path / file.name)
    xr.testing.assert_equal(landlight.open(tmp_path), landlight.open(folder))

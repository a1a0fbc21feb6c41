"""Aerosol, and the products that are not read."""

import tarfile

import numpy as np
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from tests.files import UTM, write_landsat, write_raster

REFLECTANCE = np.full((6, 1, 5), 0.1)
MASK = {"mask_aerosol": True}
AEROSOL = {
    "OLI_TIRS": ("QUALITY_L2_AEROSOL", "SR_QA_AEROSOL", np.array([1, 66, 160, 194, 224], "u1")),
    "TM": ("ATMOSPHERIC_OPACITY", "SR_ATMOS_OPACITY", np.array([-9999, 200, 300, 301, 900], "i2")),
}
LEVEL_1 = "LC08_L1TP_191028_20200601_20200825_02_T1"
COLLECTION_1 = "LC08_L1TP_191028_20200601_20200608_01_T1"


def with_aerosol(parent, sensor, width=5):
    folder = write_landsat(parent, "2020-06-01", REFLECTANCE, sensor=sensor)
    key, ending, numbers = AEROSOL[sensor]
    file = write_raster(folder / f"{folder.name}_{ending}.TIF", numbers[None, None, :width], **UTM)
    mtl = next(folder.glob("*MTL.txt"))
    mtl.write_text(mtl.read_text().replace("\n", f'\n  FILE_NAME_{key} = "{file.name}"\n', 1))
    return folder, file


@pytest.mark.parametrize("sensor", AEROSOL)
def test_much_aerosol_is_flagged_and_can_be_masked(tmp_path, sensor):
    folder, file = with_aerosol(tmp_path, sensor)
    image = landlight.open(folder)
    assert np.flatnonzero(flagged(image, "high_aerosol")).tolist() == [3, 4]
    assert image.reflectance.notnull().all()
    masked = landlight.open(folder, settings=MASK)
    assert np.flatnonzero(masked.reflectance[0].isnull()).tolist() == [3, 4]
    assert file in landlight.find_scenes(folder)[0].files

    file.unlink()
    assert not flagged(landlight.open(folder), "high_aerosol").any()
    with pytest.raises(LandlightError, match=f"without {file.name}, which mask_aerosol needs"):
        landlight.open(folder, settings=MASK)


def test_an_aerosol_file_of_another_cut(tmp_path):
    folder, _ = with_aerosol(tmp_path, "TM", width=4)
    with pytest.warns(LandlightWarning, match="aerosol is not flagged"):
        landlight.open(folder)
    with pytest.raises(LandlightError, match="cut all alike"):
        landlight.open(folder, settings=MASK)


def test_the_real_aerosol_levels(shared):
    image = landlight.open(next((shared / "starfm/data/landsat-c2l2").glob("*008059*")))
    # These are the file's counts of the values 192, 194, 198, 224 and 228.
    assert flagged(image, "high_aerosol").sum() == 10096 + 6317 + 3 + 126983 + 16


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (f"{LEVEL_1}_B4.TIF", "top of the atmosphere"),
        (f"{LEVEL_1}_stack.tif", "top of the atmosphere"),
        (f"clip_{LEVEL_1}.tif".lower(), "top of the atmosphere"),
        ("LM05_L1GS_191028_19850601_20200825_02_T2_B1.TIF", "top of the atmosphere"),
        (f"{COLLECTION_1}_BQA.TIF", "Collection 1"),
        (f"{COLLECTION_1}_sr_band4.tif", "Collection 1"),
        (f"{COLLECTION_1}_toa_band4.tif", "Collection 1"),
        ("LT51910282011153MOR00_B3.TIF", "Collection 1 or earlier"),
    ],
)
def test_an_image_of_another_product_is_no_plain_raster(tmp_path, refused, name, words):
    file = write_raster(tmp_path / name, REFLECTANCE.astype("f4"), **UTM)
    for command in (("info", file), ("run", "vegetation", tmp_path, "-o", tmp_path / "out")):
        message = refused(*command)
        assert words in message
        assert "order that product" in message


def test_a_users_own_correction_is_a_plain_raster(tmp_path):
    file = write_raster(tmp_path / f"{LEVEL_1}_BOA.tif", REFLECTANCE.astype("f4"), **UTM)
    np.testing.assert_allclose(landlight.open(file).reflectance, 0.1)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a_MTL.txt", "GROUP = L1_METADATA_FILE\n GROUP = PRODUCT_METADATA\n"),
        ("a_MTL.json", '{"L1_METADATA_FILE": {}}'),
    ],
)
def test_an_old_mtl_is_not_called_damaged(tmp_path, refused, name, text):
    (tmp_path / name).write_text(text)
    with tarfile.open(tmp_path / "order.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / name, name)
    for file in (name, "order.tar.gz"):
        assert "Collection 1 or earlier" in refused("info", tmp_path / file)


def test_level_1_in_a_folder_fails_once_and_alone(tmp_path):
    write_landsat(tmp_path / "in", "2020-06-01", REFLECTANCE, level="L1TP")
    write_landsat(tmp_path / "in", "2020-06-01", REFLECTANCE, SUN_ELEVATION=60)
    with pytest.raises(landlight.FailedScenesError, match="1 of 2 failed"):
        landlight.run("vegetation", tmp_path / "in", until="brdf")

import json

import numpy as np
import pyproj
import pytest

import landlight
from tests.files import write_landsat

REFLECTANCE = np.full((6, 2, 2), 0.1)


def rewrite_mtl(folder, form):
    """Replace the text form of a simulated MTL by another."""
    (mtl,) = folder.glob("*MTL.txt")
    groups = {}
    for line in mtl.read_text().splitlines():
        key, value = line.strip().split(" = ")
        if key == "GROUP":
            items = groups[value] = {}
        elif key != "END_GROUP":
            items[key] = value.strip('"')

    def element(tag, content):
        if isinstance(content, dict):
            content = "".join(element(*item) for item in content.items())
        return f"<{tag}>{content}</{tag}>"

    texts = {
        "txt": mtl.read_text(),
        "json": json.dumps({"LANDSAT_METADATA_FILE": groups}),
        "xml": element("LANDSAT_METADATA_FILE", groups),
    }
    mtl.unlink()
    mtl.with_suffix(f".{form}").write_text(texts[form])


@pytest.mark.parametrize("form", ["txt", "json", "xml"])
def test_the_sun_of_the_mtl_and_a_nominal_view(tmp_path, form):
    folder = write_landsat(tmp_path, "2020-06-01", REFLECTANCE, SUN_ELEVATION=62.5, SUN_AZIMUTH=-40)
    rewrite_mtl(folder, form)
    image = landlight.open(folder)
    for name, value in {"sza": 27.5, "saa": 320, "vza": 0, "raa": 0}.items():
        assert image.coords[name].item() == value
        assert image[name].attrs["units"] == "degree"
    assert "Nominal" in image.vza.attrs["comment"]


@pytest.mark.parametrize("form", ["txt", "json", "xml"])
def test_an_mtl_without_the_sun(tmp_path, form):
    folder = write_landsat(tmp_path, "2020-06-01", REFLECTANCE)
    rewrite_mtl(folder, form)
    image = landlight.open(folder)
    assert not {"sza", "saa"} & set(image.variables)
    assert image.attrs["time_coverage_start"] == "2020-06-01T09:50:01Z"


def test_a_rolled_satellite_claims_no_nadir_view(tmp_path):
    folder = write_landsat(tmp_path, "2020-06-01", REFLECTANCE, NADIR_OFFNADIR='"OFFNADIR"')
    assert not {"vza", "raa"} & set(landlight.open(folder).variables)


@pytest.mark.parametrize("elevation", ["120", "nan"])
def test_an_impossible_sun(tmp_path, refused, elevation):
    folder = write_landsat(tmp_path, "2020-06-01", REFLECTANCE, SUN_ELEVATION=elevation)
    assert f"SUN_ELEVATION = {elevation}" in refused("compare", folder, folder)


def test_the_sun_of_the_real_scenes_is_that_of_their_time_and_place(shared):
    folders = sorted((shared / "starfm/data/landsat-c2l2").iterdir())
    assert len(folders) == 4
    for folder in folders:
        image = landlight.open(folder)
        projection = pyproj.Proj(landlight.crs_of(image))
        longitude, latitude = projection(image.x.mean().item(), image.y.mean().item(), inverse=True)
        time = image.attrs["time_coverage_start"].removesuffix("Z")
        zenith, azimuth = landlight.sun_position(time, latitude, longitude)
        assert image.sza.item() == pytest.approx(zenith, abs=0.02)
        assert image.saa.item() == pytest.approx(azimuth, abs=0.02)

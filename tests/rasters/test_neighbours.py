"""A file is not judged by a header that is not its own, or by tags that a GIS has copied."""

import zipfile

import numpy as np
import pytest
import rasterio

import landlight
from landlight import LandlightError
from tests.rasters.exports import TRUTH, assert_is_truth, flat, write


def test_an_image_with_esris_header_is_named(tmp_path, refused):
    image = write(tmp_path / "rain.bil", flat(500), driver="EHdr")
    message = refused("info", image)
    assert "Esri's header" in message
    assert "damaged" not in message


@pytest.mark.filterwarnings("ignore:Passed over")
@pytest.mark.parametrize("is_zipped", [False, True])
@pytest.mark.parametrize("ending", [".img", ".b4", ""])
def test_only_the_pixels_belong_to_an_envi_header(tmp_path, ending, is_zipped):
    source = tmp_path / "images"
    write(source / f"scene{ending}", TRUTH, "f4", driver="ENVI")
    (source / "scene.json").write_text('{"site": "farm"}')
    (source / "scene.md").write_text("# Notes\n")
    (source / "scene.pdf").write_bytes(b"%PDF-1.4\n\0\1")
    write(source / "rain.bil", flat(500), driver="EHdr")
    if is_zipped:
        with zipfile.ZipFile(tmp_path / "images.zip", "w") as archive:
            for file in source.iterdir():
                archive.write(file, file.name)
        source = tmp_path / "images.zip"
    (scene,) = landlight.find_scenes(source)
    assert_is_truth(scene.load())


@pytest.mark.parametrize(
    ("variable", "units", "quantity"),
    [("toa_reflectance", "1", "toa_reflectance"), ("radiance", "mW m-2 sr-1 nm-1", "other")],
)
def test_picked_bands_stay_at_the_top_of_the_atmosphere(tmp_path, variable, units, quantity):
    image = landlight.open(write(tmp_path / "surface.tif", TRUTH, "f4")).load()
    values = (image.reflectance.dims, image.reflectance.values, {"units": units})
    ortho = image.drop_vars("reflectance").assign({variable: values})
    ortho = ortho.assign_coords(wavelength=("band", [490.0, 560, 665, 865, 1610, 2200]))
    ortho.attrs["landlight_kind"] = "orthoimage"
    landlight.save(ortho, tmp_path / "ortho.tif")

    with rasterio.open(tmp_path / "ortho.tif") as whole:
        picked = write(tmp_path / "picked.tif", {"red": whole.read(3), "nir": whole.read(4)}, "f4")
        with rasterio.open(picked, "r+") as file:
            file.update_tags(**whole.tags())
            file.units = whole.units[2:4]
    read = landlight.open(picked).reflectance
    assert read.attrs["quantity"] == quantity
    np.testing.assert_allclose(read[0], TRUTH["red"], rtol=1e-4)
    with pytest.raises(LandlightError, match=f"holds {quantity}.*surface reflectance is needed"):
        landlight.run("vegetation", picked, settings={"brdf": {"sza": 30}})

"""The COGs that we lay out ourselves, against those that GDAL's driver makes of the same image."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import landlight
from landlight.formats import geotiff
from landlight.formats.cog import container
from landlight.formats.raster.parts import Storage
from landlight.product import lazy

PACKED = Storage("int16", 1e-4, 0.0, -9999).attrs


def product(height, width, attrs):
    rng = np.random.default_rng(0)
    values = rng.random((3, height, width), "f4")
    values[rng.random(values.shape) < 0.2] = np.nan
    values[..., :300] = np.nan
    images = {
        "value": (("band", "y", "x"), values, {"units": "1", "long_name": "é <a>", **attrs}),
        "value_sigma": (("y", "x"), rng.random((height, width), "f4")),
        "quality": (("y", "x"), rng.integers(0, 1 << 16, (height, width), "u2")),
    }
    coords = landlight.grid_coordinates(32631, 30 * np.arange(width), -30 * np.arange(height))
    coords |= landlight.band_coordinates(["a", "b", "c"], [500, 600, 700])
    return xr.Dataset(images, coords, {"landlight_kind": "any"})


def description(file):
    place = file.crs, file.transform, file.shape
    bands = file.dtypes, str(file.nodata), file.scales, file.offsets, file.descriptions, file.units
    tags = [file.tags(band) for band in (0, *file.indexes)]
    return place, bands, tags, file.overviews(1), file.colorinterp, file.interleaving


def assert_laid_out_as_a_cog(path):
    with rasterio.open(path) as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        levels = [None, *range(len(file.overviews(1)))]

        def item(name):
            return [int(file.get_tag_item(name, "TIFF", 1, level)) for level in levels]

        directories = item("IFD_OFFSET")
        offsets = item("BLOCK_OFFSET_0_0")
        sizes = item("BLOCK_SIZE_0_0")
    assert directories[0] < 300
    assert directories + offsets[::-1] == sorted(directories + offsets)
    data = path.read_bytes()
    for start, size in zip(offsets, sizes, strict=True):
        end = start + size
        assert int.from_bytes(data[start - 4 : start], "little") == size
        assert data[end - 4 : end] == data[end : end + 4]


@pytest.mark.parametrize(
    ("height", "width", "attrs", "is_big"),
    [(1027, 515, {}, False), (258, 1030, PACKED, False), (3, 2051, {}, True), (2, 310, {}, False)],
)
def test_it_equals_what_gdal_makes(tmp_path, monkeypatch, height, width, attrs, is_big):
    image = product(height, width, attrs)
    monkeypatch.setattr(lazy, "_WIDEST", 512)
    if is_big:
        monkeypatch.setattr(container, "_MAX_CLASSIC", 0)
    landlight.save(image, tmp_path / "ours/a.tif")
    monkeypatch.setattr(geotiff, "_MAX_STRIP_BYTES", 0)
    landlight.save(image, tmp_path / "gdal/a.tif")

    names = sorted(path.name for path in (tmp_path / "ours").iterdir())
    assert names == ["a.tif", "a_quality.tif", "a_sigma.tif"]
    for name in names:
        paths = tmp_path / "ours" / name, tmp_path / "gdal" / name
        assert_laid_out_as_a_cog(paths[0])
        with rasterio.open(paths[0]) as ours, rasterio.open(paths[1]) as theirs:
            assert description(ours) == description(theirs)
            np.testing.assert_array_equal(ours.read(), theirs.read())
            levels = range(len(theirs.overviews(1)))
        # An average that lies halfway between two stored integers may round either way.
        tolerance = 1 if attrs and name == "a.tif" else 1e-4
        for level in levels:
            with (
                rasterio.open(paths[0], overview_level=level) as ours,
                rasterio.open(paths[1], overview_level=level) as theirs,
            ):
                np.testing.assert_allclose(ours.read(), theirs.read(), rtol=0, atol=tolerance)


def test_overviews_keep_the_digits_of_a_rounded_image_and_no_more(tmp_path):
    image = product(600, 700, {})
    values = np.random.default_rng(1).random((3, 600, 700), "f4")
    image["value"] = landlight.Field("value", bits=16).on(("band", "y", "x"), values)
    landlight.save(image, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif", overview_level=0) as file:
        overview = file.read()
    means = image["value"].values.reshape(3, 300, 2, 350, 2).mean(axis=(2, 4), dtype=float)
    np.testing.assert_allclose(overview, means, rtol=2**-17 + 2e-7)
    assert not (overview.view("u4") & 0x7F).any()


def test_a_lazy_image_is_written_as_it_was_selected(tmp_path):
    image = product(300, 320, {})
    values = image["value"].values

    def read(rows, columns):
        return {"value": values[:, rows, columns].astype(float)}

    arrays = landlight.lazy_images((300, 320), {"value": ((3,), "f4")}, read)
    lazy_image = image.assign(value=(("band", "y", "x"), arrays["value"]))
    for number, part in enumerate([{}, {"band": [2, 1, 0]}, {"y": slice(None, None, -1)}]):
        path = landlight.save(lazy_image.isel(part), tmp_path / f"{number}.nc")
        np.testing.assert_array_equal(landlight.open(path)["value"], image.isel(part)["value"])


def test_a_lone_quality_file_is_neither_a_scene_nor_reflectance(cli, tmp_path):
    image = product(20, 320, {}).drop_vars("value_sigma")
    image["quality"][0] = [0, 65535] * 160
    landlight.save(image, tmp_path / "in/a.tif")
    assert [scene.name for scene in landlight.find_scenes(tmp_path / "in")] == ["a"]
    for number, source in enumerate(["in", "in/a_quality.tif"]):
        status, _, err = cli("export", tmp_path / source, "-o", tmp_path / f"{number}.nc")
        assert (status, "Warning" in err) == (0, False)
    flags = landlight.open(tmp_path / "in/a_quality.tif")["reflectance"][0]
    np.testing.assert_array_equal(flags, image["quality"])

"""A fetched box equals the same box of the whole file."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import Transformer
from rasterio.windows import Window

from landlight_stac.box import Box
from tests.files import write_raster
from tests.stac import scenes
from tests.stac.conftest import GRID, NOISE, visible
from tests.stac.servers import SIGNED

PLACE = {"crs": GRID.crs, "transform": GRID.transform}


def assert_same_as_in_whole(cut_file, contents):
    with rasterio.open(cut_file) as cut, rasterio.MemoryFile(contents) as memory:
        whole = memory.open(driver="GTiff")
        shift = [cut.transform.c - whole.transform.c, whole.transform.f - cut.transform.f]
        corner = np.divide(shift, whole.res)
        assert corner == pytest.approx(np.rint(corner), abs=1e-6)
        window = Window(*np.rint(corner).astype(int), cut.width, cut.height)
        np.testing.assert_array_equal(cut.read(), whole.read(window=window), strict=True)
        np.testing.assert_array_equal(cut.read_masks(), whole.read_masks(window=window))
        for fact in ("crs", "res", "nodata", "scales", "offsets", "units", "descriptions"):
            assert getattr(cut, fact) == getattr(whole, fact)
        assert cut.tags() == whole.tags()
        whole.close()


def room_around(file, box):
    """Return the pixels between a box and each edge of an image."""
    west, south, east, north = box
    places = np.meshgrid(np.linspace(west, east, 333), np.linspace(south, north, 333))
    with rasterio.open(file) as cut:
        x, y = Transformer.from_crs(4326, cut.crs, always_xy=True).transform(*places)
        left, bottom, right, top = cut.bounds
        metres = [x.min() - left, y.min() - bottom, right - x.max(), top - y.max()]
        return np.array(metres) / cut.res[0]


@pytest.mark.parametrize(
    "layout",
    [
        {"driver": "COG", "blocksize": 128, "compress": "deflate"},
        {"driver": "COG", "blocksize": 128, "compress": "none", "bigtiff": "yes"},
        {"driver": "GTiff"},
        {"driver": "GTiff", "compress": "lzw", "blockysize": 400, "endianness": "big"},
        {"driver": "GTiff", "tiled": True, "interleave": "band"},
    ],
)
@pytest.mark.parametrize("has_mask", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_box_of_any_layout(toy, fetch, out, tmp_path, layout, has_mask):
    nodata = None if has_mask else 7
    plain = write_raster(tmp_path / "plain.tif", [NOISE, NOISE.T], nodata=nodata, **PLACE)
    with rasterio.open(plain, "r+") as file:
        file.update_tags(SENSING_TIME="a; b", AREA_OR_POINT="Point")
        file.update_tags(1, long_name="red", STATISTICS_MEAN="5000")
        file.scales = (1e-4, 2e-4)
        file.offsets = (-0.1, 0)
        file.descriptions = ("red", "nir")
        if has_mask:
            file.write_mask(NOISE > 2000)
    rasterio.shutil.copy(plain, tmp_path / "whole.tif", **layout)
    contents = (tmp_path / "whole.tif").read_bytes()
    toy(image=contents)
    status, printed, _ = fetch()
    assert status == 0, printed
    image = out / "toy/a/image.tif"
    assert_same_as_in_whole(image, contents)
    room = room_around(image, scenes.BOX)
    assert ((room >= 0) & (room < 1)).all()
    with rasterio.open(image) as cut:
        assert cut.tags(1) == {"long_name": "red"}


def test_only_the_blocks_of_the_box_travel(toy, server, fetch, out):
    grid = scenes.Grid(scenes.CENTRE, 30, 400)
    values = np.tile(NOISE, (5, 5))
    blocks = {"blockxsize": 128, "blockysize": 128}
    contents = scenes.geotiff(values, crs=grid.crs, transform=grid.transform, **blocks)
    toy(image=contents)
    assert fetch().status == 0
    assert server.sent[f"{SIGNED}/a/image.tif"] < len(contents) / 20
    assert len(server.requests_for("image.tif")) <= 3
    assert_same_as_in_whole(out / "toy/a/image.tif", contents)


def test_a_server_that_ignores_ranges(toy, server, fetch, out):
    toy()
    server.heeds_ranges = False
    assert fetch().status == 0
    assert len(server.requests_for("image.tif")) == 1
    assert_same_as_in_whole(out / "toy/a/image.tif", server.files[f"{SIGNED}/a/image.tif"])


@pytest.mark.parametrize("bbox", ["-180,-90,180,90", "-20,10,60,70"])
def test_a_box_far_larger_than_the_image_gives_all_of_it(toy, fetch, out, bbox):
    toy()
    assert fetch("--bbox", bbox).status == 0
    with rasterio.open(out / "toy/a/image.tif") as cut:
        assert (cut.read(1) == NOISE).all()


@pytest.mark.parametrize("bbox", ["179.98,-16.81,-179.98,-16.79", "179.98,-16.81,180.02,-16.79"])
def test_a_box_across_the_date_line(toy, server, fetch, out, bbox):
    grid = scenes.Grid((179.99, -16.8), 30, 400)
    assert grid.bbox[0] > grid.bbox[2]
    toy(image=grid.geotiff(NOISE, "u2"), bbox=grid.bbox)
    assert fetch("--bbox", bbox).status == 0
    west, east = [seen.body["bbox"] for seen in server.requests_for("search")]
    assert west == [179.98, -16.81, 180, -16.79]
    assert east == pytest.approx([-180, -16.81, -179.98, -16.79])
    room = room_around(out / "toy/a/image.tif", (179.98, -16.81, 180.02, -16.79))
    assert ((room >= 0) & (room < 1)).all()


def test_an_image_that_misses_the_box_is_no_failure(toy, fetch, out):
    elsewhere = scenes.Grid((15.5, 45.14), 30, 64).geotiff(1, "u2")
    toy("a", image=elsewhere)
    status, _, err = fetch()
    assert status == 3
    assert "has a pixel in the box" in err
    toy("b")
    status, printed, _ = fetch()
    assert status == 0
    assert "1 outside the box, 1 fetched" in printed
    assert [path.name for path in (out / "toy").iterdir()] == ["b"]


@pytest.mark.parametrize(("centre", "zone"), [((17.9, 68), 32633), ((20.5, 60), 32633)])
def test_the_margin_holds_the_corners_of_a_fine_cut(centre, zone):
    box = Box(centre[0] - 1, centre[1] - 0.4, centre[0] + 1, centre[1] + 0.4)
    fine_cut = Transformer.from_crs(4326, zone, always_xy=True).transform_bounds(*box)
    corners = Transformer.from_crs(zone, 4326, always_xy=True).transform_bounds(*fine_cut)
    assert corners[3] > box.north + 0.01
    assert box.with_margin(1).overlaps(Box(*corners)) == [Box(*corners)]


def test_a_file_cannot_send_gdal_to_another_address(toy, server, fetch, out, tmp_path):
    elsewhere = f"/vsicurl/{server.address}/elsewhere.tif"
    virtual = (
        '<VRTDataset rasterXSize="9" rasterYSize="9"><VRTRasterBand dataType="Byte" band="1">'
        f"<SimpleSource><SourceFilename>{elsewhere}</SourceFilename></SimpleSource>"
        "</VRTRasterBand></VRTDataset>"
    )
    toy("a", image=virtual.encode())
    toy("b", image=b"II*\0" + virtual.encode())
    pointing = write_raster(tmp_path / "pointing.tif", [NOISE], **PLACE)
    with rasterio.open(pointing, "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=elsewhere)
    toy("c", image=pointing.read_bytes())
    status, printed, _ = fetch()
    assert (status, visible(out)) == (3, [])
    assert "names another file for its overviews" in printed
    assert not server.requests_for("elsewhere")

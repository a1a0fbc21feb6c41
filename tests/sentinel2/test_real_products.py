"""The reader on real products and real metadata."""

import json
import shutil

import numpy as np
import pyproj
import pytest
from rasterio import Affine

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight_sentinel2.angles import angle_variables
from landlight_sentinel2.files import File, folders_in
from landlight_sentinel2.grids import Grid, Layer
from landlight_sentinel2.offset import decide_offset
from landlight_sentinel2.product import products_in
from landlight_sentinel2.tile_xml import read_geometry
from tests.files import write_raster
from tests.sentinel2.products import write_image

UNMASKED = {"mask_clouds": False}


@pytest.fixture
def sample(shared):
    def find(pattern):
        return next((shared / "sensors/data/sentinel2").glob(pattern))

    return find


def product_in(folder):
    (product,) = products_in(next(folders_in(folder)))
    return product


def geometry_of(product):
    return read_geometry(product.source("tile XML").file)


def test_the_cropped_safe_at_10_and_20_m(sample):
    with pytest.warns(LandlightWarning, match="no MTD_MSIL2A.xml.*taken as 0.*baseline 02.11"):
        fine = landlight.open(sample("*T33SVB*"), settings=UNMASKED)
    with pytest.warns(LandlightWarning, match="no MTD_MSIL2A.xml"):
        coarse = landlight.open(sample("*T33SVB*"), settings=UNMASKED | {"resolution": 20})
    image = fine.reflectance
    assert image.shape == (6, 246, 192)
    assert image.sel(band=["B02", "B04", "B08"])[:, 50, 50].values == pytest.approx(
        [0.0679, 0.0792, 0.3289]
    )
    assert image.sel(band="B02").count() == 47_219
    assert float(image.sel(band="B04").mean()) == pytest.approx(0.078084, abs=1e-6)
    assert coarse.reflectance.shape == (6, 123, 96)
    pixel = coarse.reflectance[:, 50, 50]
    assert pixel.sel(band=["B8A", "B11"]).values == pytest.approx([0.1920, 0.1664])
    # The 10 m files begin 10 m east of the 20 m files, and end 10 m east of them.
    assert (fine.x[0], coarse.x[0]) == (419_175, 419_170)
    swir = image.sel(band="B11").values
    assert swir[100:102, 99:101] == pytest.approx(0.1664)
    assert np.isnan(swir[:, -1]).all()
    assert flagged(fine, "fill")[:, -1].all()
    red = image.sel(band="B04")[100:102, 99:101].mean()
    assert float(pixel.sel(band="B04")) == pytest.approx(float(red))


def test_earth_search_has_taken_the_offset_out(sample, cli):
    folder = sample("S2A_33TWL*")
    product = landlight.open(folder, settings=UNMASKED)
    assert product.reflectance.shape == (4, 915, 915)  # not the item's proj:shape
    assert product.reflectance[2:, 400, 400].values == pytest.approx([0.1250, 0.3413])
    assert product.quality[400, 400] == 0
    assert product.attrs["time_coverage_start"] == "2023-08-15T09:58:11Z"
    layer = Layer(File(folder / "SCL.tif"))
    classes = layer.cells(layer.grid)[:, 0, :, 0]
    red = product.reflectance.sel(band="B04").values
    assert classes[400, 400] == 4
    assert np.nanmedian(red[classes == 4]) == pytest.approx(0.0319)
    facts = json.loads(cli("info", folder, "--json").out)
    assert facts["offset"] == "0"
    assert "boa_offset_applied" in facts["offset reason"]


def test_the_valid_pixels_of_earth_search_and_the_guard(sample, tmp_path):
    folder = sample("S2A_33TWL*")
    copy = tmp_path / "scene"
    copy.mkdir()
    for file in (folder / "B04.tif", folder / "granule_metadata.xml", *folder.glob("*.json")):
        shutil.copyfile(file, copy / file.name)
    assert landlight.open(copy, settings=UNMASKED).reflectance.count() == 837_131
    with pytest.warns(LandlightWarning) as warnings:
        wrong = landlight.open(folder, settings={"boa_offset": -1000, "bands": "red"})
    assert "would become negative" in str(warnings[-1].message)
    assert float(wrong.reflectance[0, 400, 400]) == pytest.approx(0.025)
    next(copy.glob("*.json")).unlink()
    with pytest.raises(LandlightError, match=r"not known whether.*seems to be out.*boa_offset=0"):
        landlight.open(copy, settings=UNMASKED)


def test_the_aws_jpeg2000_holds_the_offset(sample):
    folder = sample("*T01WCR")
    with pytest.warns(LandlightWarning, match="no tile XML.*mean sun"):
        product = landlight.open(folder, settings=UNMASKED)
    red = product.reflectance.values[0]
    assert red[400, 400] == pytest.approx(0.1698)
    assert (np.isfinite(red).sum(), (red < 0).sum()) == (833_782, 684)
    assert float(product.sza) == pytest.approx(90 - 44.1254666)
    with pytest.raises(LandlightError, match="covers"):  # its item's box goes round the Earth
        landlight.open(folder, settings=UNMASKED, at=(68, 20))


@pytest.mark.slow
def test_the_classes_of_a_whole_tile(sample):
    with pytest.warns(LandlightWarning, match="no band files"):
        product = landlight.open(sample("*T28PDC*"))
    quality = product[["quality"]].compute()
    expected = {"fill": 5_618_501, "cloud_shadow": 685_335, "unclassified": 62_110}
    expected["cloud"] = 703_128 + 304_642 + 52
    assert {flag: int(flagged(quality, flag).sum()) for flag in expected} == expected
    assert (quality.quality == 0).sum() == 8_237_452 + 14_522_908 + 5_972
    assert 100 * float(flagged(quality, "fill").mean()) == pytest.approx(18.6413, abs=1e-4)


def test_the_angle_grids(sample):
    geometry = geometry_of(product_in(sample("*T28PDC*")))
    assert (geometry.sun.zenith[0, 0], geometry.sun.azimuth[0, 0]) == (23.5715, 117.557)
    assert geometry.mean_sun == pytest.approx((22.8814, 117.2411), abs=1e-4)
    assert geometry.mean_views["B8A"] == pytest.approx((8.3555, 101.8936), abs=1e-4)
    views = geometry.views["B8A"]
    assert (views[1].zenith[3, 11], views[1].azimuth[3, 11]) == (9.9283, 111.005)
    assert (views[2].zenith[3, 11], views[2].azimuth[3, 11]) == (9.98618, 91.7251)
    detectors = sum(np.isfinite(grid.zenith) for grid in views.values())
    assert np.bincount(detectors.ravel()).tolist() == [105, 401, 23]


def test_each_pixel_has_the_view_of_its_own_detector(sample):
    product = product_in(sample("*T28PDC*"))
    row = Grid("EPSG:32628", 399_960 + 50_000, 1_800_000 - 15_000, 20, 1, 500)  # past node (3, 11)
    angles = angle_variables(product, geometry_of(product), row)
    detectors = Layer(product.detector_masks["B8A"]).cells(row).ravel()
    vaa = (angles["saa"] - angles["raa"]).values[0]
    assert set(detectors) == {1, 2}
    assert vaa[detectors == 1] == pytest.approx(111.005, abs=0.5)
    assert vaa[detectors == 2] == pytest.approx(91.7251, abs=0.5)
    assert angles["vza"].values[0, 250] == pytest.approx(9.96, abs=0.04)


@pytest.mark.parametrize("pattern", ["*T28PDC*", "S2A_33TWL*", "metadata-only/*T01CCV*"])
def test_the_sun_against_its_computed_position(sample, pattern):
    product = product_in(sample(pattern))
    geometry = geometry_of(product)
    tile = geometry.grid
    grid = Grid(tile.crs, tile.left, tile.top, 10_980, 10, 10)
    angles = angle_variables(product, geometry, grid)
    to_degrees = pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(*np.meshgrid(grid.x, grid.y))
    time = np.datetime64(product.time_text[:-1])
    zenith, azimuth = landlight.sun_position(time, latitude, longitude)
    assert angles["sza"].values == pytest.approx(zenith, abs=0.1)
    assert angles["saa"].values == pytest.approx(azimuth, abs=0.3)


def test_a_tile_without_view_grids_is_read(sample, tmp_path):
    shutil.copyfile(sample("metadata-only/*T34VEL/metadata.xml"), tmp_path / "metadata.xml")
    tile = read_geometry(File(tmp_path / "metadata.xml")).grid
    numbers = np.full((8, 8), 1500, "uint16")
    write_image(tmp_path / "R10m/B04.jp2", numbers, 10, tile.left, tile.top, tile.crs)
    product = landlight.open(tmp_path, settings=UNMASKED)
    assert product.reflectance.values == pytest.approx(0.05)
    assert "sza" in product
    assert "vza" not in product


@pytest.mark.parametrize(
    ("pattern", "offset", "swir2"),
    [
        ("*T28PDC*", -1000, 2202.4),
        ("metadata-only/*T01CCV*", 0, 2185.7),
        ("metadata-only/*T33XWJ*", -1000, 2185.7),
        ("metadata-only/*T01VCG*", -1000, 2185.7),  # of 2020, but reprocessed
    ],
)
def test_the_offset_goes_by_the_metadata_and_not_the_date(sample, pattern, offset, swir2):
    product = product_in(sample(pattern))
    files = {"B04": File(sample(pattern) / "B04.jp2")}
    assert decide_offset(product, files, None).by_band == {"B04": offset}
    assert product.wavelength("B12") == swir2


@pytest.mark.parametrize(
    ("item", "image", "offset"),
    [
        ("pc_sentinel-2-l2a.json", "T32TMT_20200705T101559_B04_10m.tif", 0),
        ("cdse_sentinel-2-l2a.json", "T35UPU_20200301T090901_B04_10m.jp2", -1000),
        ("earthsearch_S2B_33TWN_20220130_0_L2A.json", "B04.tif", 0),
        ("earthsearch_S2B_33TWN_20220130_0_L2A.json", "B04.jp2", -1000),
    ],
)
def test_the_items_of_the_catalogues(shared, tmp_path, item, image, offset):
    shutil.copyfile(shared / "sensors/data/catalogues/items" / item, tmp_path / item)
    write_image(tmp_path / image, np.full((8, 8), 1500, "uint16"), 10)
    with pytest.warns(LandlightWarning, match="no tile XML"):
        product = landlight.open(tmp_path, settings=UNMASKED)
    assert product.reflectance.values == pytest.approx((1500 + offset) / 10_000)


@pytest.mark.slow
def test_a_safe_without_bands_is_planned_but_not_read(sample, cli, tmp_path):
    coarse = tmp_path / "coarse_2023-09-12.tif"
    grid = {"crs": "EPSG:32628", "transform": Affine(300, 0, 399_960, 0, -300, 1_800_000)}
    write_raster(coarse, np.full((6, 366, 366), 0.2, "float32"), **grid)
    command = ["fuse", "--pair", sample("*T28PDC*"), coarse, "--target", coarse]
    command += ["-o", tmp_path / "day.tif", "--bands", "blue,green,red,nir,swir1,swir2"]
    status, _, err = cli(*command, "--dry-run")
    assert status == 0, err
    assert "no band files" in err
    assert "is of 2023-09-11, but its partner" in err
    status, _, err = cli(*command, "--bbox", "-15.3,15.5,-15.29,15.51")
    assert status != 0
    assert "no band files" in err.splitlines()[-1]
    assert not (tmp_path / "day.tif").exists()

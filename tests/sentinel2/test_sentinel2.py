"""The reader on simulated products."""

import json
import re
import shutil
import zipfile

import numpy as np
import pytest
from rasterio import Affine

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight_sentinel2 import blocks
from tests.files import write_raster
from tests.meris_ortho.test_matching import waves
from tests.sentinel2.products import (
    LEFT,
    TOP,
    esa_name,
    tile_xml,
    uniform_layers,
    write_image,
    write_item_folder,
    write_safe,
    write_zip,
)

FIELD = [0.03, 0.06, 0.04, 0.30, 0.17, 0.08]
LEGACY = "S2A_33TVL_20230601_0_L2A"
APPLIED = "earthsearch:boa_offset_applied"


def spectrum(source, **settings):
    return landlight.open(source, settings=settings).reflectance[:, 0, 0].values


def image_of(safe, layer):
    return next(safe.rglob(f"*_{layer}_*"))


@pytest.mark.parametrize(("satellite", "baseline"), [("S2A", "02.14"), ("S2C", "05.11")])
def test_a_safe_folder_and_its_zip(tmp_path, satellite, baseline):
    safe = write_safe(tmp_path, satellite=satellite, baseline=baseline)
    for name in ("HTML/banner_1.png", "GRANULE/L2A_T33TVL_A042934/QI_DATA/MSK_CLDPRB_20m.jp2"):
        (safe / name).parent.mkdir()
        (safe / name).write_bytes(b"not read")
    (scene,) = landlight.find_scenes(safe)
    assert (scene.name, scene.track) == (safe.stem, 122)
    for source in (safe, write_zip(safe, tmp_path / "download.zip")):
        product = landlight.open(source)
        assert product.reflectance[:, 5, 5].values == pytest.approx(FIELD)
        assert product.role.values.tolist() == ["blue", "green", "red", "nir", "swir1", "swir2"]
        assert product.wavelength.sel(band="B04") == 666.5
        assert product.attrs["time_coverage_start"] == "2023-06-01T10:07:30Z"
        assert product.attrs["source"] == f"Sentinel-{satellite[1:]} MSI"
        angles = [float(product[name][3, 3]) for name in ("sza", "saa", "vza", "raa")]
        assert angles == pytest.approx([30, 150, 5, 50], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "held", "options"),
    [
        (LEGACY, 0, {APPLIED: True}),
        (LEGACY, 0, {APPLIED: False, "baseline": "03.01"}),
        (LEGACY, 1000, {APPLIED: True, "pattern": "{layer}.jp2"}),
        ("S2A_T33TVL_20230601T100730_L2A", 1000, {"collection": "sentinel-2-c1-l2a"}),
        (
            "S2A_MSIL2A_20230601T100031_R122_T33TVL_20230601T150000",
            1000,
            {"pattern": "T33TVL_20230601T100031_{layer}_{pixel}m.tif"},
        ),
    ],
)
def test_the_folders_of_the_catalogues(tmp_path, name, held, options):
    write_item_folder(tmp_path, name, uniform_layers(held), **options)
    assert spectrum(tmp_path) == pytest.approx(FIELD)
    assert landlight.find_scenes(tmp_path)[0].name == name


@pytest.mark.parametrize("held", [0, 1000])
def test_an_offset_that_cannot_be_known_is_asked_for(tmp_path, cli, refused, held):
    folder = write_item_folder(tmp_path, LEGACY, uniform_layers(held), **{APPLIED: False})
    message = refused("run", "vegetation", folder, "-o", tmp_path / "maps", "--dry-run")
    assert APPLIED in message
    assert "input.boa_offset" in message
    assert json.loads(cli("info", folder, "--json").out)["offset"] == "undecided"
    assert spectrum(folder, boa_offset=-held) == pytest.approx(FIELD)


def test_pixels_that_contradict_the_offset(tmp_path):
    safe = write_safe(tmp_path, uniform_layers(0))
    with pytest.raises(LandlightError, match=r"100% of the numbers of B04 are below 900"):
        spectrum(safe)
    with pytest.warns(LandlightWarning, match="although its own is -1000"):
        assert spectrum(safe, boa_offset=0) == pytest.approx(FIELD)
    with pytest.raises(LandlightError, match="give -1000"):
        spectrum(safe, boa_offset=-0.1)


def test_the_classes_and_the_special_numbers(tmp_path):
    layers = uniform_layers()
    layers["SCL"][0, :12] = range(12)
    layers["B04"][4, :2] = (0, 65535)
    safe = write_safe(tmp_path, layers)

    def missing_classes(**settings):
        red = landlight.open(safe, settings=settings).reflectance[2, 1, :24:2]
        return np.flatnonzero(red.isnull()).tolist()

    assert missing_classes() == [0, 1, 3, 8, 9, 10]
    assert missing_classes(mask_clouds=False, mask_snow=True) == [0, 1, 11]
    product = landlight.open(safe)
    for flag, classes in {"dark": [2], "unclassified": [7], "cloud": [8, 9, 10]}.items():
        assert np.flatnonzero(flagged(product, flag)[0, ::2]).tolist() == classes
    assert product.reflectance[:, 4, :2].isnull().sum("x").values.tolist() == [0, 0, 2, 0, 0, 0]
    assert flagged(product, "fill")[4, 0]
    assert flagged(product, "saturated")[4, 1]


def test_the_choice_of_bands(tmp_path):
    safe = write_safe(tmp_path, uniform_layers(bands=("B01", "B04", "B07", "B08", "B8A")))

    def bands(source=safe, **settings):
        product = landlight.open(source, settings=settings)
        return dict(zip(product.band.values, product.role.values, strict=True)), product.sizes["x"]

    assert bands() == ({"B04": "red", "B08": "nir"}, 60)
    assert bands(resolution=20) == ({"B04": "red", "B8A": "nir"}, 30)
    assert bands(bands="b8a,B1") == ({"B01": "", "B8A": "nir"}, 30)
    assert list(bands(bands="all")[0].values()) == ["", "red", "", "", "nir"]
    assert bands(image_of(safe, "B07")) == ({"B07": ""}, 30)
    with pytest.raises(LandlightError, match="no file of B11"):
        bands(bands="swir1")


@pytest.mark.parametrize("resolution", [10, 20, 30, 60])
def test_files_cut_on_their_own_grids_line_up(tmp_path, resolution):
    """Each number is a linear function of its place, so any true mean is that of the centre."""
    folder = write_item_folder(tmp_path, LEGACY, uniform_layers(bands=()), **{APPLIED: True})
    for band, pixel, start, count in (("B04", 10, 30, 40), ("B11", 20, 20, 21)):
        metres = start + pixel * (np.arange(count) + 0.5)
        numbers = (metres + 2 * metres[:, None]).astype("uint16")
        write_image(folder / f"{band}.tif", numbers, pixel, LEFT + start, TOP - start)
    product = landlight.open(folder, settings={"resolution": resolution})
    east = product.x.values - LEFT
    south = TOP - product.y.values[:, None]
    red, swir = product.reflectance.values * 10_000
    assert east[0] % resolution == resolution / 2
    assert np.isfinite(red[1:-1, 1:-1]).all()
    assert np.nanmax(np.abs(red - east - 2 * south)) < 0.001
    reach = {10: 15, 30: 5}.get(resolution, 0)  # a 20 m pixel that is cut keeps its one value
    assert np.abs(swir - east - 2 * south).max() < reach + 0.001


def test_two_detectors(tmp_path):
    west = np.where(np.arange(23) < 1, 4.0, np.nan)
    views = {3: (west, 350), 4: (4, 10)}
    safe = write_safe(tmp_path, sun=(30, 20), views=views)
    assert float(landlight.open(safe).raa[0, 0]) == pytest.approx(20, abs=0.05)
    detectors = np.full((30, 30), 4, "uint8")
    detectors[:, :10] = 3
    write_image(next(safe.glob("GRANULE/*")) / "QI_DATA/MSK_DETFOO_B8A.jp2", detectors, 20)
    product = landlight.open(safe)
    assert product.raa[0, 18:22].values == pytest.approx([30, 30, 10, 10], abs=1e-3)
    assert product.vza.values == pytest.approx(4, abs=1e-3)


def test_missing_metadata_and_masks(tmp_path):
    safe = write_safe(tmp_path, sun=None, views={})
    assert landlight.open(safe).coords["sza"] == 31
    classes = image_of(safe, "SCL")
    hidden = classes.rename(tmp_path / "hidden")
    with pytest.raises(LandlightError, match=r"no scene classification.*mask_clouds=false"):
        spectrum(safe)
    assert spectrum(safe, mask_clouds=False) == pytest.approx(FIELD)
    hidden.rename(classes)
    next(safe.rglob("MTD_TL.xml")).unlink()
    (safe / "MTD_MSIL2A.xml").unlink()
    with pytest.warns(LandlightWarning, match="no tile XML|no MTD_MSIL2A.xml"):
        assert spectrum(safe) == pytest.approx(FIELD)


def test_a_named_band_needs_no_mask(tmp_path):
    safe = write_safe(tmp_path)
    image_of(safe, "SCL").unlink()
    with pytest.warns(LandlightWarning, match="clouds are not masked"):
        assert spectrum(image_of(safe, "B08")) == pytest.approx([0.3])


@pytest.mark.parametrize("in_zip", [False, True])
def test_only_the_blocks_that_are_used_are_decoded_and_each_once(tmp_path, monkeypatch, in_zip):
    source = write_safe(tmp_path, uniform_layers(side=1024, bands=("B04", "B08")))
    numbers = np.add.outer(np.arange(1024), np.arange(1024)).astype("uint16") + 1000
    write_image(image_of(source, "B04"), numbers, 10, block=512)
    if in_zip:
        source = write_zip(source, tmp_path / "a.zip")
    decoded = []
    decode = blocks._decode

    def counting(raster, rows, columns):
        decoded.append((raster.name[-11:-8], rows.start, columns.start))
        return decode(raster, rows, columns)

    monkeypatch.setattr(blocks, "_decode", counting)
    red = landlight.find_scenes(source, {"bands": "red"})[0].load().reflectance[0]
    strips = [red[top : top + 100, 600:].values for top in range(0, 1024, 100)]
    np.testing.assert_allclose(np.vstack(strips), (numbers[:, 600:] - 1000) / 10_000, rtol=1e-6)
    assert sorted(decoded) == [("B04", 0, 512), ("B04", 512, 512), ("SCL", 0, 0)]


def test_level_1c_is_refused(tmp_path, refused):
    safe = tmp_path / f"{esa_name().replace('L2A', 'L1C')}.SAFE"
    image = safe / "GRANULE/L1C_T33TVL/IMG_DATA/T33TVL_20230601T100031_B04.jp2"
    write_image(image, uniform_layers()["B04"], 10)
    (tmp_path / "loose").mkdir()
    loose = shutil.copy(image, tmp_path / "loose")
    for source in (safe, write_zip(safe, tmp_path / "a.zip"), loose):
        assert "Level-1C" in refused("export", source, "-o", tmp_path / "gis")


@pytest.mark.parametrize(
    "change", [{"left": LEFT + 10}, {"left": LEFT + 3}, {"crs": "EPSG:32632"}, {"pixel": 20}]
)
def test_bands_on_different_grids(tmp_path, change):
    safe = write_safe(tmp_path)
    write_image(image_of(safe, "B03"), uniform_layers()["B03"], **({"pixel": 10} | change))
    with pytest.raises(LandlightError, match=r"B03_10m.jp2 are on different grids"):
        landlight.open(safe)


def test_files_that_are_not_the_products_own(tmp_path):
    folder = write_item_folder(tmp_path, LEGACY, uniform_layers(0), **{APPLIED: True})
    with pytest.raises(LandlightError, match=r"holds no reflectance.*reader=raster"):
        landlight.open(folder / "SCL.tif")
    write_image(folder / "B04.tif", np.full((60, 60), 0.04, "float32"), 10)
    with pytest.raises(LandlightError, match=r"B04.tif holds float32"):
        landlight.open(folder)
    (folder / "granule_metadata.xml").write_text(tile_xml(day="2023-06-11"))
    with pytest.raises(LandlightError, match="are of different products"):
        landlight.open(folder)


def test_bad_archives(tmp_path, refused):
    archive = write_zip(write_safe(tmp_path), tmp_path / f"{esa_name()}.zip")
    whole = archive.read_bytes()
    with zipfile.ZipFile(archive, "a") as file:
        file.writestr("../escape.txt", "")
    assert "outside the archive" in refused("info", archive)
    archive.write_bytes(whole[: len(whole) // 2])
    assert "truncated" in refused("info", archive)


def test_two_products_of_one_tile_and_day(tmp_path):
    write_safe(tmp_path, baseline="02.14")
    latest = write_safe(tmp_path, baseline="05.00")
    write_zip(latest, tmp_path / "copy.zip")
    with pytest.warns(LandlightWarning, match="(N0214.*|copy.zip) is passed over"):
        (scene,) = landlight.find_scenes(tmp_path)
    assert scene.files[0].parent == latest
    write_safe(tmp_path / "split", made="150001")
    write_safe(tmp_path / "split", time="10:07:41")
    with pytest.warns(LandlightWarning, match="each is read as a scene"):
        assert len(landlight.find_scenes(tmp_path / "split")) == 2


def test_loose_files_of_two_days_do_not_share_metadata(tmp_path):
    loose = tmp_path / "loose"
    loose.mkdir()
    for day, baseline in (("2021-06-01", "03.00"), ("2023-06-01", "05.09")):
        safe = write_safe(tmp_path, day=day, baseline=baseline)
        for file in [*safe.rglob("*.jp2"), *safe.rglob("*.xml")]:
            shutil.copy(file, loose)
    with pytest.warns(LandlightWarning, match="no tile XML"):
        early, late = landlight.find_scenes(loose)
    assert late.load().reflectance[:, 0, 0].values == pytest.approx(FIELD)
    with pytest.raises(LandlightError, match="not known whether"):
        early.load()


@pytest.mark.slow
def test_two_satellites_and_baselines_feed_the_other_commands(tmp_path, cli):
    fine = tmp_path / "fine"
    write_safe(fine, baseline="03.01")
    write_safe(fine, satellite="S2B", day="2023-06-06")
    grid = {"crs": "EPSG:32633", "transform": Affine(300, 0, LEFT, 0, -300, TOP)}
    (tmp_path / "coarse").mkdir()
    for day in (1, 3, 6):
        image = np.tile(np.float32(FIELD)[:, None, None], (1, 2, 2)) + 0.01 * (day == 3)
        write_raster(tmp_path / f"coarse/2023-06-0{day}.tif", image.astype("float32"), **grid)
    fusion = ["--fine", fine, "--coarse", tmp_path / "coarse", "--method", "difference"]
    fusion += ["--bands", "blue,green,red,nir,swir1,swir2"]
    for folder, command, change in (
        ("gis", ["export", fine], 0),
        ("mean", ["composite", fine], 0),
        ("daily", ["fuse", *fusion, "--start", "2023-06-03", "--end", "2023-06-03"], 0.01),
    ):
        status, out, err = cli(*command, "-o", tmp_path / folder)
        assert status == 0, err
        values = spectrum(out.splitlines()[0])
        assert values == pytest.approx(np.add(FIELD, change), abs=1e-4)


@pytest.mark.slow
def test_geocheck_needs_neither_offset_nor_mask(tmp_path, cli):
    rows, columns = np.mgrid[:120, :120]
    files = []
    for day, shift in (("20230601", 0), ("20230611", 1)):
        files.append(tmp_path / day / f"T33TVL_{day}T100031_B08_10m.tif")
        write_image(files[-1], (10 * waves(rows + shift, columns)).astype("uint16"), 10)
    status, out, err = cli("geocheck", *files)
    assert status == 0, err
    assert float(re.search(r"total RMSE ([\d.]+) m", out)[1]) == pytest.approx(10, abs=0.5)

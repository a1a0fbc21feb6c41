"""The fuse command and the fusion pipeline, from files to files."""

import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

import landlight
from landlight import flagged
from tests.files import (
    MODIS_PIXEL,
    RADIUS,
    UTM,
    read_raster,
    write_landsat,
    write_mod09ga,
    write_raster,
)

FINE = np.random.default_rng(0).integers(500, 3000, (2, 48, 64)).astype("i2")
CLOUD, CLEAR = 22280, 21824


@pytest.fixture
def plain(tmp_path, monkeypatch):
    """A pair and a target that is 100 counts brighter; and the words that name them."""
    monkeypatch.chdir(tmp_path)
    write_raster("fine.tif", FINE, **UTM)
    write_raster("coarse.tif", FINE * 0 + 1500)
    write_raster("target.tif", FINE * 0.0 + 0.16)
    return ["fuse", "--pair", "fine.tif", "coarse.tif", "--target", "target.tif", "-o", "out.tif"]


def test_plain_rasters_in_mixed_units_give_the_fine_image_s(plain, cli):
    assert cli(*plain, "--method", "difference")[:2] == (0, "out.tif\n")
    values, profile = read_raster("out.tif")
    np.testing.assert_array_equal(values, FINE + 100)
    assert (profile["dtype"], profile["transform"]) == ("int16", UTM["transform"])


def test_masks_classes_and_settings(plain, cli):
    write_raster("mask.tif", (np.indices(FINE.shape[1:])[:1] > 9).astype("u1"))
    write_raster("classes.tif", FINE[:1] * 0)
    options = ["--mask", "fine.tif", "mask.tif", "--classes", "classes.tif", "--set", "rules=paper"]
    options += ["--set", "weighting=uniform", "--set", "fine_sigma=0.5", "--set", "window=6000"]
    assert cli(*plain, *options).status == 0
    values = read_raster("out.tif")[0][0]
    assert (values[:10] == -9999).all()
    assert np.median(values[10:]) == pytest.approx(FINE[0, 10:].mean() + 100, abs=1)


def test_the_same_as_a_pipeline_file(plain, cli, tmp_path):
    (tmp_path / "p.toml").write_text(
        '[input]\nreader = "pairs"\npairs = [["fine.tif", "coarse.tif"]]\n'
        '[steps.fuse]\nalgorithm = "adaptive"\n'
    )
    assert (
        cli(*plain, "--method", "adaptive").status
        == cli("run", "p.toml", "target.tif", "-o", "b.nc", "--report").status
        == 0
    )
    found = landlight.compare("out.tif", "b.nc").metrics["reflectance"]["bands"]["b1"]
    assert (found["count"], found["mae"] < 5e-5) == (48 * 64, True)
    np.testing.assert_array_equal(
        read_raster("out_sigma.tif")[0], landlight.open("b.nc").reflectance_sigma
    )


ELSEWHERE = UTM | {"transform": rasterio.Affine(480, 0, 600_000, 0, -480, 5e6)}


@pytest.mark.parametrize(
    ("name", "values", "profile", "words"),
    [
        ("coarse", FINE, ELSEWHERE, "coarse.tif does not overlap fine.tif"),
        ("target", FINE, ELSEWHERE, "target.tif does not overlap fine.tif"),
        ("target", FINE[:1], {}, "target.tif has 1 bands and fine.tif has 2"),
        ("coarse", FINE[:, :9], {}, "different sizes need their georeferencing"),
        ("coarse", FINE / 100, {}, "neither reflectance on 0..1 nor on 0..10000"),
        ("coarse", FINE // 10, {}, "their scales or band orders differ"),
        ("coarse", (FINE // [[[1]], [[5]]]).astype("i2"), {}, "Band 2 reads as"),
        ("target", FINE // 10, {}, "input.check_scales=false"),
        ("fine", (FINE + 7000).astype("u2"), UTM, "scale and offset"),
        (
            "coarse",
            FINE,
            UTM | {"transform": rasterio.Affine(9, 0, 5e5, 0, -9, 5e6)},
            "comes first",
        ),
        ("fine", FINE * 0 - 9999, {}, "no clear pair"),
    ],
)
def test_images_that_do_not_fit(plain, refused, name, values, profile, words):
    write_raster(f"{name}.tif", values, **profile)
    assert words in refused(*plain)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--mask", "fine.tif", "lost.tif"], "mask lost.tif does not exist"),
        (["--mask", "other.tif", "coarse.tif"], "not an image of this run"),
        (["--set", "valid_range=1,0"], "low to high"),
        (["--method", "estarfm"], "needs two pairs"),
        (["--method", "adaptiv"], "did you mean 'adaptive'"),
        (["--set", "rule=paper"], "did you mean 'rules'"),
        (["--set", "similarity=red-nir"], "--bands"),
        (["--pair", "fine.tif"], "two values"),
        (["--control", "x"], "control file alone"),
        (["-o", "fine.tif", "--overwrite"], "is an input"),
    ],
)
def test_bad_options(plain, refused, options, words):
    assert words in refused(*plain, *options)


def test_a_mask_of_255_and_zeros_around_one_band(plain, cli):
    write_raster("fine.tif", FINE[:1], **UTM)
    write_raster("coarse.tif", FINE[:1] * 0 + 1500)
    write_raster("target.tif", np.where(np.arange(64) < 4, 0, FINE[:1] * 0 + 1600).astype("i2"))
    write_raster("mask.tif", np.full((1, 48, 64), 255, "u1"))
    assert cli(*plain, "--mask", "fine.tif", "mask.tif", "--method", "difference").status == 0
    np.testing.assert_array_equal(
        read_raster("out.tif")[0], np.where(np.arange(64) < 4, -9999, FINE[:1] + 100)
    )


def test_a_shared_date_in_the_names_is_not_the_same_day(plain, cli):
    names = [
        Path(f"{name}.tif").rename(f"{name}_20240105.tif") for name in ("fine", "coarse", "target")
    ]
    assert (
        cli(
            "fuse",
            "--pair",
            *names[:2],
            "--target",
            names[2],
            "-o",
            "out.tif",
            "--method",
            "difference",
        ).status
        == 0
    )
    np.testing.assert_array_equal(read_raster("out.tif")[0], FINE + 100)


def test_one_file_for_each_unknown_band_is_no_mosaic(plain, refused):
    Path("days").mkdir()
    for band in ("first", "second"):
        write_raster(f"days/2001-07-11_{band}.tif", FINE[:1], **UTM)
    assert "stack the bands" in refused("fuse", "--fine", "days", "--coarse", "days", "-o", "out")


def test_a_companion_file_never_replaces_an_input(plain, refused):
    write_raster("out_quality.tif", FINE * 0 + 1500)
    assert "out_quality.tif is an input" in refused(
        *plain, "--pair", "fine.tif", "out_quality.tif", "--overwrite"
    )


def ground(day, latitude):
    """Six reflectances that grow by the day, the faster the further north."""
    return np.arange(1, 7)[:, None, None] * 0.04 + day * (0.001 + 0.01 * (latitude - 45.1))


@pytest.fixture
def archive(tmp_path):
    """Landsat on 1, 9 (cloudy) and 17 June; MODIS in two tiles that meet within the scene."""
    x, y = np.meshgrid(500_015 + 30 * np.arange(120), 4_999_985 - 30 * np.arange(100))
    latitude = pyproj.Proj(UTM["crs"])(x, y, inverse=True)[1]
    pattern = np.random.default_rng(0).uniform(-0.02, 0.02, x.shape)
    for day in (1, 9, 17):
        qa = np.where((day == 9) & (x < 502_000), CLOUD, CLEAR)
        write_landsat(
            tmp_path / "landsat", f"2020-06-{day:02d}", ground(day, latitude) + pattern, qa
        )
    for day in (1, 5, 9, 17, 20):
        rows = np.degrees((5_025_000 - MODIS_PIXEL * (np.arange(24) + 0.5)) / RADIUS)[
            :, None
        ] + np.zeros(20)
        counts = np.rint(1e4 * ground(day, rows))[[2, 3, 0, 1, 0, 4, 5]]
        for tile in (0, 1):
            corner = 1_169_000 + tile * 20 * MODIS_PIXEL, 5_025_000
            write_mod09ga(
                tmp_path / "modis", f"A2020{152 + day}.h{18 + tile}v04", counts, corner=corner
            )
    return lambda day: ground(day, latitude) + pattern


@pytest.mark.parametrize("method", ["starfm", "estarfm", "adaptive"])
def test_a_daily_series_from_two_folders(archive, cli, tmp_path, method):
    folders = [
        "--fine",
        tmp_path / "landsat",
        "--coarse",
        tmp_path / "modis",
        "-o",
        tmp_path / "out",
    ]
    status, out, err = cli(
        "fuse", *folders, "--start", "2020-06-02", "--end", "2020-06-17", "--method", method
    )
    assert (status, err.count("Warning")) == (0, 1), err
    assert "16 days from 2020-06-02 have only 3 coarse images" in err
    assert [line[-19:] for line in out.split()] == [
        f"2020-06-{day:02d}_fuse.tif" for day in (5, 9, 17)
    ]
    for file, day, pairs in zip(
        out.split(), (5, 9, 17), (["01", "17"], ["01", "09", "17"], ["01", "17"]), strict=True
    ):
        numbers, profile = read_raster(file)
        assert (profile["dtype"], profile["nodata"], profile["transform"]) == (
            "uint16",
            0,
            UTM["transform"],
        )
        np.testing.assert_allclose(numbers * 2.75e-5 - 0.2, archive(day), atol=0.002)
        with rasterio.open(file) as raster:
            inputs = json.loads(raster.tags()["landlight_inputs"])
        assert [name[23:25] for name in inputs if "MTL" in name] == pairs


@pytest.mark.parametrize("method", ["starfm", "difference"])
def test_the_clouds_of_a_same_day_image_are_filled(archive, tmp_path, method):
    pairs = [
        (next(tmp_path.glob(f"landsat/*202006{day}*")), tmp_path / "modis") for day in ("01", "09")
    ]
    settings = {"input.pairs": pairs, "input.resampling": "bilinear"}
    (result,) = landlight.run(
        "fusion", tmp_path.glob("modis/*A2020161*"), use={"fuse": method}, settings=settings
    )
    observed = landlight.open(pairs[1][0]).reflectance.values
    filled = result["fuse"].reflectance.values
    np.testing.assert_array_equal(filled[np.isfinite(observed)], observed[np.isfinite(observed)])
    np.testing.assert_array_equal(flagged(result["fuse"], "observed"), np.isfinite(observed[0]))
    np.testing.assert_allclose(filled, archive(9), atol=0.001 if method == "starfm" else 1.5e-4)


def test_a_scene_that_covers_a_sliver_is_no_clear_pair(archive, tmp_path):
    qa = np.where(np.arange(120) < 20, CLEAR, 1)
    write_landsat(tmp_path / "landsat", "2020-06-20", archive(20), qa)
    write_landsat(tmp_path / "landsat", "2019-01-01", archive(1)[:, :9])
    write_mod09ga(
        tmp_path / "modis",
        "A2020174.h18v04",
        np.full((7, 24, 40), 1500),
        corner=(1_169_000, 5_025_000),
    )
    settings = {"input.fine": [tmp_path / "landsat"], "input.start": "2020-06-22"}
    (result,) = landlight.run("fusion", tmp_path / "modis", settings=settings)
    assert "20200617" in result["fuse"].attrs["landlight_inputs"]
    assert result["fuse"].reflectance.notnull().all()


def test_a_box_and_a_season_without_pairs(archive, cli, refused, tmp_path):
    words = [
        "fuse",
        "--fine",
        tmp_path / "landsat",
        "--coarse",
        tmp_path / "modis",
        "--start",
        "2020-06-20",
    ]
    assert "no clear pair" in refused(*words, "-o", tmp_path / "out", "--set", "input.max_days=2")
    assert cli(*words, "-o", tmp_path / "a.tif", "--bbox", "15.01,45.135,15.03,45.15").status == 0
    part = landlight.open(tmp_path / "a.tif")
    assert (part.sizes["y"], part.sizes["x"]) == pytest.approx((55, 52), abs=1)
    row, column = int((5e6 - part.y[0]) // 30), int((part.x[0] - 5e5) // 30)
    np.testing.assert_allclose(part.reflectance[:, 0, 0], archive(20)[:, row, column], atol=0.002)


def test_shenzhen_is_moved_with_a_warning_unless_aligned(shared, cli, tmp_path):
    fine, _, coarse, target = sorted((shared / "starfm/data/shenzhen").glob("*.tif"))
    words = ["fuse", "--pair", fine, coarse, "--target", target, "-o"]
    assert "add --aligned" in cli(*words, tmp_path / "moved.tif").err
    assert "Warning" not in cli(*words, tmp_path / "aligned.tif", "--aligned").err
    theirs = np.fromfile(shared / "starfm/expected/shenzhen_2002311_from_2000306.bin", "<i2")
    assert np.mean(np.abs(read_raster(tmp_path / "aligned.tif")[0].ravel() - theirs) <= 1) > 0.999


def test_two_places_do_not_share_a_file(cli, refused, tmp_path):
    def fuse(place):
        (tmp_path / place).mkdir()
        names = ("fine_2020-06-01", "coarse_2020-06-01", "coarse_2020-06-11")
        files = [tmp_path / place / f"{name}.tif" for name in names]
        for file in files:
            write_raster(file, FINE + len(place), **UTM)
        options = ("--method", "difference", "-o", tmp_path / "out")
        return ("fuse", "--pair", *files[:2], "--target", files[2], *options)

    first = fuse("skukuza")
    assert cli(*first).status == 0
    assert "1 up to date" in cli(*first).err
    assert "other inputs" in refused(*fuse("mongu"))

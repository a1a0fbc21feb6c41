import json

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from scipy.optimize import minimize

import landlight
from benchmarks import shifts as known
from landlight import LandlightWarning, flagged
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.matching.assessment import assess
from landlight_meris_ortho.matching.regridding import onto
from landlight_meris_ortho.matching.shifts import measure
from tests.files import read_raster, write_raster
from tests.meris_ortho.conftest import in_degrees
from tests.meris_ortho.simulator import rms


def waves(row, column, seed=0):
    """A texture that can be had exactly at any place."""
    total = 100.0
    for length, turn, phase in np.random.default_rng(seed).uniform([5, 0, 0], [30, 7, 7], (25, 3)):
        total = total + 3 * np.sin(
            2 * np.pi * (row * np.cos(turn) + column * np.sin(turn)) / length + phase
        )
    return total.astype(np.float32)


def utm(path, values, cell=300, west=400_000, north=5_000_000):
    return write_raster(
        path,
        values[None],
        crs="EPSG:32633",
        transform=rasterio.Affine(cell, 0, west, 0, -cell, north),
    )


ROW, COLUMN = np.mgrid[:160, :200].astype(float)


def test_the_shift_test_on_a_real_image(data):
    fine = read_raster(data / "s2a_20160608_T33UUU_10m.tif")[0][0]
    reference = known.block_means(fine, 0, 0)
    found = [
        measure(known.block_means(fine, *at), reference, MatchConfig(), known.CORNERS)[2:4]
        for at in known.OFFSETS
    ]
    error = np.array(found) + known.OFFSETS[..., None] / 10
    assert np.isfinite(error).all()
    assert rms(error) <= 0.012


def test_the_kernel_finds_the_peak_of_the_plain_correlation():
    rng = np.random.default_rng(0)
    image = 3 * waves(ROW - 2.3, COLUMN + 4.6) + rng.normal(0, 6, ROW.shape)
    image[60:70, 60:80] = np.nan
    shifts = measure(image, waves(ROW, COLUMN), MatchConfig(), np.array([[50, 50]]))
    window = np.s_[50:100, 50:100]
    valid = np.isfinite(image[window])

    def against(shift):
        return -np.corrcoef(
            image[window][valid], waves(ROW - shift[0], COLUMN - shift[1])[window][valid]
        )[0, 1]

    twin = minimize(against, [2, -5], method="Nelder-Mead", options={"xatol": 1e-4, "fatol": 1e-9})
    assert np.ravel(shifts[2:4]) == pytest.approx(twin.x, abs=0.01)
    assert shifts.correlation == pytest.approx(-twin.fun, abs=1e-3)


def test_flat_striped_unrelated_and_far_windows_are_left_out():
    reference, config = waves(ROW, COLUMN), MatchConfig(search=4)
    noise = np.random.default_rng(0).normal(0, 0.3, (2, *ROW.shape))
    stripes = waves(0 * ROW, COLUMN) + noise / 30
    for pair in (
        (0 * ROW, reference),
        stripes,
        (waves(ROW, COLUMN, 1), reference),
        (waves(ROW + 4.2, COLUMN), reference),
    ):
        assert measure(*pair, config).kept(config).mean() < 0.1
    assert measure(reference + noise[0], reference, config).kept(config).all()


def test_the_sign_is_the_image_minus_the_reference(cli, tmp_path):
    # Features lie 0.3 pixel farther east and 0.2 farther north in the image.
    image = utm(tmp_path / "a.tif", waves(ROW + 0.2, COLUMN - 0.3))
    reference = utm(
        tmp_path / "b.tif", waves(ROW[7:, 5:], COLUMN[7:, 5:]), west=401_500, north=4_997_900
    )
    outputs = "-o", tmp_path / "a.html", "--points", tmp_path / "a.csv"
    found = json.loads(cli("geocheck", image, reference, "--json", *outputs).out)
    assert [found[k] for k in ("mean_east_m", "mean_north_m", "rmse_total_m")] == pytest.approx(
        [90, 60, 108.2], abs=2.5
    )
    assert found["passed"]
    assert len((tmp_path / "a.csv").read_text().splitlines()) == found["points"] + 1 > 100
    assert (
        "Misses the requirement of 100 m"
        in cli("geocheck", image, reference, "--requirement", 100).out
    )


def test_a_finer_reference_on_another_grid_is_averaged(tmp_path):
    from pyproj import Transformer

    lat, lon = 45 - ROW / 360, 14 + COLUMN / 360
    image = write_raster(
        tmp_path / "a.tif", waves(ROW - 0.5, COLUMN + 1)[None], **in_degrees(45, 14, 1 / 360)
    )
    x, y = np.meshgrid(425_000 + 60 * np.arange(0.5, 600), 4_980_000 - 60 * np.arange(0.5, 700))
    lat, lon = Transformer.from_crs(32633, 4326).transform(x, y)
    fine = waves((45 - lat) * 360, (lon - 14) * 360) + 40 * (np.indices(x.shape).sum(0) % 2)
    found = assess(image, utm(tmp_path / "b.tif", fine, 60, 425_000, 4_980_000)).statistics()
    assert (found["mean_east_m"], found["mean_north_m"]) == pytest.approx((-219.8, -154.3), abs=5)


def product(values, **flags):
    quality = landlight.Quality(dict(zip("yx", ROW.shape, strict=True)), dict.fromkeys(flags, ""))
    for name, where in flags.items():
        quality.set(name, where)
    coords = landlight.grid_coordinates(32633, 4e5 + 300 * COLUMN[0], 5e6 - 300 * ROW[:, 0])
    return xr.Dataset({"v": (("y", "x"), values), "quality": quality.variable()}, coords)


@pytest.mark.parametrize("flag", ["water", "bright", "cloud"])
def test_flagged_pixels_do_not_count(flag):
    drifting = COLUMN > 100
    image = product(
        np.where(drifting, waves(ROW, COLUMN - 3), waves(ROW, COLUMN)), **{flag: drifting}
    )
    assert assess(image, product(waves(ROW, COLUMN))).statistics()["rmse_total_m"] < 1
    assert (
        assess(image, product(waves(ROW, COLUMN)), MatchConfig(exclude=())).statistics()[
            "rmse_total_m"
        ]
        > 300
    )


def test_many_images_give_all_pairs_and_their_summary(cli, tmp_path):
    (folder := tmp_path / "<b>").mkdir()
    for day, shift in enumerate((0, 0.2, 0.8), 1):
        utm(folder / f"<i>2005-06-0{day}.tif", waves(ROW, COLUMN - shift))
    utm(folder / "elsewhere.tif", waves(ROW, COLUMN), west=600_000)
    dem = write_raster(tmp_path / "dem.tif", 10 * ROW[None], **in_degrees(45.5, 13, 0.01))
    status, out, err = cli("geocheck", folder, "--json", "-o", tmp_path / "a.html", "--dem", dem)
    found = json.loads(out)
    assert (status, err.count("do not overlap"), found["pairs_passed"]) == (0, 3, 1)
    assert [pair["mean_east_m"] for pair in found["pairs"]] == pytest.approx(
        [-60, -240, -180], abs=2.5
    )
    assert found["summary"]["rmse_total_m"] == pytest.approx(
        {"mean": 160, "std": 74.8, "min": 60, "max": 240}, abs=2.5
    )
    page = (tmp_path / "a.html").read_text()
    assert "<i>" not in page
    assert all(f"Error against {what}" in page for what in ("elevation", "latitude", "date"))


def test_pairs_that_cannot_be_measured_are_refused(hills, refused, tmp_path):
    image = utm(tmp_path / "a.tif", waves(ROW, COLUMN))
    for command in (["geocheck"], ["coregister", "-o", tmp_path / "out.tif"]):
        for other, cause in (
            (utm(tmp_path / "b.tif", waves(ROW, COLUMN), west=600_000), "do not overlap"),
            (utm(tmp_path / "c.tif", waves(ROW, COLUMN, 1)), "no usable tie point"),
            (write_raster(tmp_path / "d.tif", waves(ROW, COLUMN)[None]), "not georeferenced"),
            (hills.n1, "is a swath"),
        ):
            assert cause in refused(*command, image, other)
    assert "needs a reference" in refused("coregister", image, "-o", tmp_path / "out.tif")
    assert "did you mean 'window'" in refused("geocheck", image, image, "--set", "windo=3")


def test_coregister_follows_a_curved_field_past_blunders_and_gaps(tmp_path):
    row, column = np.mgrid[:300, :400].astype(float)
    down, across = 1.5 + 0.5 * np.sin(column / 90), -2 + row / 200
    values = waves(row - down, column - across)
    values[100:150, 100:150] = waves(row + 3, column - 4)[100:150, 100:150]  # a cloud that drifts
    values[180:290, 250:330] = np.nan
    image = utm(tmp_path / "a.tif", values / 500)
    reference = utm(tmp_path / "b.tif", waves(row, column))
    (result,) = landlight.run("coregister", image, settings={"coregister.reference": reference})
    warped = result["coregister"]
    assert rms(np.hypot(warped.shift_y - down, warped.shift_x - across)[25:-25, 25:-25]) < 0.06
    assert rms((500 * warped.reflectance[0].values - waves(row, column))[25:90, 25:-25]) < 0.5
    assert flagged(warped, "shift_inferred")[235, 290]
    assert flagged(warped, "shifted_out")[-1].all()


def test_cameras_are_aligned_to_nadir(tmp_path):
    shifts = [(2.5, -1), (0, 0), (-1.2, 0.4)]
    views = [[gain * waves(ROW - y, COLUMN - x) / 900 for gain in (1, 2)] for y, x in shifts]
    views.append([0.1 + 0 * ROW] * 2)
    angle = {"units": "degree"}
    zeniths = np.broadcast_to(np.array([45.0, 1, 26, 60])[:, None, None], (4, *ROW.shape))
    surface = xr.Dataset(
        {
            "surface_brf": (("camera", "band", "y", "x"), np.array(views, "f4")),
            "sza": (("y", "x"), 30 + 0 * ROW, angle),
            "vza": (("camera", "y", "x"), zeniths, angle),
            "raa": (("camera", "y", "x"), 0 * zeniths, angle),
        },
        {"camera": list("ABCD"), **landlight.band_coordinates(["red", "nir"], [670, 865])},
        {"landlight_kind": "surface_brf"},
    )
    pipeline = tmp_path / "a.toml"
    pipeline.write_text('[steps.align]\nalgorithm = "coregister"\n[steps.brdf]\nalgorithm = "rpv"')
    with pytest.warns(LandlightWarning, match="Camera D.*left as it is"):
        (result,) = landlight.run(pipeline, surface)
    aligned = result["align"]
    np.testing.assert_allclose(aligned.shift_y.mean(["y", "x"]), [2.5, 0, -1.2, 0], atol=0.02)
    assert abs(aligned.surface_brf[:3] - surface.surface_brf[1])[..., 5:-5, 5:-5].max() < 0.002
    np.testing.assert_array_equal(aligned.surface_brf[1], surface.surface_brf[1])
    assert flagged(aligned, "shift_inferred").all(["y", "x"]).values.tolist() == [False] * 3 + [
        True
    ]
    assert result["brdf"].k.notnull().any()


def test_references_in_a_folder_are_not_paired_with_each_other(cli, tmp_path):
    (tmp_path / "references").mkdir()
    for name in "abc":
        utm(tmp_path / "references" / f"{name}.tif", waves(ROW, COLUMN))
    image = utm(tmp_path / "image.tif", waves(ROW, COLUMN - 0.8))
    found = json.loads(cli("geocheck", image, tmp_path / "references", "--json").out)
    assert (len(found["pairs"]), found["passed"]) == (3, False)


def test_a_raster_that_is_no_reflectance_keeps_its_values(cli, tmp_path):
    index = (waves(ROW, COLUMN) - 100) / 40
    image, reference = utm(tmp_path / "a.tif", index), utm(tmp_path / "b.tif", index - 20)
    assert cli("coregister", image, reference, "-o", tmp_path / "c.tif").status == 0
    np.testing.assert_allclose(read_raster(tmp_path / "c.tif")[0][0], index, atol=0.01)


def test_a_reference_in_another_crs_adds_no_shift(tmp_path):
    """Both images show one texture exactly. Parallels are curved on the reference's grid."""
    row, column = np.mgrid[:260, :420]
    reference = utm(tmp_path / "reference.tif", waves(row, column))
    latitude = 45.1 - row[:120, :500] / 360
    longitude = 13.8 + column[:120, :500] / 360
    x, y = pyproj.Transformer.from_crs(4326, 32633).transform(latitude, longitude)
    values = waves((5_000_000 - y) / 300 - 0.5, (x - 400_000) / 300 - 0.5)
    image = write_raster(tmp_path / "image.tif", values[None], **in_degrees(45.1, 13.8, 1 / 360))
    images = [
        landlight.open(path, settings={"scale": 1}).reflectance[0] for path in (reference, image)
    ]
    moved = onto(images[0].values, *images)
    assert np.isfinite(moved).mean() > 0.9
    # The interpolation alone leaves 0.05, and GDAL's usual shortcut more than twice that.
    assert np.sqrt(np.nanmean((moved - values) ** 2)) < 0.07

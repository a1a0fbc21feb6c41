"""The whole chain, on the simulated block and on the synthetic orbit."""

import json
import re

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import landlight
from landlight import flagged
from landlight_misr import som
from landlight_misr_sharpen.assessment import assess

MAIN = {
    "sharpen": "toa_brf",
    "atmosphere": "surface_brf",
    "brdf": "k",
    "albedo": "bhr",
    "tip": "fapar",
}


def test_the_demo(cli, refused, simulated, tmp_path):
    status, out, err = cli("demo", "-o", tmp_path)
    assert status == 0
    assert "Warning" not in err
    *files, page = out.split()
    assert [file.rsplit("_", 1)[1] for file in files] == [f"{step}.nc" for step in MAIN]
    text = (tmp_path / page).read_text("utf-8")
    for words in (
        "Simulated data",
        "Before sharpening",
        "k, red",
        "fapar_sigma",
        "against true",
        "no_reference",
    ):
        assert words in text
    assert re.findall(r"<h2>\w[\w-]* by ([\w-]+)", text) == ["misr-hr", "misr-hr-plus"]
    assert text.count("Retrieved against true values") == 2
    paper, plus = map(float, re.findall(r"simulated block is (0\.\d+)", err))
    assert plus < 0.05 < paper
    truth = simulated[1]
    limits = {"toa_brf": 0.003, "surface_brf": 0.003, "bhr": 0.006, "fapar": 0.07}
    for file, name in zip(files, MAIN.values(), strict=True):
        product = landlight.open(file)
        assert product[name].notnull().mean() > 0.5
        assert product.quality.values[product[name].isnull().values].all(), "a gap without a cause"
        if name in limits:
            assert np.nanmedian(np.abs(product[name].values - truth[name].values)) < limits[name]
    assert xr.corr(product.fapar, truth.fapar) > 0.9
    assert "exists" in refused("demo", "-o", tmp_path)


@pytest.mark.slow
def test_a_missing_camera_is_a_warning(cli, simulated, tmp_path):
    folder, truth = simulated
    files = [file for file in folder.iterdir() if "_CA_" not in file.name]
    status, _, err = cli("run", "misr-hr", *files, "-o", tmp_path / "tip.nc")
    assert status == 0
    assert "Warning: Block 110 of orbit 68050 (path 168) has no file for camera Ca" in err
    canopy = landlight.open(tmp_path / "tip.nc")
    assert flagged(canopy, "missing_camera").all()
    assert xr.corr(canopy.fapar, truth.fapar) > 0.9


@pytest.mark.slow
def test_an_all_cloud_block_is_valid_and_fully_flagged(cli, tmp_path):
    from landlight_misr.simulation import simulate

    simulate(tmp_path / "in", cloud_cover=1)
    status, out, err = cli(
        "run", "misr-hr", tmp_path / "in", "-o", tmp_path / "out", "--keep", "brdf", "--report"
    )
    assert status == 0
    assert [line for line in err.splitlines() if "Warning" in line] == [
        "Warning: MISR_2012-10-03_P168_O068050_B110 has no valid lai; its quality flags say why."
    ]
    canopy = landlight.open(out.split()[1])
    assert canopy.fapar.isnull().all()
    assert (flagged(canopy, "no_reference") | flagged(canopy, "outside_swath")).all()


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "misr/data/synthetic"


@pytest.fixture(scope="module")
def block_55(folder, tmp_path_factory):
    output = tmp_path_factory.mktemp("products")
    (result,) = landlight.run(
        "misr-hr", folder, output, block=55, settings={"input.land_format": "F07"}
    )
    return result.files


def test_each_mean_equals_the_measurement(folder, block_55):
    measured, sharp = landlight.open(folder, block=55), landlight.open(block_55["sharpen"])
    assert (measured.footprint == 4).sum() == 24
    for channel in zip(*np.nonzero(measured.footprint.values == 4), strict=True):
        cells = np.ma.masked_invalid(sharp.toa_brf.values[channel]).reshape(512, 4, 128, 4)
        means = cells.mean(axis=(1, 3), dtype=float).filled(np.nan)
        np.testing.assert_allclose(means, measured.toa_brf.values[channel][::4, ::4], rtol=2e-5)


def test_sharpening_against_local_mode(folder, block_55):
    local = landlight.open(folder, block=55, settings={"mode": "local"})
    sharp = landlight.open(block_55["sharpen"]).sel(camera="Da", band="nir")
    error = sharp.toa_brf / local.toa_brf.sel(camera="Da", band="nir") - 1
    error = error.where(~flagged(sharp, "not_sharpened"))  # beside the nadir camera's swath
    assert np.nanquantile(np.abs(error), 0.9) == pytest.approx(0.083, abs=0.002)


def assert_halved(found):
    ours, paper = found["local-regression"], found["ratio"]
    assert ours["Da nir"]["absolute_p90"] < paper["Da nir"]["absolute_p90"] / 2
    for channel in paper:
        assert ours[channel]["absolute_p90"] <= paper[channel]["absolute_p90"], channel


def test_local_regression_halves_the_error_against_local_mode(folder, cli):
    names = "--algorithm", "ratio", "--algorithm", "local-regression"
    found = json.loads(cli("check-sharpening", folder, "--block", 55, *names, "--json").out)
    assert found["against"] == "Local Mode"
    assert found["algorithms"]["ratio"]["Da nir"]["absolute_p90"] == pytest.approx(8.3, abs=0.2)
    assert_halved(found["algorithms"])


def test_local_regression_halves_the_error_with_noise_and_cloud(simulated):
    middle = {"y": slice(768, 1280)}
    scene, truth = landlight.open(simulated[0]).isel(middle), simulated[1].isel(middle)
    found = assess(scene, truth, ["ratio", "local-regression"])
    assert len(found["ratio"]) == 24
    assert_halved(found)


def test_the_regression_equals_the_toolkit(shared, block_55):
    with np.load(shared / "misr/data/regression_block55_da_red.npz") as toolkit:
        valid, expected = toolkit["final_mask"] > 0, toolkit["surface_every_7th"]
    ours = landlight.open(block_55["atmosphere"]).surface_brf.sel(camera="Da", band="red").values.T
    np.testing.assert_array_equal(np.isfinite(ours), valid)
    np.testing.assert_allclose(
        ours[::7, ::7], np.where(valid[::7, ::7], expected, np.nan), rtol=0, atol=1e-5
    )


def test_red_k(block_55):
    row = (512 * 54 + np.arange(512)) // 6
    column = (np.arange(2048)[:, None] + 4 * (-160 + 1520)) // 10
    true_k = 0.65 + 0.3 * ((3 * row + 5 * column + row * column) % 7) / 6
    k = landlight.open(block_55["brdf"]).k.sel(band="red").values
    assert np.isfinite(k).sum() > 700_000
    assert np.nanmedian(np.abs(k - true_k)) < 0.02


@pytest.mark.slow
def test_f08_gives_the_same_product(folder, block_55):
    (result,) = landlight.run("misr-hr", folder, block=55, keep=["atmosphere"])
    assert "F08" in result["tip"].attrs["landlight_inputs"]
    # The two formats round the same BRFs to steps of 1.5e-4 and 7.6e-5.
    f07 = landlight.open(block_55["atmosphere"]).surface_brf
    np.testing.assert_allclose(result["atmosphere"].surface_brf, f07, rtol=0, atol=5e-4)
    assert (
        np.nanquantile(np.abs(result["tip"].fapar - landlight.open(block_55["tip"]).fapar), 0.99)
        < 0.002
    )


def test_a_run_from_a_product_on_one_thread_is_identical(block_55):
    (result,) = landlight.run("misr-hr", block_55["sharpen"], keep=["tip"], threads=1)
    xr.testing.assert_equal(result["tip"], landlight.open(block_55["tip"]))


def test_gdal_places_a_pixel_where_the_toolkit_does(shared, tmp_path, block_55):
    from landlight_misr.blocks import coordinates

    points = pd.read_csv(shared / "misr/data/geolocation_toolkit_generated.csv").query(
        "resolution_m == 275"
    )
    for point in (
        points[(points.line % 1 == 0) & (points["sample"] % 1 == 0)].iloc[::15].itertuples()
    ):
        marked = xr.Dataset(
            {"mark": (("y", "x"), np.zeros((2048, 512), "u1"))},
            coordinates(point.path, point.block),
        )
        marked.mark[int(point.sample), int(point.line)] = 1
        with rasterio.open(
            f'NETCDF:"{landlight.save(marked, tmp_path / "m.nc", overwrite=True)}":mark'
        ) as raster:
            x, y = raster.xy(*np.argwhere(raster.read(1))[0])
            longitude, latitude = pyproj.Proj(raster.crs.to_wkt())(x, y, inverse=True)
        assert pyproj.Geod(ellps="WGS84").inv(longitude, latitude, point.lon, point.lat)[2] < 0.1
    with rasterio.open(f'NETCDF:"{block_55["tip"]}":fapar') as raster:
        assert tuple(raster.bounds) == som.extent(55)
        (value,) = next(raster.sample([som.to_xy(55, 100, 700, som.FINE)]))
    assert value == landlight.open(block_55["tip"]).fapar[700, 100]

import json

import numpy as np
import pytest
import rasterio

import landlight
from landlight import LandlightError
from tests.files import UTM, write_raster


@pytest.fixture
def images():
    rng = np.random.default_rng(0)
    truth = rng.uniform(0.05, 0.4, (2, 270, 14)).astype("f4")
    values = (1.05 * truth + rng.normal(0, 0.02, truth.shape)).astype("f4")
    values[0, 100, 3] = np.nan
    return values, truth


def plain_ssim(p, t):
    weights = np.exp(-((np.mgrid[-5:6, -5:6] ** 2).sum(0)) / (2 * 1.5**2))
    weights, found = weights / weights.sum(), []
    for i, j in np.ndindex(len(p) - 10, p.shape[1] - 10):
        a, b = (x[i : i + 11, j : j + 11].astype(float) for x in (p, t))
        mean_a, mean_b = (weights * a).sum(), (weights * b).sum()
        spread = (weights * ((a - mean_a) ** 2 + (b - mean_b) ** 2)).sum()
        joint = (weights * (a - mean_a) * (b - mean_b)).sum()
        found.append(
            (2 * mean_a * mean_b + 1e-4)
            * (2 * joint + 9e-4)
            / (mean_a**2 + mean_b**2 + 1e-4)
            / (spread + 9e-4)
        )
    return np.nanmean(found)


def test_every_metric_against_its_definition(images, cli, tmp_path):
    files = [
        write_raster(tmp_path / f"{n}.tif", v, **UTM)
        for n, v in zip(("<a>", "b"), images, strict=True)
    ]
    found = json.loads(cli("compare", *files, "--json", "-o", tmp_path / "page.html").out)[
        "reflectance"
    ]
    ratios = []
    for band, p, t in zip(found["bands"].values(), *images, strict=True):
        assert band["ssim"] == pytest.approx(plain_ssim(p, t))
        p, t = p[np.isfinite(p)].astype(float), t[np.isfinite(p)].astype(float)
        rmse = np.sqrt(np.mean((p - t) ** 2))
        expected = [p.size, np.mean(p - t), np.mean(np.abs(p - t)), rmse, np.corrcoef(p, t)[0, 1]]
        assert [band[key] for key in ("count", "bias", "mae", "rmse", "r")] == pytest.approx(
            expected
        )
        assert band["relative_difference_percent"]["p95"] == pytest.approx(
            np.percentile(100 * (p - t) / t, 95), rel=1e-5
        )
        ratios.append(rmse / t.mean())
    assert found["ergas"] == pytest.approx(100 * 30 / 500 * np.sqrt(np.mean(np.square(ratios))))
    angles = np.abs(np.arctan2(*images[0]) - np.arctan2(*images[1]))
    assert found["sam_degrees"] == pytest.approx(np.degrees(np.nanmean(angles)), rel=1e-5)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("<img") == 4
    assert "&lt;a&gt;.tif against" in page


def test_another_part_of_the_grid_is_matched_and_another_grid_refused(images, refused, tmp_path):
    truth = images[1]

    def moved(rows):
        place = UTM | {"transform": UTM["transform"] @ rasterio.Affine.translation(0, rows)}
        return write_raster(tmp_path / f"{rows}.tif", truth[:, 7:], **place)

    whole = write_raster(tmp_path / "whole.tif", truth, **UTM)
    band = landlight.compare(whole, moved(7)).metrics["reflectance"]["bands"]["b1"]
    assert (band["count"], band["rmse"]) == (263 * 14, 0)
    assert "7.4.tif is on another grid" in refused("compare", whole, moved(7.4))
    assert "no valid value in common" in refused("compare", whole, moved(999))
    assert "has {'band': 1" in refused(
        "compare", whole, write_raster(tmp_path / "one.tif", truth[:1], **UTM)
    )


def test_products_and_tables(image, table_file):
    assert list(landlight.compare(image, image).metrics) == ["bhr_vis", "bhr_nir"]
    table = landlight.open(table_file)
    found = landlight.compare(table + 0.01, table_file, variables=["bhr_nir"]).metrics["bhr_nir"][
        "bands"
    ]["bhr_nir"]
    assert (found["bias"], found["ssim"]) == (pytest.approx(0.01), None)
    with pytest.raises(LandlightError, match="did you mean 'bhr_vis'"):
        landlight.compare(image, image, variables=["bhr_viz"])


def test_published_metrics_of_the_c_program_s_output(shared):
    data = shared / "starfm"
    found = landlight.compare(
        data / "expected/boreas_0711_from_0524_0812.bin", data / "data/boreas/tm0711"
    ).metrics["reflectance"]
    bands = found["bands"].values()
    assert [b["ssim"] for b in bands] == pytest.approx([0.9878, 0.9846, 0.9312], abs=1e-4)
    assert [b["r"] for b in bands] == pytest.approx([0.8953, 0.9112, 0.9319], abs=1e-4)
    assert (found["ergas"], found["sam_degrees"]) == pytest.approx((0.669, 1.648), abs=1e-3)

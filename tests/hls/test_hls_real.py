"""The reader on real masks, and on real crops of S30."""

import shutil

import numpy as np
import pytest
import rasterio

import landlight
from landlight import flagged
from landlight_hls.geometry import nbar_angles
from landlight_hls.headers import read_header
from landlight_hls.names import parse
from tests.hls.granules import copy_crop

S30 = "HLS.S30.T13RCN.2024128T173909.v2.0"
L30 = "HLS.L30.T15UWP.2024283T165135.v2.0"
FLAGS = ("cloud", "near_cloud", "cloud_shadow", "snow", "water")


def counts(image):
    """Count the pixels that are observed, those of each flag, and the clear ones."""
    observed = int((~flagged(image, "fill")).sum())
    by_flag = [int(flagged(image, flag).sum()) for flag in FLAGS]
    return [observed, *by_flag, int(image.reflectance[0].count())]


@pytest.mark.parametrize(
    ("name", "expected", "sza", "time"),
    [
        (S30, [13_395_600, 1_114_135, 223_034, 75_050, 329, 614, 12_014_578], 21.4863, "17:55:57"),
        (L30, [3_514_526, 0, 0, 0, 0, 702_903, 3_514_526], 55.9669, "16:51:35"),
    ],
)
def test_whole_masks_with_a_simulated_band(shared, tmp_path, name, expected, sza, time):
    fmask = shutil.copy(shared / f"sensors/data/hls/{name}.Fmask.tif", tmp_path)
    with rasterio.open(fmask) as raster:
        profile = raster.profile | {"dtype": "int16", "nodata": None, "sparse_ok": True}
    rasterio.open(tmp_path / f"{name}.B04.tif", "w", **profile).close()  # it reads as zeros
    image = landlight.in_memory(landlight.open(tmp_path))
    assert counts(image) == expected
    assert float(image.sza) == pytest.approx(sza, abs=1e-4)
    assert image.attrs["time_coverage_start"][11:] == f"{time}Z"


@pytest.mark.parametrize("name", [S30, L30])
def test_the_sun_of_a_granule_that_has_lost_its_tags(shared, name):
    file = shared / f"sensors/data/hls/{name}.Fmask.tif"
    header = read_header([file])
    computed = nbar_angles(parse(file)[0], header._replace(tags={}))["sza"]
    assert "Computed" in computed.attrs["comment"]
    assert float(computed) == pytest.approx(float(header.tags["NBAR_SOLAR_ZENITH"]), abs=1)


def test_the_crop_of_t13sdd(shared, tmp_path):
    image = landlight.open(copy_crop(shared, tmp_path, "T13SDD", "2024158T173909"))
    assert counts(image) == [178_320, 5_366, 8_718, 4_083, 2_437, 890, 161_365]
    assert image.role.values.tolist() == ["blue", "green", "red", "nir"]
    values = image.reflectance.values
    np.testing.assert_allclose(values[:, 200, 200], [0.0553, 0.0804, 0.0896, 0.1993], rtol=1e-6)
    means = np.nanmean(values, axis=(1, 2), dtype=float)
    np.testing.assert_allclose(means, [0.04593, 0.07360, 0.07881, 0.21183], atol=5e-6)

    # The bands have values at 1,328 pixels where Fmask is fill.
    no_masks = {"mask_clouds": False}
    assert landlight.open(tmp_path, settings=no_masks).reflectance[0].count() == 178_320
    next(tmp_path.glob("*Fmask.tif")).unlink()
    assert landlight.open(tmp_path, settings=no_masks).reflectance[0].count() == 179_648


@pytest.mark.parametrize(("day", "pixel", "mean"), [(204, 0.3365, 0.26783), (229, 0.1586, 0.10529)])
def test_before_and_after_a_fire(shared, tmp_path, day, pixel, mean):
    copy_crop(shared, tmp_path, "T10TFK", f"2024{day}T185000")
    image = landlight.open(tmp_path, settings={"mask_clouds": False})
    nir = image.reflectance.sel(band="nir").values
    assert nir[200, 200] == pytest.approx(pixel)
    assert np.nanmean(nir, dtype=float) == pytest.approx(mean, abs=5e-6)

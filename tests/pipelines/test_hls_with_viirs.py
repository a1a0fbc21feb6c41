"""HLS and VIIRS through the pipelines, on simulated granules."""

import re

import numpy as np
import pytest

import landlight
from tests.files import write_mod09ga
from tests.hls.granules import CLEAR, GRASS, write_granule, write_scene
from tests.meris_ortho.test_matching import waves
from tests.viirs.granules import CORNER, PIXEL, write_daily

SHAPE = (32, 32)
CELLS = (12, 20)


def fuse(cli, tmp_path, band_set):
    """Predict 2 June, on which the near infrared has risen by 0.05 and the blue by 0.01."""
    write_daily(tmp_path / "viirs", "VJ109GA.A2020153.h19v04.002", CELLS)
    write_daily(tmp_path / "viirs", "VNP09GA.A2020154.h19v04.002", CELLS, I2=4010, M7=4000, M3=500)
    inputs = ["--fine", tmp_path / "hls", "--coarse", tmp_path / "viirs", "--start", "2020-06-02"]
    settings = ["--set", f"input.coarse_reader.band_set={band_set}"]
    settings += ["--set", "input.fine_reader.bands=all", "--method", "difference"]
    outcome = cli("fuse", *inputs, *settings, "-o", tmp_path / "out")
    assert outcome.status == 0, outcome.err
    return landlight.open(tmp_path / "out").reflectance, outcome.err


@pytest.mark.parametrize("band_set", ["I+M", "M"])
def test_s30_fills_the_clouds_of_l30_of_the_same_day(tmp_path, cli, band_set):
    cloud = np.where(np.arange(32) < 8, 66, CLEAR)
    write_scene(tmp_path / "hls", "L30", "2020153T095001", fmask=cloud, shape=SHAPE)
    write_scene(tmp_path / "hls", "S30", "2020153T100031", np.add(GRASS, 10), shape=SHAPE)
    fused, messages = fuse(cli, tmp_path, band_set)
    assert "Warning" not in messages
    expected = np.array([0.05, 0.07, 0.05, 0.4, 0.18, 0.09])
    np.testing.assert_allclose(fused[:, 0, -1], expected, atol=1e-4)
    np.testing.assert_allclose(fused[:, 0, 0], expected + 0.001, atol=1e-4)


def test_seven_bands_of_each_sensor_are_not_paired_by_position(tmp_path, cli):
    layers = {f"B0{n}": number for n, number in enumerate((300, *GRASS), 1)}
    write_granule(tmp_path / "hls", "L30.T33TWL.2020153T095001.v2.0", layers, shape=SHAPE)
    fused, messages = fuse(cli, tmp_path, "I+M")
    assert "no band for coastal" in messages
    np.testing.assert_allclose(fused[:, 0, 0], [0.05, 0.07, 0.05, 0.4, 0.18, 0.09], atol=1e-4)


def test_one_surface_gives_one_fapar_whichever_sensor_sees_it(tmp_path):
    in_modis_order = np.array([500, 3500, 390, 700, 3400, 1830, 850])
    counts = in_modis_order[:, None, None] + np.zeros((2, 2), int)
    modis = write_mod09ga(tmp_path, "A2020153.h19v04", counts, corner=CORNER)
    viirs = write_daily(tmp_path, SensorZenith=0)
    hls = write_scene(tmp_path / "hls", "S30", "2020153T100031", tags={"NBAR_SOLAR_ZENITH": "30"})

    def fapar(source, settings):
        (result,) = landlight.run("vegetation", source, settings=settings)
        return float(result["tip"].fapar[0, 0])

    with pytest.warns(landlight.LandlightWarning, match="taken as seen from nadir"):
        expected = fapar(modis, {"brdf.sza": 30})
    assert fapar(viirs, {"input.band_set": "I+M"}) == pytest.approx(expected, abs=0.03)
    assert fapar(hls, {}) == pytest.approx(expected, abs=0.03)


@pytest.mark.slow
def test_geocheck_finds_a_granule_that_is_one_pixel_off(tmp_path, cli):
    pattern = waves(*np.mgrid[:120, :120])
    nir = 3000 * pattern / pattern.mean()
    moved = (CORNER[0] + PIXEL, CORNER[1])
    reference = write_daily(tmp_path, cells=(60, 60), I2=nir)
    image = write_daily(tmp_path, "VJ109GA.A2020153.h19v04.002", (60, 60), I2=nir, corner=moved)
    outcome = cli("geocheck", image, reference)
    total = re.search(r"RMSE (?:of )?([\d.]+) m", outcome.out)
    assert total, outcome.out + outcome.err
    assert float(total[1]) == pytest.approx(PIXEL, rel=0.05)

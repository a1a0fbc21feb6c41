"""An instrument with a diffuser and no diode, on simulated sequences."""

import json
import re

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightWarning, flagged

IMAGER = """
name = "Imager"
pixels = 20
saturation = 4095
bands = [{ name = "red", centre = 660, width = 30, e_0 = 1550 }]
panels = [{ name = "only", tilt = 45 }]
cameras = [{ name = "nadir", angle = 0, half_field = 5, panels = ["only"] }]
"""
TRUE_G1 = np.linspace(7, 9, 20)


def imager_sequence(day, distance, clear_from=30):
    """A grey Lambertian panel at sunrise. No code of the product makes it."""
    seconds = np.arange(0.0, 200)
    zenith = 60 - 0.1 * seconds
    light = 0.8 * 1550 * np.cos(np.radians(zenith)) / np.pi / distance**2
    light *= np.minimum(seconds / 25, 1)
    dn = 100 + np.outer(light, TRUE_G1) + np.random.default_rng(0).normal(0, 3, (200, 20))
    dn[:, 3] = 100
    dn[77, 5] += 900
    axes = {"brf_sun_zenith": [30, 70], "brf_view_zenith": [0, 80], "brf_azimuth": [0, 180]}
    variables = {
        "dn": (("line", "pixel"), np.rint(dn).astype(np.uint16)),
        "dn_0": ("line", np.full(200, 100)),
        "line_time": ("line", seconds),
        "sample_time": ("sample", seconds),
        "sample_panel": ("sample", np.zeros(200)),
        "sun_zenith": ("sample", zenith),
        "sun_azimuth": ("sample", np.full(200, 20)),
        "atmosphere_free": ("sample", 1 * (seconds >= clear_from)),
        "brf_table": (list(axes), np.full((2, 2, 2), 0.8)),
    }
    return xr.Dataset(variables, axes, {"time_coverage_start": day})


@pytest.fixture
def imager(tmp_path):
    (tmp_path / "imager.toml").write_text(IMAGER)
    return tmp_path / "imager.toml"


def test_from_sequences_to_radiance_and_a_trend(imager, cli, tmp_path):
    (tmp_path / "in").mkdir()
    for day, distance in (("2001-01-04", 0.9833), ("2001-07-04", 1.0167)):
        imager_sequence(day, distance).to_netcdf(tmp_path / "in" / f"{day}.nc", engine="h5netcdf")
    gains = tmp_path / "gains"
    done = cli("obc", "calibrate", tmp_path / "in", "-o", gains, "--instrument", imager, "--report")
    assert done.status == 0, done.err
    for day in ("2001-01-04", "2001-07-04"):
        found = landlight.open(gains / f"{day}_gains.nc").squeeze()
        np.testing.assert_allclose(np.delete(found.G1.values, 3), np.delete(TRUE_G1, 3), rtol=7e-4)
        assert np.flatnonzero(found.quality).tolist() == [3]
        assert flagged(found, "dead")[3]
        assert ((found.G1 - TRUE_G1) / found.G1_sigma).std() == pytest.approx(1, abs=0.4)

    scene = tmp_path / "in" / "2001-07-04.nc"
    assert cli("obc", "apply", scene, "--gains", gains, "-o", tmp_path / "a.nc").status == 0
    radiance = landlight.open(tmp_path / "a.nc").radiance[0, 0, 100].mean()
    assert radiance == pytest.approx(245.45, rel=0.001)
    trend = json.loads(cli("obc", "trend", gains, "--json", "-o", tmp_path / "a.html").out)
    assert trend["cameras"]["nadir red"]["change_percent"] == pytest.approx(0, abs=0.05)


def test_light_through_the_atmosphere_is_a_poor_fit(imager, tmp_path):
    imager_sequence("2001-07-04", 1.0167, 10).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.warns(LandlightWarning, match="check atmosphere_free"):
        landlight.run("obc", tmp_path / "a.nc", settings={"input.instrument": imager})


def test_the_errors_are_those_that_diodes_would_remove(usual, narrow, calibrate, cli, tmp_path):
    text = narrow.read_text().split("[[diodes]]")[0]
    bare = tmp_path / "bare.toml"
    bare.write_text(re.sub(r'standard = .*|diode = "PIN-\d", ', "", text))
    sequence = usual.sequence.drop_dims("diode")
    gains = calibrate(sequence, input__instrument=bare, panels__scale="none")
    ratio = (gains.G1 / usual.truth.G1).mean(["band", "pixel"])
    # The simulator has stray light, a darker north panel, and cameras that bend by about 0.5 %.
    assert ratio.sel(camera="Df") == pytest.approx(0.995 / 0.91, abs=0.003)
    assert ratio.sel(camera="Da") / ratio.sel(camera="Df") == pytest.approx(0.928, abs=0.003)
    scaled = calibrate(sequence, input__instrument=bare).G1 / usual.truth.G1
    assert np.ptp(scaled.mean(["band", "pixel"]).values) < 0.004

    budget = json.loads(cli("obc", "budget", bare, "--json").out)
    assert budget == json.loads(cli("obc", "budget", "--no-diodes", "--json").out)
    assert budget["with_diodes"]["absolute"] < 100 * (ratio.max() - 1) < budget["absolute"]
    sums = [round(budget[column], 1) for column in ("absolute", "camera", "band", "pixel")]
    assert sums == [12.5, 7.2, 2.4, 0.5]


def test_an_instrument_without_a_budget_gets_the_diffusers(imager, cli):
    table = cli("obc", "budget", imager).out
    assert "Stray light" in table
    assert "HQE" not in table

"""Simulated scenes, from the real orbit over the real SRTM tile and geoid."""

import json
import zipfile

import numpy as np
import pytest

import landlight
from tests.files import write_raster
from tests.meris_ortho import formats, simulator
from tests.meris_ortho.conftest import PLACE, TIME, in_degrees, inner, misplacement
from tests.meris_ortho.simulator import rms


def simulated(data, path, turn, **options):
    with zipfile.ZipFile(data / "N42E001.hgt.zip") as archive:
        heights = np.frombuffer(archive.read("N42E001.hgt"), ">i2").reshape(1201, 1201)
    above_sea = simulator.terrain_of(np.where(heights < 0, np.nan, heights), 43, 1, 1 / 1200)
    undulation = np.fromfile(data / "egm96_15.gtx", ">f4", offset=40).reshape(721, 1440)[::-1]
    geoid = simulator.terrain_of(undulation.astype(float), 90, -180, 0.25)
    orbit = simulator.real_orbit(next(data.glob("DOR_VOR*")), turn)
    times = TIME + np.arange(-60, 60)
    middle = times[simulator.distance(*simulator.geodetic(orbit(times))[:2], *PLACE).argmin()]

    def terrain(lat, lon):
        return above_sea(lat, lon) + geoid(lat, lon)

    scene = simulator.simulate(orbit, middle, PLACE, (257, 193), terrain, 3200, **options)
    return formats.write_n1(path, scene), scene


def ortho(cli, data, n1, output, *options):
    heights = "--dem", data / "N42E001.hgt.zip", "--geoid", data / "egm96_15.gtx"
    status, _, err = cli(
        "ortho", n1, "-o", output, *(() if "none" in options else heights), *options
    )
    assert status == 0, err
    return inner(misplacement(landlight.open(output)))


@pytest.mark.parametrize(("turn", "least_uncorrected"), [(0, 40), (6, 900)], ids=["nadir", "edge"])
def test_the_scene_comes_back_within_15_m(cli, data, tmp_path, turn, least_uncorrected):
    n1, _ = simulated(data, tmp_path / "scene.N1", turn)
    orbit = () if turn else ("--orbit", next(data.glob("DOR_VOR*")))
    corrected = rms(ortho(cli, data, n1, tmp_path / "a.nc", *orbit))
    uncorrected = rms(ortho(cli, data, n1, tmp_path / "c.nc", "--terrain", "none"))
    assert corrected < 15
    assert uncorrected > least_uncorrected


@pytest.mark.parametrize(
    "turn", [0, pytest.param(6, marks=pytest.mark.slow)], ids=["nadir", "edge"]
)
def test_a_reference_removes_a_pointing_error_of_300_m(cli, data, tmp_path, turn):
    error = np.degrees([240 / (8e5 if turn == 0 else 1.15e6), 180 / (8e5 if turn == 0 else 9.5e5)])
    n1, _ = simulated(data, tmp_path / "scene.N1", turn, error=error)
    lat, lon = np.mgrid[43.2:41.8:1401j, 0.7:2.3:1601j]
    fine = simulator.texture(lat, lon)[None].astype("f4")
    reference = write_raster(tmp_path / "fine.tif", fine, **in_degrees(43.2, 0.7, 0.001))
    before = rms(ortho(cli, data, n1, tmp_path / "a.nc"))
    relocated = rms(ortho(cli, data, n1, tmp_path / "b.nc", "--reference", reference))
    assert cli("coregister", tmp_path / "a.nc", reference, "-o", tmp_path / "c.nc").status == 0
    warped = rms(inner(misplacement(landlight.open(tmp_path / "c.nc"))))
    measured = json.loads(cli("geocheck", tmp_path / "a.nc", reference, "--json").out)
    assert 280 < before < 330
    assert measured["rmse_total_m"] == pytest.approx(before, abs=15)
    assert relocated < 30
    # Far off nadir, a ray that is 300 m off meets the slopes at another height: no smooth error.
    assert warped < (100 if turn else 30)

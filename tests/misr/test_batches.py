import json
import os
import shutil
import signal
import struct
from datetime import datetime

import pytest

import landlight
from landlight import LandlightError, LandlightWarning
from landlight.engine.cluster import packed
from landlight.hdfeos import open_grid_file
from tests.misr.conftest import FlatOrbit


@pytest.fixture
def archive(tmp_path):
    """The nadir files of three orbits."""
    files = []
    for path, number, year in ((40, 3734, 2000), (41, 9000, 2001), (40, 14000, 2002)):
        (folder := tmp_path / "in" / str(year)).mkdir(parents=True)
        files.append(FlatOrbit(folder, path, number, 55, datetime(year, 8, 30)).camera("An"))
    return files


def planned(cli, tmp_path, *options, pipeline="sharpen"):
    outcome = cli(
        "run", pipeline, tmp_path / "in", "-o", tmp_path / "out", "--dry-run", "--json", *options
    )
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)["scenes"]


def test_choosing_orbits(archive, cli, tmp_path):
    assert list(planned(cli, tmp_path, "--path", 40, "--start", 2001)) == [
        "MISR_2002-08-30_P040_O014000_B055"
    ]


def test_a_dry_run_lists_the_missing_files(archive, orbit, cli, tmp_path):
    for file in (orbit().geometry(), orbit().land(), orbit(14000).geometry()):
        shutil.move(file, tmp_path / "in")
    complete, bare, no_land = planned(cli, tmp_path, pipeline="misr-hr").values()
    assert complete["status"] == "to do"
    assert "MISR_AM1_GP_GMP_P041_O009000" in bare["error"]
    assert "MISR_AM1_AS_LAND_P041_O009000" in bare["error"]
    assert "GP_GMP" not in no_land["error"]


def crash(file):
    """Make the library's version record longer than the buffer that it is read into."""
    data = bytearray(file.read_bytes())
    assert struct.unpack_from(">H", data, 10) == (30,)
    struct.pack_into(">I", data, 18, 20_000)
    file.write_bytes(data)


def test_a_file_that_crashes_the_hdf4_library_fails_its_orbit_alone(archive, cli, tmp_path):
    crash(archive[1])
    scenes = planned(cli, tmp_path)
    assert (
        f"{archive[1]} is truncated or damaged (it crashed the HDF4 library)"
        in scenes.pop("orbit 9000 (path 41)")["error"]
    )
    assert [scene["status"] for scene in scenes.values()] == ["to do"] * 2
    assert len(planned(cli, tmp_path, "--path", 40)) == 2


def test_a_damaged_camera_file_is_not_taken_for_a_missing_one(archive, cli, tmp_path):
    archive[0].with_name(archive[0].name.replace("_AN_", "_DA_")).write_text("<html>Log in</html>")
    assert [scene["status"] for scene in planned(cli, tmp_path).values()] == [
        "failed",
        "to do",
        "to do",
    ]


def test_a_crash_while_reading_names_the_file(archive):
    def read():
        with open_grid_file(archive[0]) as hdf:
            os.kill(hdf._ask.process.pid, signal.SIGKILL)
            hdf.read("Red Radiance/RDQI")

    with pytest.raises(LandlightError, match=f"{archive[0].name}.*crashed"):
        read()
    assert len(landlight.find_scenes(archive[0])) == 1


def test_a_name_in_another_code_page(archive):
    renamed = archive[0].rename(archive[0].with_name(os.fsdecode(b"donn\xe9es.hdf")))
    assert landlight.find_scenes(renamed)[0].block == 55


def test_a_copy_of_a_granule_is_named(archive, tmp_path):
    shutil.copy(archive[0], tmp_path / "in")
    with pytest.warns(LandlightWarning, match="is the same granule"):
        assert len(landlight.find_scenes(tmp_path / "in")) == 3


def test_a_task_carries_no_pixels(archive):
    assert len(packed(landlight.find_scenes(archive[0])[0])) < 5000

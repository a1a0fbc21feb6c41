"""The command misr-orbits."""

import io
import json
from datetime import date

import numpy as np
import pandas as pd
import pyproj
import pytest

from landlight.hdfeos import open_grid_file
from landlight_misr import names, som
from landlight_misr.finder import coverage, timetable
from landlight_misr.finder.search import find_overpasses

SKUKUZA = ("--at", "-25.019667,31.496833")
OCTOBER = ("--start", "2012-10", "--end", "2012-10")


def over(latitude, longitude, first, last=None):
    days = (date.fromisoformat(first), date.fromisoformat(last or first))
    return find_overpasses((longitude, latitude, longitude, latitude), days)


def blocks_of(box):
    return {(path, block) for path, points in coverage.blocks_over(box) for block in points.block}


def seconds_between(ours, theirs):
    reference = np.array([text.removesuffix("Z") for text in theirs], "datetime64[s]")
    return np.abs((ours - reference).astype(int))


def test_the_three_forms_agree(cli):
    overpasses = json.loads(cli("misr-orbits", *SKUKUZA, *OCTOBER, "--json").out)["overpasses"]
    table = pd.read_csv(io.StringIO(cli("misr-orbits", *SKUKUZA, *OCTOBER, "--csv").out))
    text = cli("misr-orbits", *SKUKUZA, *OCTOBER).out
    assert table.orbit.tolist() == [overpass["orbit"] for overpass in overpasses]
    assert all(str(orbit) in text for orbit in table.orbit)
    assert "MI1B2T.003" in text

    # MISR-HR has a product of this place that is named 2012-10-03_P168_O068050_B110.
    (known,) = [overpass for overpass in overpasses if overpass["orbit"] == 68050]
    assert (known["time"][:10], known["path"], known["blocks"]) == ("2012-10-03", 168, "110")
    radiances = known["granules"]["MI1B2T.003"]
    assert "MISR_AM1_GRP_TERRAIN_GM_P168_O068050_DA_F03_0024.hdf" in radiances
    assert len({names.parse(name).camera for name in radiances}) == 9
    assert table.set_index("orbit")["MI1B2T.003"][68050].split() == radiances


def test_the_toolkits_times_of_orbits_that_were_not_fitted(shared):
    known = pd.read_csv(shared / "misr/data/orbit_times.csv")
    np.testing.assert_array_equal(timetable.path_of(known.orbit), known.path)
    others = known[(known.orbit % 2000 != 1000) | (known.orbit > 73_000)]
    assert len(others) == 90
    assert seconds_between(timetable.start_of(others.orbit), others.start_utc).max() <= 58


def test_the_toolkits_known_answers(shared):
    known = pd.read_csv(shared / "misr/data/known_answers_toolkit_tests.csv")
    paths = known[known.kind == "orbit_path"]
    np.testing.assert_array_equal(timetable.path_of(paths.orbit), paths.path)
    times = known[known.kind == "orbit_time"]
    errors = seconds_between(timetable.start_of(times.orbit), times.start_utc)
    is_996 = (times.orbit == 996).values
    assert errors[~is_996].max() < 60
    # The Toolkit has only 93 minutes for each orbit from 996 to 1000, which is not possible.
    assert errors[is_996] // 60 == 22
    assert (160, 45) in blocks_of((65.7, 57.1, 65.7, 57.1))


@pytest.mark.parametrize(
    ("orbit", "path", "longitude", "time"),
    [
        (3734, 40, -125.017, "2000-08-30T19:04:11"),
        (36105, 17, -89.221, "2006-10-01T16:26:23"),
        (58421, 117, 116.205, "2010-12-12T02:44:46"),
        (87961, 233, -63.104, "2016-07-01T14:42:56"),
    ],
)
def test_the_equator_crossings_of_real_files(orbit, path, longitude, time):
    (found,) = over(0, longitude, time[:10])
    assert (found.orbit, found.path, found.swath) == (orbit, path, "inside")
    assert found.km_from_track < 25
    assert seconds_between(timetable.time_at(orbit, 180), [time]) <= 80


@pytest.mark.filterwarnings("ignore:No orbit sees")
def test_the_swath_of_the_real_geometry_file(shared):
    with open_grid_file(shared / "misr/data/real/MISR_AM1_GP_GMP_P040_O003734_05.eos") as hdf:
        is_seen = hdf.read("AnZenith", slice(53, 56)) >= 0
        sun = hdf.read("SolarZenith", slice(53, 56))
    for index, line in ((0, 0), (1, 4), (2, 7)):
        listed = 0
        for sample in range(32):
            place = som.to_latlon(40, 54 + index, line, sample, som.REGION)
            found = [one for one in over(*place, "2000-08-30") if one.orbit == 3734]
            listed += len(found)
            if is_seen[index, line, sample]:
                assert found[0].blocks == str(54 + index)
                assert found[0].sza == pytest.approx(sun[index, line, sample], abs=0.3)
            elif found:
                assert found[0].swath == "edge"
        assert listed <= 25


@pytest.mark.parametrize(
    ("field", "place"), [(1, (41.165, -96.477)), (2, (41.165, -96.470)), (3, (41.180, -96.440))]
)
def test_every_real_overpass_of_mead_is_listed(shared, field, place):
    rows = np.loadtxt(shared / f"misr/data/real/mead_US_Ne{field}_ang7.brf", skiprows=1)
    days = np.datetime64("2000-01-01") + (np.unique(rows[:, 0]).astype(int) - 2451545)
    listed = {one.time[:10] for one in over(*place, "2000-03-01", "2014-12-31")}
    assert len(days) > 200
    assert set(days.astype(str)) <= listed
    assert len(listed) / (14.84 * 365 / 16) < 4  # paths in each cycle


@pytest.mark.parametrize("box", [(177, -19, -179, -16), (170, 80, -160, 90), (10, 45, 40, 45)])
def test_a_box_has_the_blocks_of_the_places_in_it(box):
    west, south, east, north = box
    found = blocks_of(box)
    assert found
    random = np.random.default_rng(0)
    for _ in range(12):
        longitude = west + random.uniform(0, (east - west) % 360)
        latitude = random.uniform(south, min(north, 84))
        assert blocks_of((longitude, latitude, longitude, latitude)) <= found


def test_a_box_across_the_date_line_is_its_two_halves():
    halves = blocks_of((177, -19, 180, -16)) | blocks_of((-180, -19, -179, -16))
    assert blocks_of((177, -19, -179, -16)) == halves == blocks_of((177, -19, 181, -16))
    assert len({path for path, _ in halves}) < 8


def test_every_listed_block_holds_its_place():
    random = np.random.default_rng(1)
    for latitude, longitude in random.uniform((-83, -180), (83, 180), (25, 2)):
        found = blocks_of((longitude, latitude, longitude, latitude))
        assert len(found) >= 2
        for path, block in found:
            centre = som.to_latlon(path, block, 255.5, 1023.5)
            _, _, metres = pyproj.Geod(ellps="WGS84").inv(longitude, latitude, *centre[::-1])
            assert metres < 260_000
            assert som.from_latlon(path, latitude, longitude)[0] == block


@pytest.mark.parametrize(
    ("place", "start", "end", "words", "has_rows"),
    [
        ("90,0", "2010-06", "2010-06", "No path sees", False),
        ("-84,10", "2010-12", "2010-12", "No path sees", False),
        ("78,15", "2010-12", "2010-12", "polar night", False),
        ("45,10", "1999", "2000-03", "begin on 2000-02-24", True),
        ("45,10", "2021-06", "2021-06", "15 minutes earlier", True),
        ("45,10", "2022-09", "2023", "version 30", True),
    ],
)
def test_what_limits_the_list_is_said(cli, place, start, end, words, has_rows):
    status, out, err = cli("misr-orbits", "--at", place, "--start", start, "--end", end, "--json")
    orbits = [overpass["orbit"] for overpass in json.loads(out)["overpasses"]]
    assert (status, bool(orbits)) == (0, has_rows)
    assert words in err
    assert all(995 <= orbit < 121388 for orbit in orbits)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "Give the place"),
        (("--at", "95,10"), "is no place"),
        (("--at", "nan,10"), "is no place"),
        (("--bbox", "0,10,5,5"), "is no box"),
        ((*SKUKUZA, "--bbox", "0,0,1,1"), "only one of --at and --bbox"),
        ((*SKUKUZA, "--csv", "--json"), "only one of --csv"),
        ((*SKUKUZA, "--end", "1999"), "begin on 2000-02-24"),
        ((*SKUKUZA, "--start", "2023"), "version 30"),
        ((*SKUKUZA, "--start", "2011", "--end", "2010"), "comes before"),
    ],
)
def test_bad_input(refused, options, words):
    assert words in refused("misr-orbits", *options)

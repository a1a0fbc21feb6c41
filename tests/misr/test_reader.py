"""The reader on files that the tests write."""

import json

import h5py
import numpy as np
import pytest

import landlight
from landlight import LandlightWarning, flagged
from landlight_misr import som
from landlight_misr.geometry import read_angles
from landlight_misr.granules import identify
from landlight_misr.instrument import BANDS, CAMERAS
from landlight_misr.land import read_land_brf

pytestmark = pytest.mark.filterwarnings("ignore:.*no file for camera")


@pytest.mark.parametrize("max_rdqi", [0, 1, 2])
def test_every_code_and_rdqi(orbit, max_rdqi):
    files, words = orbit(), np.full((512, 2048), 4000, np.uint16)
    words[3, :10] = 4000, 4001, 4002, 4003, 65511, 65515, 65519, 65523, 65535, 16376 << 2
    factor = np.full((8, 32), 0.002, np.float32)
    factor[7, 31] = -555
    fields = {f"{b} Radiance/RDQI": words for b in BANDS} | {
        f"{b}ConversionFactor": factor for b in BANDS
    }
    scales = {f"{band}Band": {"Scale factor": 0.01 * (i + 1)} for i, band in enumerate(BANDS)}
    file = files.write_grids(files.name("GRP_TERRAIN_GM", "AN_F03_0024.hdf"), fields, scales)
    nadir = landlight.open(file, settings={"max_rdqi": max_rdqi}).sel(camera="An")
    np.testing.assert_allclose(nadir.toa_brf[:, 0, 3], [0.02, 0.04, 0.06, 0.08], rtol=1e-6)
    row = nadir.isel(band=0, x=3, y=slice(10))
    assert row.toa_brf.notnull().values.tolist() == [
        True,
        max_rdqi > 0,
        max_rdqi > 1,
        *[False] * 6,
        True,
    ]
    causes = ("fair_radiance", "poor_radiance", "no_radiance", "obscured", "outside_swath", "ocean")
    assert [np.flatnonzero(flagged(row, c)).tolist() for c in causes] == [
        [1],
        [2],
        [3, 7, 8],
        [4],
        [5],
        [6],
    ]
    assert (
        flagged(nadir, "no_geometry")[0].sum()
        == nadir.toa_brf[0, -64:, -64:].isnull().sum()
        == 64 * 64
    )


def test_f07_drops_the_flag_bit_after_testing_the_codes(orbit):
    files, words = orbit(), np.full((128, 512, 4, 9), 1088, np.uint16)
    words[5, :5, 1, 7] = 1089, 65533, 65534, 65535, 0
    grid = {"SubregParamsLnd": {"Scale LandBRF": 1.5260652e-4, "Offset LandBRF": 0.0}}
    file = files.write_grids(files.name("AS_LAND", "F07_0022.hdf"), {"LandBRF": words}, grid)
    brf = read_land_brf(identify(file), 55)
    np.testing.assert_allclose(brf[7, 1, :6, 5], [0.0830179, *[np.nan] * 4, 0.0830179], rtol=1e-6)
    assert np.isnan(brf).sum() == 4


def test_f08_finds_its_block_in_the_stitched_image(orbit):
    file = orbit().land()
    with h5py.File(file, "r+") as netcdf:
        group = netcdf["1.1_KM_PRODUCTS"]
        attrs = dict(group["Bidirectional_Reflectance_Factor"].attrs)
        group.clear()
        group.update(
            Block_Number=[54, 55], Block_Start_X_Index=[0, 128], Block_Start_Y_Index=[0, 16]
        )
        counts = group.create_dataset(
            "Bidirectional_Reflectance_Factor", (256, 528, 4, 9), "u2", fillvalue=65533
        )
        counts[130, 19, 1, 7] = 1000
        counts.attrs.update(attrs)
    brf = read_land_brf(identify(file), 55)
    assert np.argwhere(np.isfinite(brf)).tolist() == [[7, 1, 3, 2]]
    assert brf[7, 1, 3, 2] == pytest.approx(0.0762986, rel=1e-6)


def test_azimuths_across_north_and_the_flip_at_the_ground_track(orbit):
    across = np.arange(32) - 15.5
    file = orbit().geometry(
        SolarAzimuth=np.where(np.abs(across) > 14, -444, 170.0),  # the sun stands at 350
        AfAzimuth=across % 360,
        AnZenith=np.abs(across),
        AnAzimuth=np.where(across < 0, 80, 260),
    )
    angles, place = read_angles(identify(file), 55, som.FINE), (np.arange(2048) + 0.5) / 64 - 16
    inner = np.abs(place) < 9
    np.testing.assert_allclose(angles.raa[3, inner, 0], 10 + place[inner], atol=1e-3)
    np.testing.assert_allclose(angles.vza[4, :, 511], np.abs(place), atol=1e-4)
    assert np.isnan(angles.raa[:, :32]).all()
    assert np.isfinite(angles.raa[:, 128:-128]).all()


@pytest.mark.parametrize(("clouds", "cloudy"), [("all", [1, 2]), ("confident", [1]), ("none", [])])
def test_cloud_and_water_masks(orbit, clouds, cloudy):
    files = orbit()
    files.camera("An"), files.camera("Da")
    rccm, agp = np.full((128, 512), 4, np.uint8), np.ones((128, 512), np.uint8)
    rccm[0, :6], agp[1, :7] = [0, 1, 2, 3, 4, 255], range(7)
    files.write_grids(files.name("GRP_RCCM_GM", "DA_F04_0025.hdf"), {"Cloud": rccm}, {})
    files.write_grids("MISR_AM1_AGP_P040_F01_24.hdf", {"SurfaceFeatureID": agp}, {})
    toa = landlight.open(files.folder, settings={"clouds": clouds}).sel(camera=["An", "Da"])
    cloud, water = flagged(toa, "cloud"), flagged(toa, "water")
    assert np.flatnonzero(cloud[1, 0, ::4, 0]).tolist() == cloudy
    assert np.flatnonzero(water[0, 3, ::4, 4]).tolist() == [0, 3, 5, 6]
    assert not cloud[0].any()
    assert (toa.toa_brf.isnull() == (cloud | water)).all()


@pytest.mark.parametrize(("mode", "footprint"), [("global", [4, 4, 1, 4]), ("local", [1, 1, 1, 1])])
def test_local_mode(orbit, mode, footprint):
    files = orbit()
    files.camera("Df"), files.camera("Df", "LM")
    toa = landlight.open(files.folder, settings={"mode": mode}).sel(camera="Df")
    assert toa.footprint.values.tolist() == footprint
    np.testing.assert_allclose(toa.toa_brf[:, 9, 9], [0.1, 0.2, 0.3, 0.4], atol=1e-4)


def test_renamed_files_are_known_by_their_metadata(orbit, cli):
    files = orbit()
    for index, file in enumerate([files.camera("An"), files.geometry(), files.land()]):
        file.rename(file.with_name(f"{index}.bin"))
    (files.folder / "notes.txt").write_text("not data")
    facts = json.loads(cli("info", files.folder / "0.bin", "--json").out)
    assert (facts["camera"], facts["orbit"], facts["blocks"]) == ("An", 3734, "55")
    with pytest.warns(LandlightWarning, match="no file for camera Df, Cf"):
        toa = landlight.open(files.folder)
    assert toa.attrs["time_coverage_start"] == "2000-08-30T18:52:00Z"
    assert flagged(toa, "missing_camera").all(("band", "y", "x")).values.tolist() == [
        c != "An" for c in CAMERAS
    ]


@pytest.fixture
def complete(orbit):
    files = orbit()
    return {
        "An": files.camera("An"),
        "Df": files.camera("Df"),
        "GP_GMP": files.geometry(),
        "AS_LAND": files.land(),
    }


@pytest.fixture
def run(orbit, refused, tmp_path):
    return lambda *options: refused(
        "run", "misr-hr", orbit().folder, "-o", tmp_path / "out", *options
    )


@pytest.mark.parametrize(
    ("lost", "words"), [("An", "nadir camera"), ("GP_GMP", "geometry"), ("AS_LAND", "land surface")]
)
def test_a_missing_file(complete, run, lost, words):
    complete[lost].unlink()
    assert f"has no {words} file; add MISR_AM1_" in run()


def test_sharpening_alone_needs_no_land_file(complete):
    assert landlight.run("misr-hr", [complete["An"], complete["Df"]], until="sharpen", dry_run=True)


def test_mixed_orbits(complete, orbit, run):
    complete["AS_LAND"].unlink()
    orbit(3967).land()
    assert "mixed orbits: there are also files of 3967" in run()


def test_whole_orbits_in_one_folder_are_separate_scenes(complete, orbit):
    other = orbit(3967, 56)
    other.camera("An"), other.geometry(), other.land()

    def scenes(**choice):
        return [
            r.scene[-12:] for r in landlight.run("misr-hr", other.folder, dry_run=True, **choice)
        ]

    assert scenes() == scenes(bbox=(-125, 30, -100, 50)) == ["O003734_B055", "O003967_B056"]
    assert scenes(at=(44.225, -113.358)) == scenes(block=55) == ["O003734_B055"]


def test_a_block_beyond_the_nadir_camera_s_last(complete, orbit, run):
    complete["Df"].rename(complete["Df"].with_name("first.hdf"))
    orbit(block=56).camera("Df")
    with pytest.warns(
        LandlightWarning, match="Block 56 is left out.*AN_F03_0024.hdf holds only blocks 55|no file"
    ):
        assert [r.scene[-4:] for r in landlight.run("misr-hr", orbit().folder, dry_run=True)] == [
            "B055"
        ]
    assert "AN_F03_0024.hdf holds only blocks 55, not 56" in run("--block", "56")


def test_an_empty_file(complete, run):
    complete["Df"].write_bytes(b"")
    assert "DF_F03_0024.hdf is truncated" in run()


def test_ellipsoid_files(complete, orbit, run):
    orbit().write_grids(orbit().name("GRP_ELLIPSOID_GM", "CF_F03_0024.hdf"), {}, {})
    assert "CF_F03_0024.hdf is ellipsoid-projected" in run()


def test_version_30_files(orbit, run):
    with h5py.File(orbit().folder / "new.nc", "w") as file:
        file.create_group("Radiance_275_m/Red_Band")
    assert "new.nc is a MISR version-30 file" in run()


def test_a_block_without_data(complete, orbit, run):
    assert "no data in block 54,56; the blocks with data in orbit 3734 (path 40) are: 55" in run(
        "--block", "54-56"
    )
    assert "no data at that place" in run("--at", "-44.2,66.6")
    orbit().camera("An", code=65519), orbit().camera("Df", code=65515)
    assert "no data in any block" in run()


def test_a_truncated_file(complete, run):
    complete["Df"].write_bytes(complete["Df"].read_bytes()[:-200])
    assert "DF_F03_0024.hdf is truncated or damaged" in run()


def test_a_file_cut_to_a_region(complete, orbit, run):
    orbit().write_grids(complete["GP_GMP"].name, {"SolarZenith": np.zeros((3, 5))}, {})
    assert "not a stack of whole MISR blocks" in run()

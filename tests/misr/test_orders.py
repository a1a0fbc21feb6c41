"""Files as the archive delivers them: marked, incomplete, damaged, and among others."""

import json
import shutil
from datetime import date

import h5py
import numpy as np
import pytest
from pyhdf.SD import SD, SDC

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight.hdfeos import GridFile, open_grid_file
from landlight_misr.conversion import sun_distance
from landlight_misr.granules import identify
from landlight_misr.instrument import BANDS, CAMERAS
from landlight_misr.radiance import read_channels

pytestmark = pytest.mark.filterwarnings("ignore:.*no file for camera")

NADIR = "AN_F03_0024.hdf"


@pytest.fixture
def files(orbit):
    writer = orbit()
    return {
        "An": writer.camera("An"),
        "Df": writer.camera("Df"),
        "geometry": writer.geometry(),
        "land": writer.land(),
    }


@pytest.fixture
def folder(orbit):
    return orbit().folder


@pytest.fixture
def plan(cli, folder, tmp_path):
    """Make a dry run that must succeed, and return its warnings."""

    def call(*options, inputs=(folder,)):
        outcome = cli(
            "run", "misr-hr", *inputs, "-o", tmp_path / "out", "--dry-run", "--json", *options
        )
        assert outcome.status == 0, outcome.err
        assert [s["status"] for s in json.loads(outcome.out)["scenes"].values()] == ["to do"]
        lines = outcome.err.splitlines()
        return [line for line in lines if "Warning" in line and "no file for camera" not in line]

    return call


@pytest.fixture
def refusal(refused, folder, tmp_path):
    """Return the error that the dry run and the run must both give."""

    def call(*options):
        command = ("run", "misr-hr", folder, "-o", tmp_path / "out", *options)
        error = refused(*command, "--dry-run")
        assert refused(*command) == error
        return error

    return call


@pytest.fixture
def real_headers(shared):
    return shared / "misr/data/real-headers"


def set_attribute(file, name, value, kind=SDC.FLOAT32):
    if file.suffix == ".nc":
        with h5py.File(file, "r+") as netcdf:
            netcdf.attrs[name] = np.float32([value])
        return
    hdf = SD(str(file), SDC.WRITE)
    hdf.attr(name).set(kind, value)
    hdf.end()


def truncate(file):
    file.write_bytes(file.read_bytes()[:-200])
    return file


@pytest.mark.parametrize("marked", ["Df", "geometry", "land"])
def test_poor_registration_is_told_and_flagged(files, folder, cli, marked):
    set_attribute(files[marked], "Orbit_QA", -1.0)
    with pytest.warns(LandlightWarning, match=f"{files[marked].name} has Orbit_QA -1"):
        toa = landlight.open(folder)
    assert flagged(toa, "poor_registration").all()
    assert toa.toa_brf.sel(camera="Df").notnull().all()
    assert "poor: the cameras may not coincide (Orbit_QA is -1)" in cli("info", files[marked]).out
    assert "Orbit_QA -1" in cli("info", folder).err


@pytest.mark.parametrize(
    ("value", "setting"), [(0.0, "refuse"), (-9999.0, "refuse"), (-1.0, "ignore")]
)
def test_no_flag_without_cause(files, value, setting):
    set_attribute(files["An"], "Orbit_QA", value)
    toa = landlight.open(files["An"], settings={"orbit_qa": setting})
    assert not flagged(toa, "poor_registration").any()


def test_poor_orbits_can_be_refused_or_skipped(files, orbit, refusal, plan):
    set_attribute(files["An"], "Orbit_QA", -1.0)
    assert f"{NADIR} has Orbit_QA -1" in refusal("--set", "input.orbit_qa=refuse")
    assert "No scene is left" in refusal("--set", "input.orbit_qa=skip")
    good = orbit(3967)
    good.camera("An"), good.geometry(), good.land()
    (warning,) = plan("--set", "input.orbit_qa=skip")
    assert "orbit 3734" in warning
    assert "left out" in warning


@pytest.mark.parametrize("sign", ["both", "name", "metadata", "unreadable"])
def test_misr_hr_s_own_files_are_passed_over(files, orbit, folder, sign):
    name = files["Df"].stem + ".B055_MISRHR_V2.02-0.hdf"
    other = folder / name
    if sign == "name":
        shutil.copy(files["Df"], other)
    elif sign == "unreadable":
        other.write_bytes(b"")
    else:
        fields = {f"{band} Radiance/RDQI": np.zeros((512, 2048), np.uint16) for band in BANDS}
        orbit().write_grids(name, fields, {})
    if sign == "metadata":
        other = other.rename(folder / "0.hdf")
    with pytest.warns(LandlightWarning, match=f"{other.name} is a product of the MISR-HR system"):
        (scene,) = landlight.find_scenes(folder)
    assert set(scene.files) == set(files.values())
    with pytest.raises(LandlightError, match="MISR-HR system"):
        landlight.open(other)


def test_a_tie_between_different_granules_warns(files, orbit, plan):
    fields = {"Cloud": np.full((128, 512), 4, np.uint8)}
    for ending in ("DF_F04_0025.b055-055.hdf", "DF_F04_0025.hdf"):
        orbit().write_grids(orbit().name("GRP_RCCM_GM", ending), fields, {})
    (warning,) = plan()
    assert "b055-055.hdf is passed over where" in warning


def write_order(writer, attributes, **more_fields):
    """Write a nadir file with radiances of 40 W m-2 sr-1 um-1, and without conversion factors."""
    fields = {f"{band} Radiance/RDQI": np.full((512, 2048), 4000, np.uint16) for band in BANDS}
    fields["Latitude"] = fields["Longitude"] = np.zeros((128, 512))
    grids = {f"{band}Band": {"Scale factor": 0.04, **attributes} for band in BANDS}
    file = writer.write_grids(writer.name("GRP_TERRAIN_GM", NADIR), fields | more_fields, grids)
    return file.rename(file.with_suffix(".b055-055.f9043c529.hdf"))


SUN = {"std_solar_wgted_height": 400 * np.pi, "SunDistanceAU": 1.01}


def test_missing_factors_are_computed(orbit, folder, plan, cli):
    file = write_order(orbit(), SUN)
    sza = np.full((8, 32), 60.0)
    sza[0, :3] = 0, -444, 91
    orbit().geometry(SolarZenith=sza), orbit().land()
    assert plan() == []
    nadir = landlight.open(folder).sel(camera="An", band="red").isel(x=0, y=slice(0, 256, 64))
    np.testing.assert_allclose(nadir.toa_brf, [0.10201, np.nan, np.nan, 0.20402], rtol=1e-6)
    assert flagged(nadir, "no_geometry").values.tolist() == [False, True, True, False]
    assert "they are computed" in cli("info", file).out


def test_a_file_s_own_sun_angles_serve_for_its_factors(orbit):
    file = write_order(orbit(), SUN, SolarZenith=np.full((8, 32), 60.0))
    np.testing.assert_allclose(landlight.open(file).toa_brf.sel(camera="An"), 0.20402, rtol=1e-6)


def test_missing_factors_make_the_geometry_necessary(orbit, refusal):
    file = write_order(orbit(), SUN)
    error = refusal("--until", "sharpen")
    assert f"{file.name} has no conversion factors" in error
    assert "add MISR_AM1_GP_GMP_P040_O003734_*" in error
    geometry = truncate(orbit().geometry())
    assert f"{geometry.name} is truncated" in refusal("--until", "sharpen")


@pytest.mark.parametrize("attributes", [{}, dict.fromkeys(SUN, -9999.0)])
def test_lost_solar_constants_are_replaced_with_a_warning(orbit, folder, attributes):
    write_order(orbit(), attributes)
    orbit().geometry(SolarZenith=60)
    with pytest.warns(LandlightWarning, match="usual solar irradiances.*distance on its date"):
        brf = landlight.open(folder).toa_brf.sel(camera="An")[:, 0, 0]
    irradiances = np.array([1871.294, 1851.302, 1524.957, 969.6405])
    np.testing.assert_allclose(brf, 80 * np.pi * 1.0095**2 / irradiances, rtol=5e-4)


def test_the_sun_s_distance_is_that_of_the_real_geometry_file(shared):
    with open_grid_file(shared / "misr/data/real/MISR_AM1_GP_GMP_P040_O003734_05.eos") as hdf:
        (metres,) = hdf.records("PerBlockMetadataGeoParm")[54]
    assert sun_distance(date(2000, 8, 30)) == pytest.approx(metres / 149_597_870_700, abs=2e-4)


# The factors under the real headers were made for 30 August 2000, but their attributes for 1 July.
@pytest.mark.parametrize(
    ("source", "ratio"), [("synthetic", 1), ("real-headers", (1.0167 / 1.0094996) ** 2)]
)
def test_computed_factors_against_stored_ones(shared, folder, source, ratio):
    original = next((shared / "misr/data" / source).glob("*GM_*_DA_*"))
    data = original.read_bytes().replace(b"ConversionFactor", b"SomethingElse___")
    (folder / original.name).write_bytes(data.replace(b"SolarZenith", b"OtherZenith"))
    shutil.copy(next(original.parent.glob("*GP_GMP*")), folder)
    assert identify(folder / original.name).sunlight.zenith_file is None
    computed = landlight.open(folder, block=55).toa_brf.sel(camera="Da")
    stored = landlight.open(original, block=55).toa_brf.sel(camera="Da")
    assert stored.notnull().mean() > 0.5
    np.testing.assert_allclose(computed, stored * ratio, rtol=1e-6)


def test_an_order_without_a_band(files, orbit, refusal):
    red = {"Red Radiance/RDQI": np.zeros((512, 2048), np.uint16)}
    orbit().write_grids(files["Df"].name, red, {})
    assert f"{files['Df'].name} has no field 'Blue Radiance/RDQI'" in refusal()


@pytest.mark.parametrize(
    ("name", "consequence"),
    [
        ("GRP_ELLIPSOID_GM_P040_O003734_AN_F03_0024.hdf", ""),
        ("GRP_ELLIPSOID_GM_P040_O003734_CF_F03_0024.hdf", ""),
        ("GRP_TERRAIN_LM_P040_O003734_DF_SITE_X_F03_0024.hdf", ""),
        ("GRP_TERRAIN_GM_P040_O003734_DF_F03_0024 (1).hdf", ""),
        ("GRP_TERRAIN_GM_P040_O003734_CF_F03_0024.b062-064.hdf", ""),
        ("AS_LAND_P040_O003734_F07_0022.hdf", ""),
        ("AS_AEROSOL_P040_O003734_F12_0022.hdf", ""),
        ("TC_CLOUD_P040_O003734_F01_0001.hdf", ""),
        ("AGP_P041_F01_24.hdf", ""),
        ("AGP_P040_F01_24.hdf", " Water is not masked."),
        ("GRP_RCCM_GM_P040_O003734_DF_F04_0025.hdf", " Clouds are not masked in camera Df."),
    ],
)
@pytest.mark.parametrize("size", [0, 1000])
def test_a_truncated_file_that_is_not_needed(files, folder, plan, name, consequence, size):
    (folder / f"MISR_AM1_{name}").write_bytes(files["Df"].read_bytes()[:size])
    (warning,) = plan("--block", 55)
    assert f"{name} is truncated" in warning
    assert warning.endswith(f"again.{consequence}")


@pytest.mark.parametrize("part", ["geometry", "land"])
def test_a_truncated_file_that_only_later_steps_need(files, plan, refusal, part):
    truncate(files[part])
    (warning,) = plan("--until", "sharpen")
    assert f"{files[part].name} is truncated" in warning
    assert f"{files[part].name} is truncated" in refusal("--block", 55)


def test_a_truncated_file_that_is_needed_is_not_replaced(files, orbit, plan, refusal):
    orbit().camera("Df", "LM")
    truncate(files["Df"])
    assert refusal("--block", 55).startswith(f"Error: {files['Df']} is truncated")
    assert len(plan("--set", "input.mode=local")) == 1


def test_a_truncated_subset_fails_a_run_that_wants_its_blocks(files, refusal):
    files["Df"].with_suffix(".b062-064.hdf").write_bytes(b"")
    assert "b062-064.hdf is truncated" in refusal()


def replace_fields(file, shape):
    """Write a radiance file again with the same header and with fields of another shape."""
    original = SD(str(file))
    attributes = original.attributes(full=True)
    original.end()
    hdf = SD(str(file), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, (value, _, kind, _) in attributes.items():
        hdf.attr(name).set(kind, value)
    for band in BANDS:
        hdf.create(f"{band} Radiance/RDQI", SDC.UINT16, shape).endaccess()
    hdf.end()


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ((384, 544), "'conventional' format"),
        ((180, 100, 512), "subset by block only"),
        ((3, 128, 512), "stacks 3 blocks where the header names 1"),
    ],
)
def test_unstacked_fields(files, refusal, shape, cause):
    replace_fields(files["Df"], shape)
    error = refusal()
    assert files["Df"].name in error
    assert cause in error
    assert "stacked-block format" in error


@pytest.mark.parametrize(
    ("ending", "advice"), [("F03_0024", "stacked-block format"), ("F04_0030", "MI1B2T 003")]
)
@pytest.mark.parametrize("has_identifier", [True, False])
def test_radiances_in_netcdf(files, orbit, folder, plan, refusal, ending, advice, has_identifier):
    name = orbit().name("GRP_TERRAIN_GM", f"DF_{ending}.nc")
    with h5py.File(folder / name, "w") as netcdf:
        netcdf.create_group("Radiance_275_m")
        if has_identifier:
            netcdf.attrs["Local_granule_id"] = name
    (warning,) = plan()
    assert name in warning
    files["Df"].unlink()
    error = refusal()
    assert advice in error
    assert ("version-30" in error) == (ending == "F04_0030")


@pytest.mark.parametrize("has_identifier", [True, False])
def test_a_land_file_of_version_30(files, folder, refusal, has_identifier):
    name = files["land"].name.replace("0023", "0030")
    with h5py.File(files["land"], "r+") as netcdf:
        netcdf.attrs["Local_granule_id"] = name if has_identifier else ""
    if not has_identifier:
        files["land"] = files["land"].rename(folder / name)
    assert f"{files['land'].name} is a MISR version-30 file" in refusal()
    with pytest.raises(LandlightError, match="MIL2ASLS"):
        landlight.open(files["land"])


@pytest.mark.parametrize(
    ("name", "value"),
    [("block_size_in_lines", 64), ("block_size_in_samples", 576), ("resolution_in_meters", 550)],
)
def test_a_land_file_of_another_block_size(files, refusal, name, value):
    with h5py.File(files["land"], "r+") as netcdf:
        netcdf["1.1_KM_PRODUCTS"].attrs[name] = [value]
    error = refusal()
    assert f"{files['land'].name} has another block size" in error
    assert f"{name} is {value}" in error


def test_another_block_size_that_no_attribute_states(files, refusal):
    with h5py.File(files["land"], "r+") as netcdf:
        group = netcdf["1.1_KM_PRODUCTS"]
        del group["Block_Number"], group["Block_Start_X_Index"]
        group.update(Block_Number=[55, 56], Block_Start_X_Index=[0, 160])
    assert "its blocks start 160 lines apart" in refusal()


def test_side_files_are_passed_over_in_silence(files, folder, plan):
    for ending in (".hdf.met", ".hdf.met.MD5", ".met.MD5", ".hdf.MD5", ".hdf.xml"):
        files["An"].with_suffix(ending).write_text("GROUP = INVENTORYMETADATA\n")
    assert plan() == []
    assert plan(inputs=sorted(folder.iterdir())) == []
    (folder / "lost.hdf.met").write_text("GROUP = INVENTORYMETADATA\n")
    (warning,) = plan()
    assert "lost.hdf.met" in warning


@pytest.fixture
def reads(monkeypatch):
    """Record the field of every read of pixels."""
    fields = []
    read = GridFile.read

    def recording_read(hdf, field, *window):
        fields.append(field)
        return read(hdf, field, *window)

    monkeypatch.setattr(GridFile, "read", recording_read)
    return fields


def test_an_ocean_block_is_known_from_one_channel(orbit, folder, reads, refusal, cli):
    for camera in ("Df", "Cf", "An"):
        file = orbit().camera(camera, code=65519)
        set_attribute(file, "Ocean_blocks.numbers", [54, 0, 55, 0], SDC.INT32)
    with pytest.raises(LandlightError, match="no data in any block"):
        landlight.find_scenes(folder)
    assert set(reads) == {"Blue Radiance/RDQI"}
    assert "no data in block 55 (there is only ocean in 55)" in refusal("--block", 55)
    assert json.loads(cli("info", file, "--json").out)["ocean_blocks"] == "55"


def test_radiances_in_a_block_listed_as_ocean_are_kept(orbit, folder):
    for file in (orbit().camera("Df", code=65515), orbit().camera("An")):
        set_attribute(file, "Ocean_blocks.numbers", [55, 0], SDC.INT32)
    assert [scene.block for scene in landlight.find_scenes(folder)] == [55]


def test_the_empty_blocks_of_a_whole_orbit_are_not_read(real_headers, reads):
    (scene,) = landlight.find_scenes(real_headers)
    assert scene.block == 55
    assert len(scene.files) == len(CAMERAS) + 2
    assert len(reads) == 1


def test_a_block_that_one_channel_alone_has_is_found(real_headers, folder):
    for file in real_headers.glob("*TERRAIN*"):
        shutil.copyfile(file, folder / file.name)
    file = next(folder.glob("*_CA_*"))
    hdf = SD(str(file), SDC.WRITE)
    hdf.select("NIR Radiance/RDQI")[99] = np.full((128, 512), 4000, np.uint16)
    hdf.end()
    assert [scene.block for scene in landlight.find_scenes(folder)] == [55, 100]
    assert (read_channels(identify(file), 100)[3].words == 4000).all()


def test_the_written_blocks_of_the_real_geometry_file(shared):
    with open_grid_file(shared / "misr/data/real/MISR_AM1_GP_GMP_P040_O003734_05.eos") as hdf:
        has_values = (hdf.read("DaZenith") != -555).any(axis=(1, 2))
        written = hdf.written("DaZenith", range(180))
    assert list(written) == np.flatnonzero(has_values).tolist() == [53, 54, 55]
    assert len(set(written.values())) == 3


def test_blocks_that_were_written_empty_are_read_once(real_headers, folder, reads):
    original = next(real_headers.glob("*_CA_*"))
    file = shutil.copyfile(original, folder / original.name)
    words = np.full((30, 128, 512), 65515, np.uint16)
    words[20, 7, 7] = 4000
    hdf = SD(str(file), SDC.WRITE)
    hdf.select("Blue Radiance/RDQI")[80:110] = words
    hdf.end()
    assert [scene.block for scene in landlight.find_scenes(folder)] == [55, 101]
    assert len(reads) == 3

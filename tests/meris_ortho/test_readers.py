import json
import re
import shutil
import warnings
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import landlight
from landlight import LandlightError, flagged
from landlight.rasters import open_raster
from tests.meris_ortho import formats, simulator
from tests.meris_ortho.formats import FLUX, SCALE, WAVELENGTHS
from tests.meris_ortho.simulator import distance

WRITERS = {
    "frs": lambda folder, scene: formats.write_n1(folder / "a.N1", scene),
    "fsg": lambda folder, scene: formats.write_n1(folder / "a.N1", scene, "MER_FSG_1P"),
    "dimap": lambda folder, scene: formats.write_dimap(folder / "a.dim", scene),
    "beam": lambda folder, scene: formats.write_beam_netcdf(folder / "a.nc", scene),
    "meris3": lambda folder, scene: formats.write_sen3(folder / "ENV_ME_1_FRG____a.SEN3", scene),
    "olci": lambda folder, scene: formats.write_sen3(
        folder / "S3A_OL_1_EFR____a.SEN3", scene, "Oa"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_swath(hills, tmp_path, cli, name):
    scene = deepcopy(hills.scene)
    scene.flags[3, 4], scene.flags[5, 6] = 128, 0
    path = WRITERS[name](tmp_path, scene)
    swath, expected = landlight.open(tmp_path), scene.counts * SCALE
    expected[:, 3, 4] = np.nan
    np.testing.assert_allclose(swath.radiance, expected, rtol=1e-6)
    np.testing.assert_allclose(swath.wavelength, WAVELENGTHS, rtol=1e-6)
    np.testing.assert_array_equal(flagged(swath, "duplicated"), scene.flags & 2 > 0)
    assert np.argwhere(flagged(swath, "water").values).tolist() == [[5, 6]]
    np.testing.assert_allclose(swath.vza[::64, ::64], scene.ties["view_zenith"], atol=1e-4)
    np.testing.assert_allclose(swath.vaa[::64, ::64], scene.ties["view_azimuth"], atol=1e-4)
    np.testing.assert_allclose(swath.line_time, scene.times, atol=1e-5, rtol=0)
    assert swath.terrain_corrected == (name in ("fsg", "meris3", "olci"))
    true = scene.ties["latitude"], scene.ties["longitude"]
    true = (scene.lat[::64, ::64], scene.lon[::64, ::64]) if swath.terrain_corrected else true
    assert distance(swath.latitude[::64, ::64], swath.longitude[::64, ::64], *true).max() < 0.5
    some = landlight.open(
        path, settings={"quantity": "reflectance", "bands": "13,2", "columns": "7,50"}
    )
    flux = FLUX[[1, 12], None, None] * (
        np.linspace(0.99, 1.01, 3700)[scene.detector] if path.is_dir() else 1
    )
    reflectance = np.pi * expected[[1, 12]] / flux / np.cos(np.radians(40))
    np.testing.assert_allclose(some.toa_reflectance, reflectance[..., 7:51], rtol=1e-5)
    file = path / "xfdumanifest.xml" if path.is_dir() else path
    assert json.loads(cli("info", file, "--json").out)["sizes"] == {"rows": 129, "columns": 193}


@pytest.mark.parametrize("kind", ["MER_RR__1P", "MER_FR__1P", "MER_FRS_1P", "MER_FSG_1P"])
def test_gdal_reads_the_same_counts_mirrored(hills, tmp_path, kind):
    scene = deepcopy(hills.scene)
    scene.detector //= 4 if "RR" in kind else 1
    path = formats.write_n1(tmp_path / "a.N1", scene, kind)
    with open_raster(path, "ESAT") as file:
        counts = np.array([file.read(band) for band in range(1, 16)])
    np.testing.assert_allclose(landlight.open(path).radiance, counts[..., ::-1] * SCALE, rtol=1e-6)


def test_a_dimap_subset_keeps_its_place_among_the_tie_points(hills, tmp_path):
    part = landlight.open(formats.write_dimap(tmp_path / "a.dim", hills.scene, first=37))
    whole = landlight.open(hills.n1).isel(y=slice(37, None), x=slice(37, None))
    assert distance(part.latitude, part.longitude, whole.latitude, whole.longitude).max() < 1


def test_a_blank_record_is_invalid(hills, tmp_path):
    data = bytearray(hills.n1.read_bytes())
    start = int(re.search(rb"MDS\(1\).*?DS_OFFSET=(\S+?)<", data, re.DOTALL)[1])
    data[start + 2 * (13 + 2 * 193) + 12] = 255
    (tmp_path / "a.N1").write_bytes(data)
    assert np.isnan(landlight.open(tmp_path / "a.N1").radiance).all(["band", "x"]).values.nonzero()[
        0
    ] == [2]


def test_a_cf_file_keeps_its_own_names_and_flags(hills, tmp_path):
    scene, grid = hills.scene, ("scan", "pixel")
    classes = (scene.detector % 3 + 2**30).astype("u4")
    variables = {
        "nav_y": (grid, scene.lat, {"standard_name": "latitude"}),
        "nav_x": (grid, scene.lon + 360 * (scene.lon < 0), {"units": "degrees_east"}),
        "sst": (
            grid,
            scene.counts[0].astype("i4"),
            {"scale_factor": 0.5, "add_offset": 3.0, "_FillValue": -1},
        ),
        "cube": (("band", *grid), scene.counts[:2].astype("f4"), {}),
        "classes": (grid, classes, {"flag_values": np.unique(classes), "flag_meanings": "a b c"}),
    }
    (result,) = landlight.run(
        "ortho", formats.write_netcdf(tmp_path / "a.nc", variables), tmp_path / "b.tif"
    )
    image = result["project"]
    np.testing.assert_allclose(image.sst, image.cube[0] / 2 + 3, rtol=1e-5)
    assert set(np.unique(image.classes)) == {0, *np.unique(classes)}


def test_real_dimap_files(data):
    huelva = landlight.open(data / "MER_FRS_L1B_SUBSET.dim", settings={"quantity": "reflectance"})
    sea, nir = flagged(huelva, "water"), huelva.toa_reflectance.sel(band="b13").load()
    assert nir.where(sea).median() < 0.15 < nir.where(~sea).median() < 0.4
    assert sea[-1].all()
    assert huelva.tie_height.min() > -10  # a marsh, and no sea floor
    # Its start time is 100 lines late, and the parent's header is right.
    antarctic = landlight.open(data / "MER_RR__1PPBCM20090112_ValidationInput_smile.dim")
    assert antarctic.time_coverage_start == "2009-01-12T23:50:59.207Z"
    assert abs(antarctic.vaa[0, [558, 562]].diff("x")) == pytest.approx(180, abs=2)


@pytest.mark.parametrize(
    "name", ["MER_FRS_1PNMAP20051130_TestInput_Rad", "MER_RR__1PNMAP20090112_TestInput_Rad"]
)
def test_the_pointing_of_real_products_is_the_published_one(data, name):
    cameras = landlight.open(data / f"{name}.dim").detector_look.values.reshape(5, -1)
    np.testing.assert_allclose(
        cameras.mean(1), [27.165, 13.559, -0.090, -13.651, -27.244], atol=0.003
    )


def test_real_olci_takes_the_corrected_positions_and_not_the_tie_points(data):
    swath = landlight.open(next(data.glob("S3A*.nc")), settings={"quantity": "reflectance"})
    assert (swath.terrain_corrected, swath.sizes["band"]) == (1, 21)
    assert swath.latitude[0, 0] == pytest.approx(31.425409, abs=1e-7)
    assert 0.1 < swath.toa_reflectance[0].median() < 0.4


def test_foreign_detector_indices_are_not_followed(hills, tmp_path):
    scene = deepcopy(hills.scene)
    scene.detector[:] = np.arange(193)
    with pytest.warns(landlight.LandlightWarning, match="do not fit MERIS"):
        assert "detector" not in landlight.open(formats.write_n1(tmp_path / "a.N1", scene))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:-1], "truncated"),
        (lambda data: data[:600], "truncated"),
        (lambda data: data.replace(b"NUM_DSR=+0000000129", b"NUM_DSR=+9000000129"), "do not fit"),
        (lambda data: re.sub(rb"SPH_SIZE=\+0", b"SPH_SIZE=+9", data), "truncated"),
        (lambda data: data.replace(b"LINE_LENGTH=+00193", b"LINE_LENGTH=+99999"), "columns"),
        (lambda data: data.replace(b"MER_FRS_1P", b"MER_FRS_2P"), "Level-2"),
    ],
)
def test_a_bad_n1_is_refused(hills, tmp_path, refused, change, cause):
    (tmp_path / "bad.N1").write_bytes(change(hills.n1.read_bytes()))
    message = refused("ortho", tmp_path / "bad.N1", "-o", tmp_path / "out.tif")
    assert "bad.N1" in message
    assert cause in message


def test_bad_folders_are_refused(hills, tmp_path, refused):
    def message(path, *options):
        return refused("ortho", path, "-o", tmp_path / "out.tif", *options)

    path = formats.write_dimap(tmp_path / "a.dim", hills.scene, kind="MER_FRS_2P")
    assert "no band 16" in message(path, "--bands", "16")
    (tmp_path / "a.data" / "radiance_9.img").write_bytes(b"12")
    assert "radiance_9.img is truncated" in message(path)
    shutil.rmtree(tmp_path / "a.data")
    assert "lacks its folder a.data" in message(path)
    path.write_text(path.read_text().replace("radiance_", "reflec_"))
    assert "Level-2" in message(path)
    folder = formats.write_sen3(tmp_path / "a.SEN3", hills.scene)
    (folder / "M03_radiance.nc").write_bytes((folder / "M03_radiance.nc").read_bytes()[:3000])
    assert "M03_radiance.nc is truncated" in message(folder)
    (folder / "geo_coordinates.nc").unlink()
    assert "geo_coordinates.nc is missing" in message(folder)


def reads_or_is_refused(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", landlight.LandlightWarning)
        try:
            swath = landlight.open(path).load()
        except LandlightError as error:
            return path.stem in str(error)
    return (
        swath.radiance.shape[-2:] == swath.latitude.shape and not (abs(swath.latitude) > 90).any()
    )


@pytest.fixture(scope="module")
def small(hills):
    return simulator.simulate(hills.orbit, hills.middle, (42.5, 1.5), (65, 65), hills.terrain, 2700)


@given(st.data())
def test_a_damaged_n1_is_read_or_refused(small, tmp_path, draws):
    path = formats.write_n1(tmp_path / "damaged.N1", small)
    data = bytearray(path.read_bytes())
    digits = [match.start() for match in re.finditer(rb"\d", data[:8300])]
    for _ in range(draws.draw(st.integers(1, 3))):
        place = draws.draw(st.sampled_from(digits) | st.integers(8380, 8950))
        data[place] = draws.draw(st.sampled_from(b"0123456789-+ x\n\xff\x7f"))
    path.write_bytes(data[: draws.draw(st.none() | st.none() | st.integers(0, len(data)))])
    assert reads_or_is_refused(path)


@given(st.data())
def test_a_damaged_dimap_is_read_or_refused(small, tmp_path, draws):
    path = formats.write_dimap(tmp_path / "damaged.dim", small)
    target = draws.draw(st.just(path) | st.sampled_from(sorted(tmp_path.rglob("*.hdr"))))
    text = target.read_text()
    field = draws.draw(st.sampled_from(list(re.finditer(r"(?<=[>=])[^<>\n]+|</\w+>", text))))
    value = draws.draw(
        st.sampled_from(["", "-1", "0", "1", "nan", "1e99", "99999999999", "<", "../x", "é"])
    )
    target.write_text(text[: field.start()] + value + text[field.end() :])
    assert reads_or_is_refused(path)


def test_a_cf_files_ranges_fills_and_units_are_honoured(hills, tmp_path):
    scene, grid = hills.scene, ("scan", "pixel")
    lat, lon, numbers = scene.lat.copy(), scene.lon.copy(), np.full(scene.lat.shape, 500, "i2")
    lat[9, 9] = lon[9, 9] = 0
    numbers[50:60] = 32767
    variables = {
        "lat": (grid, lat, {}),
        "lon": (grid, lon, {}),
        "altitude": (grid, scene.h / 1000, {"units": "km"}),
        "radiance_1": (
            grid,
            numbers,
            {"scale_factor": 0.1, "valid_range": np.int16([0, 1000]), "units": "W m-3 sr-1"},
        ),
        "crs": (
            grid,
            (numbers > 500).astype("u1"),
            {"flag_values": np.uint8([0, 1]), "_FillValue": np.uint8(255)},
        ),
    }
    (result,) = landlight.run("ortho", formats.write_netcdf(tmp_path / "a.nc", variables))
    image = result["project"]
    assert max(image.sizes.values()) < 300
    assert image.radiance_1.max() == pytest.approx(50)
    assert image.height.max() == pytest.approx(scene.h.max(), abs=20)
    np.testing.assert_array_equal(image.crs_input == 255, flagged(image, "outside_swath"))
    landlight.report(image, tmp_path / "a.html")

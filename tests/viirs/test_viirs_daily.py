"""VNP09GA, on simulated granules."""

import re

import h5py
import numpy as np
import pyproj
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight_viirs.tile_file import TileFile
from tests.viirs.granules import (
    FILL,
    GRASS,
    I_BANDS,
    M_BANDS,
    coarse_observation,
    daily_fields,
    dataset,
    write_daily,
)

CLOUDY = 0b1111


def spectrum(image, row=0, column=0):
    return np.rint(image.reflectance.values[:, row, column] * 10000).tolist()


@pytest.mark.parametrize(
    "name",
    [
        "VNP09GA.A2020153.h19v04.001",
        "VNP09GA.A2020153.h19v04.002",
        "VJ109GA.A2020153.h19v04.002",
        "VJ209GA_NRT.A2020153.h19v04.002",
    ],
)
def test_every_satellite_and_version(tmp_path, name):
    file = write_daily(tmp_path, name).rename(tmp_path / "renamed.h5")
    image = landlight.open(file)
    assert spectrum(image) == [500, 3510, 1810]
    assert image.role.values.tolist() == ["red", "nir", "swir1"]
    assert image.attrs["landlight_scene"] == name
    assert image.attrs["time_coverage_start"] == "2020-06-01"
    assert [image[angle][0, 0] for angle in ("sza", "vza", "raa")] == [30, 10, 40]


def test_the_sets_of_bands(tmp_path):
    file = write_daily(tmp_path, M3=[[400, 410, 420], [430, 440, 450]])
    coarse = landlight.open(file, settings={"band_set": "M"})
    assert spectrum(coarse) == [GRASS[band] for band in M_BANDS]
    assert coarse.wavelength.values.tolist() == [412, 445, 488, 555, 672, 865, 1240, 1610, 2250]
    assert coarse.wavelength[coarse.role == "blue"].values.tolist() == [488]

    mixed = landlight.open(file, settings={"band_set": "i+m"})
    assert spectrum(mixed, 3, 2) == [440, 700, 500, 3510, 3400, 1810, 900]
    assert mixed.wavelength.values.tolist() == [488, 555, 640, 865, 1240, 1610, 2250]
    np.testing.assert_allclose(mixed.x.values.reshape(-1, 2).mean(axis=1), coarse.x)


def test_fills_and_the_valid_range(tmp_path):
    numbers = [FILL, -994, -100, -99, 16000, 16001]
    file = write_daily(tmp_path, cells=(1, 3), I1=numbers, SolarZenith=[-32767, 100, 9000])
    image = landlight.open(file)
    nan = np.nan
    np.testing.assert_allclose(image.reflectance[0, 0], [nan, nan, nan, -0.0099, 1.6, nan])
    assert image.reflectance[1].notnull().all()
    np.testing.assert_allclose(image.sza[0, ::2], [nan, 1, 90])
    wider = landlight.open(file, settings={"valid_numbers": "-100,16001"})
    assert wider.reflectance[0, 0].count() == 4


def test_a_pixel_that_was_not_observed_is_only_fill(tmp_path):
    fields = dict.fromkeys(I_BANDS, FILL) | {f"QF{number}": 255 for number in range(1, 8)}
    image = landlight.open(write_daily(tmp_path, pointers=255, **fields))
    assert (image.quality == image.quality.attrs["flag_masks"][0]).all()
    assert flagged(image, "fill").all()


@pytest.mark.parametrize(
    ("field", "value", "flag", "setting"),
    [
        ("QF1", 0b0100, None, None),
        ("QF1", 0b1000, "cloud", "default"),
        ("QF1", 0b1100, "cloud", "default"),
        ("QF1", 0b10_0000, "low_sun", None),
        ("QF2", 0b011, "water", None),
        ("QF2", 0b101, None, None),
        ("QF2", 0b1000, "cloud_shadow", "default"),
        ("QF2", 0b1_0000, "high_aerosol", "mask_high_aerosol"),
        ("QF2", 0b10_0000, "snow", "mask_snow"),
        ("QF2", 0b1000_0000, "thin_cirrus", "mask_cirrus"),
        ("QF7", 0b1, "snow", "mask_snow"),
        ("QF7", 0b10, "near_cloud", None),
        ("QF7", 0b1000, None, None),
        ("QF7", 0b1_0000, "thin_cirrus", "mask_cirrus"),
    ],
)
def test_the_quality_bits(tmp_path, field, value, flag, setting):
    file = write_daily(tmp_path, **{field: value})
    image = landlight.open(file)
    raised = [name for name in image.quality.flag_meanings.split() if flagged(image, name).any()]
    assert raised == ([flag] if flag else [])
    assert image.reflectance.isnull().all() == (setting == "default")
    if setting:
        change = {"mask_clouds": False} if setting == "default" else {setting: True}
        changed = landlight.open(file, settings=change)
        assert changed.reflectance.isnull().all() == (setting != "default")


def test_a_bad_band_is_left_out_alone(tmp_path):
    # Column n has bad input in band n in the first row, and a bad result in the second.
    bands = M_BANDS + I_BANDS
    bits = 1 << np.arange(len(bands))
    none = 0 * bits
    fields = {
        "QF3": [bits & 255, none],
        "QF4": [bits >> 8, none],
        "QF5": [none, (bits << 2) & 255],
        "QF6": [none, bits >> 6],
    }
    file = write_daily(tmp_path, cells=(2, len(bands)), **fields)
    coarse = landlight.open(file, settings={"band_set": "M"}).reflectance.values
    fine = landlight.open(file).reflectance.values[:, ::2, ::2]
    is_missing = np.isnan(np.concatenate([coarse, fine]))
    for row in (0, 1):
        np.testing.assert_array_equal(is_missing[:, row], np.eye(len(bands), dtype=bool))
    assert landlight.open(file, settings={"mask_not_produced": False}).reflectance.notnull().all()


def test_the_convention_of_the_sensors_azimuth_is_a_setting(tmp_path):
    image = landlight.open(write_daily(tmp_path), settings={"sensor_azimuth": "from-sensor"})
    assert image.raa[0, 0] == 140


def several_observations(seed=0, cells=(5, 4)):
    """Return random further observations, pointers, and each pixel's true view zenith."""
    random = np.random.default_rng(seed)
    later = {}
    pointers = np.zeros((2 * cells[0], 2 * cells[1]), int)
    truth = np.full(pointers.shape, 1000)
    for cell in np.ndindex(cells):
        zeniths = random.integers(1100, 7000, random.integers(4))
        # An odd zenith marks a cloudy observation.
        later[cell] = [
            coarse_observation(SensorZenith=z, M3=z, QF1=CLOUDY if z % 2 else 3) for z in zeniths
        ]
        for down, across in np.ndindex(2, 2):
            pixel = (2 * cell[0] + down, 2 * cell[1] + across)
            pointers[pixel] = random.integers(len(zeniths) + 1)
            truth[pixel] = [1000, *zeniths][pointers[pixel]]
    return later, pointers, truth


def test_each_pixel_has_the_mask_angles_and_bands_of_its_own_observation(tmp_path):
    later, pointers, truth = several_observations()
    file = write_daily(tmp_path, cells=(5, 4), later=later, pointers=pointers, M3=1000)
    image = landlight.open(file, settings={"band_set": "I+M"})
    is_cloudy = truth % 2 == 1
    assert is_cloudy.any()
    blue = np.where(is_cloudy, np.nan, truth / 10000)
    for window in (np.s_[:, :], np.s_[3:8, 1:6], np.s_[9:, 7:]):
        part = image.isel(y=window[0], x=window[1])
        np.testing.assert_allclose(part.vza, truth[window] / 100, rtol=1e-6)
        np.testing.assert_allclose(part.reflectance[0], blue[window], rtol=1e-6)
        np.testing.assert_array_equal(flagged(part, "cloud"), is_cloudy[window])

    first_only = landlight.open(file, settings={"follow_iobs_res": False})
    assert (first_only.vza == 10).all()
    assert first_only.reflectance.notnull().all()


def test_a_subset_that_has_lost_the_further_observations(tmp_path):
    later, pointers, _ = several_observations()
    file = write_daily(tmp_path, cells=(5, 4), later=later, pointers=pointers)
    with h5py.File(file, "r+") as hdf:
        hdf["SurfReflect_QF1_c_whole"] = hdf.pop("SurfReflect_QF1_c")
        hdf["SurfReflect_QF1_c"] = hdf["SurfReflect_QF1_c_whole"][1:]
    with pytest.warns(LandlightWarning, match="follow_iobs_res=false"):
        image = landlight.open(file)
    np.testing.assert_array_equal(flagged(image, "observation_lost"), pointers > 0)
    np.testing.assert_array_equal(image.reflectance[0].isnull(), pointers > 0)


def test_a_pointer_beyond_the_observations_of_its_cell(tmp_path):
    later = {(0, 1): [coarse_observation()]}
    file = write_daily(tmp_path, cells=(1, 2), later=later, pointers=[1, 0, 1, 2])
    image = landlight.open(file)
    assert flagged(image, "observation_lost")[0].values.tolist() == [True, False, False, True]
    assert image.vza[0].isnull().values.tolist() == [True, False, False, True]


def test_only_the_window_and_the_chosen_bands_are_read(tmp_path, monkeypatch):
    image = landlight.open(write_daily(tmp_path, cells=(20, 20)))
    sizes = {}
    read = TileFile.read

    def spy(tile, field, *window):
        values = read(tile, field, *window)
        sizes[field] = values.size
        return values

    monkeypatch.setattr(TileFile, "read", spy)
    image.reflectance[:, 20:22, 30:34].compute()
    assert max(sizes.values()) == 8
    assert not [field for field in sizes if "_M" in field or "Zenith" in field]


def write_on_real_structure(path, text):
    """Write a whole tile with exactly the fields and types that the real text lists."""
    types = {"SCHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "INT": "i4"}
    later, pointers, truth = several_observations()
    coarse, fine, flat = daily_fields((5, 4), {}, later, pointers)
    with h5py.File(path, "w") as file:
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.array(text.encode(), "S32000")
        file.update(flat)
        for grid in text.split('GridName="')[1:]:
            grid_name, _, _ = grid.partition('"')
            group = file.create_group(f"HDFEOS/GRIDS/{grid_name}/Data Fields")
            side = int(re.search(r"XDim=(\d+)", grid)[1])
            for name, kind in re.findall(r'FieldName="(\w+)"\s+DataType=H5T_NATIVE_(\w+)', grid):
                fill = {"SHORT": FILL, "SCHAR": -1}.get(kind, 255)
                field = group.create_dataset(
                    name, (side, side), types[kind], chunks=(30, side), fillvalue=fill
                )
                if name in coarse | fine:
                    patch = (coarse | fine)[name]
                    top = side // 2
                    left = side // 4
                    field[top : top + patch.shape[0], left : left + patch.shape[1]] = patch
    return truth


@pytest.mark.parametrize(("band_set", "side"), [("I", 2400), ("I+M", 2400), ("M", 1200)])
def test_a_granule_on_the_real_structure(shared, tmp_path, band_set, side):
    text = (shared / "sensors/data/viirs/structmetadata_vnp09ga.txt").read_text()
    file = tmp_path / "VNP09GA.A2012019.h33v12.002.2023122182434.h5"
    truth = write_on_real_structure(file, text)
    image = landlight.open(file, settings={"band_set": band_set})
    assert (image.sizes["y"], image.sizes["x"]) == (side, side)
    half = float(image.x[1] - image.x[0]) / 2
    edges = [image.x[0] - half, image.y[0] + half, image.x[-1] + half, image.y[-1] - half]
    expected = [16679257.795, -3335851.559, 17791208.314667, -4447802.078667]
    np.testing.assert_allclose(edges, expected, atol=1e-3, rtol=0)
    # Row v12 begins at 30 degrees south, on the sphere.
    to_degrees = pyproj.Proj(landlight.crs_of(image))
    assert to_degrees(edges[0], edges[1], inverse=True)[1] == pytest.approx(-30, abs=1e-6)
    if side == 2400:
        np.testing.assert_allclose(image.vza[1200:1210, 600:608], truth / 100, rtol=1e-6)
    assert flagged(image.isel(y=[0], x=[0]), "fill").all()


def replace_in_structure(old, new):
    def change(hdf):
        text = hdf["HDFEOS INFORMATION/StructMetadata.0"]
        text[()] = text[()].replace(old, new)

    return change


def remove(field):
    return lambda hdf: hdf.pop(dataset(hdf, field).name)


def set_attribute(name, value):
    return lambda hdf: dataset(hdf, "SurfReflect_I2_1").attrs.create(name, value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (remove("SurfReflect_QF1_1"), "has no field 'SurfReflect_QF1_1'"),
        (set_attribute("scale_factor", 2e-5), "has the scale 2e-05"),
        (set_attribute("add_offset", 0.1), "has the offset 0.1"),
        (replace_in_structure(b"SNSOID", b"GEO"), "not a sinusoidal tile"),
        (replace_in_structure(b"GD_UL", b"GD_LL"), "not a sinusoidal tile"),
        (replace_in_structure(b"6371007.181", b"6378137.000"), "not a sinusoidal tile"),
        (replace_in_structure(b"XDim=6", b"XDim=2400"), "a grid of another size"),
        (lambda hdf: hdf.pop("HDFEOS INFORMATION"), "does not say where it lies"),
    ],
)
def test_altered_files_are_refused(tmp_path, change, message):
    file = write_daily(tmp_path)
    with h5py.File(file, "r+") as hdf:
        change(hdf)
    with pytest.raises(LandlightError, match=message):
        landlight.open(file)


def test_a_scale_that_is_stated_as_a_divisor(tmp_path):
    file = write_daily(tmp_path)
    with h5py.File(file, "r+") as hdf:
        set_attribute("scale_factor", 10000.0)(hdf)
    assert spectrum(landlight.open(file)) == [500, 3510, 1810]


def test_a_subset_of_fields(tmp_path):
    file = write_daily(tmp_path)
    with h5py.File(file, "r+") as hdf:
        remove("SurfReflect_I3_1")(hdf)
        remove("SensorAzimuth_1")(hdf)
    with pytest.warns(LandlightWarning, match="bands that it lacks: I3"):
        image = landlight.open(file)
    assert spectrum(image) == [500, 3510]
    assert "sza" in image
    assert "vza" not in image


def test_the_roles_outlast_an_export(tmp_path):
    landlight.export(write_daily(tmp_path), tmp_path / "gis", settings={"band_set": "M"})
    image = landlight.open(tmp_path / "gis")
    assert image.band[image.role == "blue"].values.tolist() == ["blue"]

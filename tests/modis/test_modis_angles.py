import numpy as np
import pyproj
import pytest

import landlight
from landlight.hdfeos import GridFile
from tests.files import write_mod09ga, write_modis

COUNTS = np.full((7, 4, 4), 1000)
ANGLES = ("sza", "vza", "raa")
FIRST_LAYER = {
    "SolarZenith_1": np.array([[3000, 3100], [3200, -32767]], "i2"),
    "SensorZenith_1": np.array([[0, 1000], [2000, -32767]], "i2"),
    "SolarAzimuth_1": np.array([[14000, 17000], [-9000, -32767]], "i2"),
    "SensorAzimuth_1": np.array([[10000, -17000], [9000, -32767]], "i2"),
}


def later_layers():
    """The first cell has one more observation, and the third has two."""
    pointer = np.zeros((4, 4), "u1")
    pointer[0, 1] = 1
    pointer[2, :2] = 1, 2
    pointer[0, 2] = 1  # which its cell does not have
    return {
        "iobs_res_1": pointer,
        "num_observations_1km": np.array([[2, 1], [3, -1]], "i1"),
        "SolarZenith_c": np.array([4100, 4200, 4300], "i2"),
        "SensorZenith_c": np.array([5100, 5200, 5300], "i2"),
        "SolarAzimuth_c": np.array([100, 200, 300], "i2"),
        "SensorAzimuth_c": np.array([-100, -200, -300], "i2"),
    }


def daily(folder, fields):
    return landlight.open(write_mod09ga(folder, "A2020153.h18v04", COUNTS, more=fields))


def places(image):
    x, y = np.meshgrid(image.x, image.y)
    longitude, latitude = pyproj.Proj(landlight.crs_of(image))(x, y, inverse=True)
    return latitude, longitude


def real(shared, product):
    return next((shared / "starfm/data/modis").glob(f"{product}*"))


def test_daily_angles_come_from_1_km_cells(tmp_path):
    image = daily(tmp_path, FIRST_LAYER)
    expected = {"sza": [30, 31, 32], "vza": [0, 10, 20], "raa": [40, 20, 180]}
    for name, values in expected.items():
        cells = np.reshape([*values, np.nan], (2, 2))
        np.testing.assert_array_equal(image.data_vars[name], cells.repeat(2, 0).repeat(2, 1))
        assert image[name].attrs["units"] == "degree"


def test_each_pixel_has_the_angles_of_its_own_observation(tmp_path):
    image = daily(tmp_path, FIRST_LAYER | later_layers())
    np.testing.assert_array_equal(image.sza[2:, 1:3], [[43, np.nan], [32, np.nan]])
    np.testing.assert_array_equal(image.sza[0], [30, 41, np.nan, 31])
    np.testing.assert_array_equal(image.vza[2, :2], [52, 53])
    np.testing.assert_array_equal(image.raa[2, :2], [4, 6])


@pytest.mark.parametrize("lost", ["num_observations_1km", "SolarZenith_c"])
def test_an_observation_that_a_subset_lost_has_no_angles(tmp_path, lost):
    fields = FIRST_LAYER | later_layers()
    del fields[lost]
    np.testing.assert_array_equal(daily(tmp_path, fields).sza[0], [30, np.nan, np.nan, 31])


@pytest.mark.parametrize(("kept", "given"), [((), set()), (("SolarZenith_1",), {"sza"})])
def test_a_granule_without_angle_fields(tmp_path, kept, given):
    image = daily(tmp_path, {name: FIRST_LAYER[name] for name in kept}).load()
    assert set(ANGLES) & set(image.variables) == given


def test_angles_are_read_only_if_they_are_used(tmp_path, monkeypatch):
    asked = set()
    read = GridFile.read

    def recording(self, field, *window):
        asked.add(field)
        return read(self, field, *window)

    monkeypatch.setattr(GridFile, "read", recording)
    image = daily(tmp_path, FIRST_LAYER | later_layers())
    image.reflectance.load()
    assert not [name for name in asked if "Solar" in name or "Azimuth" in name]
    image.sza.load()
    assert "SolarZenith_1" in asked


def test_a_composite_tells_a_nadir_view_from_its_fill(tmp_path):
    counts = {"b01": [1, 1, 1], "szen": [3000, 3100, 0], "vzen": [0, 500, 0], "raz": [0, -4000, 0]}
    fields = {f"sur_refl_{name}": np.array([row], "i2") for name, row in counts.items()}
    image = landlight.open(write_modis(tmp_path, "MOD09A1.A2020153.h18v04", fields))
    np.testing.assert_array_equal(
        [image[name][0] for name in ANGLES], [[30, 31, np.nan], [0, 5, np.nan], [0, 40, np.nan]]
    )


@pytest.mark.parametrize("corner", [(1.17e6, 5.025e6), (-1.2e7, -3e6), (1.9e7, 1e5)])
def test_nadir_reflectance_has_the_highest_sun_of_the_day(tmp_path, corner):
    fields = {"Nadir_Reflectance_Band1": np.zeros((2, 2), "i2")}
    image = landlight.open(write_modis(tmp_path, "MCD43A4.A2020080.h18v04", fields, corner))
    latitude, longitude = places(image)
    times = np.datetime64("2020-03-20T00:00:00") + np.arange(0, 86_400, 2)
    zenith, _ = landlight.sun_position(times, latitude[1, 1], longitude[1, 1])
    assert image.sza[1, 1].item() == pytest.approx(zenith.min(), abs=0.01)
    assert image.coords["vza"] == image.coords["raa"] == 0


@pytest.mark.parametrize("spectral", [False, True])
def test_albedo_has_the_noon_sun_and_the_bands_that_the_granule_has(tmp_path, spectral):
    counts = {"vis": 50, "nir": 250} | {f"Band{n}": 10 * n for n in range(1, 8) if spectral}
    fields = {}
    for band, count in counts.items():
        fields[f"Albedo_WSA_{band}"] = np.full((2, 2), count, "i2")
        fields[f"BRDF_Albedo_Band_Mandatory_Quality_{band}"] = np.zeros((2, 2), "u1")
    albedo = landlight.open(write_modis(tmp_path, "MCD43A3.A2020172.h18v04", fields)).load()
    # At the June solstice the sun stands over 23.44 degrees north.
    np.testing.assert_allclose(albedo.data_vars["sza"], places(albedo)[0] - 23.44, atol=0.01)
    assert ("bhr" in albedo, "dhr" in albedo) == (spectral, False)
    if spectral:
        np.testing.assert_allclose(albedo.bhr[:4, 0, 0], [0.03, 0.04, 0.01, 0.02], rtol=1e-6)
        assert albedo.bhr.wavelength.values[:4].tolist() == [469, 555, 645, 858]


def test_the_real_daily_granule(shared):
    settings = {"mask_clouds": False, "mask_not_produced": False}
    image = landlight.open(real(shared, "MOD09GA"), settings=settings).isel(y=slice(0, 256))
    assert (image.sza[28, 2295], image.vza[28, 2295]) == pytest.approx((80.62, 15.47))
    seen = image.reflectance.sel(band="red").notnull().values
    assert seen.sum() == np.isfinite(image.raa.values[seen]).sum() == 14643
    # Each pixel's quality code 9 says that its own sun was 86 degrees or more from the zenith.
    with landlight.hdfeos.open_grid_file(real(shared, "MOD09GA")) as hdf:
        low_sun = hdf.read("QC_500m_1", slice(0, 256)) >> 2 & 15 == 9
    assert low_sun[seen].any()
    np.testing.assert_array_equal(image.sza.values[seen] >= 86, low_sun[seen])


def test_the_real_daily_azimuths_point_from_the_ground(shared):
    """The relative azimuth is 0 for backscatter only if both of the file's azimuths do."""
    file = real(shared, "MOD09GA")
    latitude, longitude = places(landlight.open(file).isel(y=slice(0, 256, 2), x=slice(0, None, 2)))
    with landlight.hdfeos.open_grid_file(file) as hdf:
        counts = np.array([hdf.read(name, slice(0, 128)) for name in FIRST_LAYER])
    seen = counts[0] > 0
    latitude, longitude = latitude[seen], longitude[seen]
    sza, vza, saa, vaa = counts[:, seen] / 100

    day = np.datetime64("2008-10-22T00:00:00") + np.arange(0, 86_400, 20)
    zenith, azimuth = landlight.sun_position(day, latitude[0], longitude[0])
    moment = np.abs(azimuth - saa[0] % 360).argmin()
    assert zenith[moment] == pytest.approx(sza[0], abs=0.3)

    # Terra flies 730 km high here, and scans at right angles to its track. By Clairaut's
    # relation the point beneath it then gives the orbit's inclination, which is 98.2 degrees.
    scan_angle = np.arcsin(6371 / (6371 + 730) * np.sin(np.radians(vza)))
    distance = 6_371_000 * (np.radians(vza) - scan_angle)

    def inclination(towards_sensor):
        _, beneath, back = pyproj.Geod(ellps="WGS84").fwd(
            longitude, latitude, towards_sensor, distance
        )
        cosine = np.cos(np.radians(beneath)) * np.cos(np.radians(back))
        return np.degrees(np.arccos(-np.abs(cosine)))[vza > 30]

    np.testing.assert_allclose(inclination(vaa), 98.2, atol=0.5)
    assert np.abs(inclination(vaa + 180) - 98.2).min() > 0.5


def test_the_azimuth_of_the_real_composite(shared):
    file = real(shared, "MOD09A1")
    image = landlight.open(file).load()
    with landlight.hdfeos.open_grid_file(file) as hdf:
        days = hdf.read("sur_refl_day_of_year")
    latitude, longitude = places(image)
    for day in range(194, 200):  # those with oblique views
        pixel = tuple(np.argwhere(days == day)[0])
        morning = np.datetime64("2016-12-31T08:00:00") + 86_400 * day + np.arange(3 * 3600 + 1200)
        zenith, azimuth = landlight.sun_position(morning, latitude[pixel], longitude[pixel])
        moment = np.abs(zenith - image.sza.values[pixel]).argmin()
        # Terra heads for about 193 degrees here, and scans at right angles to that. It is to the
        # east of the pixel if it passes earlier than its nadir overpass, at 10:25 UTC.
        is_east = morning[moment].item().strftime("%H:%M") < "10:25"
        towards_sensor = 103 if is_east else 283
        # The meridians converge by up to 8 degrees between the pixel and the satellite.
        assert image.raa.values[pixel] == pytest.approx(
            abs(towards_sensor - azimuth[moment]), abs=8
        )
    nir = image.reflectance.sel(band="nir").where(image.vza > 20)
    assert nir.where(image.raa < 90).median() > 1.2 * nir.where(image.raa > 90).median()

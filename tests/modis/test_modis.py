import numpy as np
import pyproj
import pytest

import landlight
from landlight import flagged
from tests.files import write_mod09ga, write_modis

ROLES = ["blue", "green", "red", "nir", "", "swir1", "swir2"]


def test_mod09ga_bands_and_state(tmp_path):
    counts = 100 * np.arange(1, 8)[:, None, None] + np.zeros((2, 20), int)
    counts[0, 1, :2] = -28672, 16001
    # clear, cloudy, mixed, not set, shadow, internal flag, high cirrus, near cloud, snow, fill
    state = np.array([8, 9, 10, 11, 12, 8 + 1024, 8 + 768, 8 + 8192, 8 + 4096, 65535])
    image = landlight.open(
        write_mod09ga(tmp_path, "A2020153.h18v04", counts, state).rename(tmp_path / "x")
    )
    assert image.role.values.tolist() == ROLES
    np.testing.assert_allclose(
        image.reflectance[:, 0, 0], [0.03, 0.04, 0.01, 0.02, 0.05, 0.06, 0.07], rtol=1e-6
    )
    assert np.flatnonzero(image.reflectance[0, 0, 1::2].notnull()).tolist() == [0, 3, 7, 8]
    assert image.reflectance.sel(band="red")[1, :2].isnull().all()
    causes = ("cloud", "cloud_shadow", "near_cloud", "snow", "fill")
    assert [np.flatnonzero(flagged(image, c)[0, ::2]).tolist() for c in causes] == [
        [1, 2, 5, 6],
        [4],
        [7],
        [8],
        [9],
    ]
    assert image.quality[0, 3].item() == image.quality.values[0, 3] != 0
    assert image.attrs["time_coverage_start"] == "2020-06-01"


def mcd43(tmp_path, product, names, counts):
    fields = {name: np.array([counts], "i2") for name in names}
    quality = np.array([[0, 1, 255]], "u1")
    fields |= {
        f"BRDF_Albedo_Band_Mandatory_Quality_{name.rsplit('_')[-1]}": quality for name in names
    }
    return write_modis(tmp_path, f"{product}.A2020153.h18v04", fields)


def test_mcd43a4(tmp_path):
    file = mcd43(
        tmp_path, "MCD43A4", [f"Nadir_Reflectance_Band{n}" for n in range(1, 8)], [500, 600, 32767]
    )
    np.testing.assert_allclose(landlight.open(file).reflectance[3, 0], [0.05, 0.06, np.nan])
    strict = landlight.open(file, settings={"mask_backup": True})
    assert strict.reflectance[3, 0].notnull().values.tolist() == [True, False, False]


def test_mcd43a3_feeds_tip(tmp_path):
    file = mcd43(tmp_path, "MCD43A3", ["Albedo_WSA_vis", "Albedo_WSA_nir"], [200, 250, 32767])
    canopy = landlight.run("tip", file)[0]["tip"]
    np.testing.assert_allclose(canopy.r_vis[0], [0.2, 0.25, np.nan], atol=0.01)
    assert flagged(canopy, "backup_inversion").values.tolist() == [[False, True, False]]


def test_a_composite_stands_for_eight_days_of_its_year(tmp_path):
    fields = {"sur_refl_b01": np.zeros((2, 2), "i2")}
    for day in (353, 361):
        write_modis(tmp_path, f"MYD09A1.A2019{day}.h18v04", fields)
    assert [[d.day for d in scene.dates] for scene in landlight.find_scenes(tmp_path)] == [
        [19, 26],
        [27, 31],
    ]


@pytest.mark.parametrize(
    ("product", "corner", "expected"),
    [
        ("MOD09GA", (-4447802.078667, -8895604.157333), (14643, 281, 14516, 8342.83)),
        ("MOD09A1", (753346.477074, 5132114.960978), (4818, 57, 5012, 410.0)),
    ],
)
def test_real_reflectance(shared, product, corner, expected):
    file = next((shared / "starfm/data/modis").glob(f"{product}*"))
    image = landlight.open(file, settings={"mask_clouds": False, "mask_not_produced": False})
    red = image.reflectance.sel(band="red").values.astype(float) * 1e4
    assert (
        np.isfinite(red).sum(),
        np.nanmin(red),
        np.nanmax(red),
        np.nanmean(red),
    ) == pytest.approx(expected, abs=0.05)
    assert (image.x[0] - 231.656, image.y[0] + 231.656) == pytest.approx(corner, abs=0.01)
    clear = landlight.open(file).reflectance.sel(band="red").notnull().sum() / expected[0]
    assert clear < 0.02 if product == "MOD09GA" else clear > 0.8


def test_real_albedo(shared, cli, tmp_path):
    file = next((shared / "starfm/data/modis").glob("MCD43A3*"))
    albedo = landlight.open(file)
    counts = albedo.bhr_shortwave.values.astype(float) * 1e3
    assert (np.isfinite(counts).sum(), np.nanmax(counts), np.nanmean(counts)) == pytest.approx(
        (14815, 733, 140.4), abs=0.05
    )
    place = pyproj.Proj(albedo.crs.attrs["crs_wkt"])(-2600000, 1660000, inverse=True)
    assert place == pytest.approx((-24.199127, 14.928722), abs=1e-6)
    assert albedo.attrs["time_coverage_start"] == "2017-07-18"
    assert cli("run", "tip", file, "-o", tmp_path / "tip.nc").status == 0
    assert landlight.open(tmp_path / "tip.nc").fapar.notnull().sum() > 14_000

"""The pipeline vegetation on every sort of input. Inputs are **simulated** unless called real."""

import numpy as np
import pytest

import landlight
from landlight import flagged
from landlight.product import lazy
from landlight_tip.spectral.retrieval import retrieve
from tests.files import UTM, read_raster, write_landsat, write_mod09ga, write_modis, write_raster
from tests.rpv.scenes import nadir_image, step, write_views
from tests.starfm.test_geometry import fused, landsat

LANDSAT = (480, 560, 655, 865, 1610, 2200)
FOREST = (0.02, 0.045, 0.022, 0.38, 0.16, 0.06)
SOIL = (0.09, 0.13, 0.17, 0.25, 0.33, 0.27)
HALVES = np.array([FOREST, SOIL]).T[:, None].repeat(4, axis=1).repeat(2, axis=2)
# MODIS numbers its bands red, NIR, blue, green, 1240 nm, SWIR1 and SWIR2.
MODIS_HALVES = HALVES[[2, 3, 0, 1, 3, 4, 5]]
ROLES = {"input.bands": "blue,green,red,nir,swir1,swir2"}
REAL_LANDSAT = "starfm/data/landsat-c2l2/LC08_L2SP_008059_20191201_20200825_02_T1"

SOILS = {
    "loam": SOIL,
    "sand": (0.18, 0.28, 0.38, 0.46, 0.58, 0.52),
    "red earth": (0.06, 0.11, 0.22, 0.30, 0.42, 0.35),
    "dark clay": (0.04, 0.055, 0.07, 0.11, 0.18, 0.15),
}
OTHERS = {
    "lake": (0.025, 0.03, 0.015, 0.006, 0.003, 0.002),
    "muddy river": (0.06, 0.11, 0.12, 0.05, 0.008, 0.005),
    "lagoon": (0.13, 0.13, 0.15, 0.085, 0.085, 0.08),
    "snow": (0.85, 0.84, 0.82, 0.74, 0.07, 0.06),
    "cloud": (0.62, 0.61, 0.62, 0.65, 0.48, 0.33),
    "metal roof": (0.36, 0.37, 0.35, 0.32, 0.38, 0.37),
    "tar roof": (0.08, 0.085, 0.09, 0.095, 0.10, 0.095),
}


def check_halves(source, **settings):
    """The western half of the scene must be dense, and the eastern one bare."""
    canopy = landlight.run("vegetation", source, settings=settings)[0]["tip"]
    for name in ("fapar", "fapar_direct"):
        assert (canopy[name][:, :2] > 0.75).all()
        assert (canopy[name][:, 2:] < 0.15).all()
        assert (canopy[f"{name}_sigma"] < 0.15).all()


def test_landsat(tmp_path):
    check_halves(write_landsat(tmp_path, "2020-06-01", HALVES, SUN_ELEVATION=55, SUN_AZIMUTH=140))


def test_mod09(tmp_path):
    angles = {"SolarZenith": 3500, "SolarAzimuth": 14000, "SensorZenith": 3000, "SensorAzimuth": 0}
    more = {f"{name}_1": np.full((2, 2), value, "i2") for name, value in angles.items()}
    check_halves(write_mod09ga(tmp_path, "A2020153.h18v04", 1e4 * MODIS_HALVES, more=more))


@pytest.mark.parametrize(
    ("product", "stem", "scale"), [("A4", "Nadir_Reflectance", 1e4), ("A3", "Albedo_WSA", 1e3)]
)
def test_mcd43(tmp_path, product, stem, scale):
    images = {f"Band{n}": band for n, band in enumerate(MODIS_HALVES, 1)}
    if product == "A3":
        images |= {"vis": HALVES[1], "nir": HALVES[3]}
    fields = {}
    for name, image in images.items():
        fields[f"{stem}_{name}"] = (scale * image).astype("i2")
        fields[f"BRDF_Albedo_Band_Mandatory_Quality_{name}"] = np.zeros((4, 4), "u1")
    check_halves(write_modis(tmp_path, f"MCD43{product}.A2020153.h18v04", fields))


def test_a_plain_geotiff_is_taken_as_seen_from_nadir(tmp_path):
    file = write_raster(tmp_path / "a.tif", HALVES.astype("f4"), **UTM)
    with pytest.warns(UserWarning, match="taken as seen from nadir"):
        check_halves(file, **ROLES, **{"brdf.sza": 35})


def test_a_fused_image_brings_its_sun_and_its_sigma(tmp_path):
    fine = {day: landsat(tmp_path, day) for day in ("2020-06-01", "2020-10-01")}
    image = fused(tmp_path, fine, tmp_path / "out" / "day.tif", "adaptive")
    albedo = step("albedo", tmp_path / "out" / "day.tif")
    certain = step("albedo", image.drop_vars("reflectance_sigma"))
    np.testing.assert_allclose(albedo.sza, image.sza.item(), rtol=1e-3)
    np.testing.assert_allclose(albedo.bhr, certain.bhr, rtol=1e-3)
    assert (albedo.bhr_sigma > certain.bhr_sigma).mean() > 0.9
    assert step("tip", tmp_path / "out" / "day.tif").fapar_direct.notnull().any()


def test_windows_give_what_the_whole_image_gives(tmp_path, monkeypatch):
    reflectance = np.random.default_rng(0).lognormal(0, 0.1, (6, 260, 300))
    reflectance *= np.tile(HALVES, (1, 65, 75))
    scene = write_landsat(tmp_path, "2020-06-01", reflectance, SUN_ELEVATION=55, SUN_AZIMUTH=140)
    (whole,) = landlight.run("vegetation", landlight.open(scene).load(), keep=["brdf", "albedo"])
    monkeypatch.setattr(lazy, "_WINDOW_BYTES", 1)
    (in_windows,) = landlight.run("vegetation", scene, tmp_path / "out")
    for name in ("brdf", "albedo", "tip"):
        for variable in whole[name].data_vars:
            np.testing.assert_array_equal(in_windows[name][variable], whole[name][variable])


@pytest.mark.parametrize("count", [6, 4])
def test_water_snow_cloud_and_roofs_are_no_canopy_but_soil_is(tmp_path, count):
    spectra = np.array([*SOILS.values(), *OTHERS.values()])[:, None, :count]
    table = write_views(tmp_path / "a.csv", spectra, LANDSAT[:count], vza=[0], raa=[0])
    canopy = step("tip", table)
    expected = [False] * len(SOILS) + [True] * len(OTHERS)
    assert flagged(canopy, "no_canopy").values.tolist() == expected
    assert canopy.fapar.isnull().values.tolist() == expected
    assert canopy.fapar.max() < 0.25


def test_real_cloud_and_water_against_the_flags_of_landsat(shared):
    """The samples are much reduced, so pixels flagged as water may be mixed with their shores."""
    scenes = shared / "starfm/data/landsat-c2l2"
    shares = {}
    for folder in scenes.iterdir():
        (result,) = landlight.run("vegetation", folder, settings={"input.mask_clouds": False})
        no_canopy = flagged(result["tip"], "no_canopy").values
        image = landlight.open(folder, settings={"mask_clouds": False})
        blue, _, _, nir, *_ = image.reflectance.values
        (qa,), _ = read_raster(next(folder.glob("*QA_PIXEL.TIF")))
        has_albedo = ~flagged(result["tip"], "no_albedo").values
        classes = {
            "land": qa & 0xFF == 0x40,
            "water": (qa & 0x80 > 0) & (nir < 0.05),
            "cloud": (qa & 0x08 > 0) & (blue > 0.3),
        }
        for name, pixels in classes.items():
            shares.setdefault(name, []).extend(no_canopy[pixels & has_albedo])
    assert np.mean(shares["land"]) < 0.01
    assert np.mean(shares["water"]) > 0.8
    assert np.mean(shares["cloud"]) > 0.8


def test_a_real_landsat_scene_with_a_report(shared, cli, tmp_path):
    assert cli("run", "vegetation", shared / REAL_LANDSAT, "-o", tmp_path, "--report").status == 0
    canopy = landlight.open(next(tmp_path.glob("*_tip.nc")))
    assert 0.6 < canopy.fapar.median() < 0.95  # it is in the humid tropics
    assert canopy.quality.values[canopy.fapar.isnull().values].all()
    assert "fapar_direct" in (tmp_path / "report.html").read_text("utf-8")


def test_real_modis_albedo(shared):
    file = next((shared / "starfm/data/modis").glob("MCD43A3*"))
    albedo = landlight.open(file)
    canopy = landlight.run("vegetation", file)[0]["tip"]
    has_fapar = canopy.fapar.notnull().values
    assert canopy.fapar.count() > 10_000
    assert canopy.fapar.median() < 0.3  # Cape Verde, in the dry season
    red, nir = albedo.bhr.sel(band=["red", "nir"]).values
    is_sea = nir < 0.8 * red
    assert is_sea.sum() > 500
    assert has_fapar[is_sea].mean() < 0.01
    assert np.median(canopy.fapar.values[has_fapar & (nir > 3 * red)]) > 0.3


@pytest.mark.filterwarnings("ignore:No broadband formula")
@pytest.mark.parametrize(
    ("bands", "words"),
    [((480, 560, 655), "too few bands"), ((560, 865), "needs one in the red"), ((865,), "too few")],
)
def test_too_few_bands(refused, tmp_path, bands, words):
    table = write_views(tmp_path / "a.csv", np.full((1, 1, len(bands)), 0.1), bands, 35, [0], [0])
    assert words in refused("run", "vegetation", table, "-o", tmp_path / "b.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "brdf.sza=30"], "bands without a wavelength"),
        (["--set", "input.bands=blue,green,red,nir,swir1,swir2"], "--set brdf.sza=ANGLE"),
    ],
)
def test_an_image_without_wavelengths_or_a_sun(refused, tmp_path, options, words):
    file = write_raster(tmp_path / "a.tif", HALVES.astype("f4"), **UTM)
    assert words in refused("run", "vegetation", file, "-o", tmp_path / "b.nc", *options)


def test_the_sun_is_computed_from_time_and_place():
    image = nadir_image().drop_vars("sza")
    # The image lies at 45.1° N and 15.1° E, where this is noon at the solstice.
    noon = image.assign_attrs(time_coverage_start="2020-06-21T11:02:00Z")
    np.testing.assert_allclose(step("brdf", noon).sza, 45.1 - 23.44, atol=0.1)
    with pytest.raises(landlight.LandlightError, match="below the horizon"):
        step("brdf", image.assign_attrs(time_coverage_start="2020-06-21T23:02:00Z"))


def test_top_of_atmosphere_data_and_broadbands_are_refused(refused, samples, tmp_path):
    level_1 = write_landsat(tmp_path, "2020-06-01", HALVES, level="L1TP")
    cases = {level_1: "L1TP", samples / "toa.nc": "toa_brf", samples / "sites.csv": "bhr_672"}
    for source, words in cases.items():
        assert words in refused("run", "vegetation", source, "-o", tmp_path / "out")


def test_the_assumed_noise_draws_a_warning_where_the_albedo_has_its_own():
    with pytest.warns(UserWarning, match="relative_sigma of 'spectral' holds only where"):
        step("tip", nadir_image(), relative_sigma=0.2)
    forest = np.array(FOREST)[:, None]
    sigmas = [retrieve(forest, LANDSAT, sigma=share * forest)["fapar_sigma"] for share in (0, 0.5)]
    assert sigmas[0] < sigmas[1]

"""VNP43, on simulated granules."""

import h5py
import numpy as np
import pandas as pd
import pyproj
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight.testing import check_reader
from tests.viirs.granules import I_BANDS, M_BANDS, dataset, write_inversion, write_snow

FILL = 32767
WEIGHTS = (300, 150, 30)


def write_nadir(folder, product, **options):
    bands = I_BANDS if "IA" in product else M_BANDS
    fields = {
        f"Nadir_Reflectance_{band}": [[1000 + n, 2000, FILL]] * 2 for n, band in enumerate(bands)
    }
    return write_inversion(folder, product, fields, **options)


def write_albedo(folder, vis=((40, 500, 40),) * 2, nir=((280, 450, 280),) * 2):
    fields = {"Albedo_WSA_vis": vis, "Albedo_WSA_nir": nir}
    for n, band in enumerate(M_BANDS):
        fields[f"Albedo_WSA_{band}"] = np.full((2, 3), 100 + n)
        fields[f"Albedo_BSA_{band}"] = np.full((2, 3), 200 + n)
    return write_inversion(folder, "VNP43MA3", fields)


def write_weights(folder, product="VNP43MA1"):
    weights = np.tile(WEIGHTS, (2, 4, 1))
    weights[0, 1, 2] = FILL
    bands = I_BANDS if "IA" in product else M_BANDS
    return write_inversion(folder, product, {f"BRDF_Albedo_Parameters_{b}": weights for b in bands})


@pytest.mark.parametrize(
    ("product", "count", "pixel"), [("VNP43IA4", 3, 463.3127), ("VJ143MA4N", 9, 926.6254)]
)
def test_nadir_reflectance(tmp_path, product, count, pixel):
    file = write_nadir(tmp_path, product, grades={"I1": [0, 1, 255], "M1": [0, 1, 255]})
    image = check_reader("viirs", file)
    np.testing.assert_allclose(image.reflectance[:, 0, 0], 0.1 + np.arange(count) / 1e4, rtol=1e-6)
    assert float(image.x[1] - image.x[0]) == pytest.approx(pixel)
    assert image.attrs["time_coverage_start"] == "2020-06-01"
    assert flagged(image, "backup_inversion")[0].values.tolist() == [False, True, False]
    assert flagged(image, "fill")[0].values.tolist() == [False, False, True]
    strict = landlight.open(file, settings={"mask_backup": True})
    np.testing.assert_allclose(strict.reflectance[:2, 0, 1], [np.nan, 0.2])


def test_the_sun_is_the_highest_of_the_day(tmp_path):
    image = landlight.open(write_nadir(tmp_path, "VNP43IA4"))
    longitude, latitude = pyproj.Proj(landlight.crs_of(image))(image.x[0], image.y[0], inverse=True)
    minutes = np.datetime64("2020-06-01T00:00") + np.arange(1440)
    zeniths, _ = landlight.sun_position(minutes, latitude, longitude)
    assert float(image.sza[0, 0]) == pytest.approx(zeniths.min(), abs=0.01)
    assert float(image.vza) == 0


def test_albedo(tmp_path):
    albedo = check_reader("viirs", write_albedo(tmp_path))
    np.testing.assert_allclose(albedo.bhr_vis[0], [0.04, 0.5, 0.04])
    np.testing.assert_allclose(albedo.bhr_nir[0], [0.28, 0.45, 0.28])
    np.testing.assert_allclose(albedo.bhr[:, 0, 0], 0.1 + np.arange(9) / 1000, rtol=1e-6)
    np.testing.assert_allclose(albedo.dhr[:, 0, 0], 0.2 + np.arange(9) / 1000, rtol=1e-6)
    assert "snow" not in albedo


@pytest.mark.parametrize("by_name", [True, False])
def test_tip_takes_the_snow_flag_from_the_file_beside_the_albedo(tmp_path, by_name):
    file = write_albedo(tmp_path)
    write_snow(tmp_path, "VNP43MA2", [[0, 1, 255]] * 2)
    canopy = landlight.run("tip", file if by_name else tmp_path)[0]["tip"]
    assert flagged(canopy, "snow")[0].values.tolist() == [False, True, False]
    assert flagged(canopy, "snow_unknown")[0].values.tolist() == [False, False, True]
    assert canopy.rg_vis[0, 1] > 0.4 > canopy.rg_vis[0, 0]
    masked = landlight.open(file, settings={"mask_snow": True})
    np.testing.assert_allclose(masked.bhr_vis[0], [0.04, np.nan, 0.04])


def test_a_snow_flag_that_does_not_belong_is_never_used(tmp_path):
    file = write_albedo(tmp_path)
    write_snow(tmp_path, "VJ143MA2", np.ones((2, 3)))
    with pytest.warns(LandlightWarning, match="VJ143MA2, which holds only flags"):
        assert "snow" not in landlight.open(tmp_path)
    write_snow(tmp_path, "VNP43MA2", np.ones((2, 3)), day="2020154")
    with pytest.raises(LandlightError, match="no snow flag for the setting mask_snow"):
        landlight.open(file, settings={"mask_snow": True})
    write_snow(tmp_path, "VNP43MA2", np.ones((2, 3)), corner=(0, 0))
    with pytest.raises(LandlightError, match="on different grids"):
        landlight.open(file)


@pytest.mark.parametrize("product", ["VNP43IA1", "VJ243MA1"])
def test_kernel_weights(tmp_path, product):
    brdf = check_reader("viirs", write_weights(tmp_path, product))
    assert brdf.attrs["brdf_model"] == "ross-li"
    for name, weight in zip(("f_iso", "f_vol", "f_geo"), (0.3, 0.15, 0.03), strict=True):
        np.testing.assert_allclose(brdf[name][-1, 0, :2], [weight, np.nan])


def test_the_scale_and_the_axes_of_the_weights_are_those_of_the_file(tmp_path):
    file = write_weights(tmp_path, "VNP43IA1")
    with h5py.File(file, "r+") as hdf:
        dataset(hdf, "BRDF_Albedo_Parameters_I1").attrs["scale_factor"] = np.float32([1e-4])
        path = dataset(hdf, "BRDF_Albedo_Parameters_I2").name
        hdf[path] = np.moveaxis(hdf.pop(path)[()], -1, 0)
    np.testing.assert_allclose(landlight.open(file).f_vol[:, 1, 3], [0.015, 0.15, 0.15])


def test_the_weights_give_the_known_reflectances(shared, tmp_path):
    known = pd.read_csv(shared / "rpv-tip/data/rtls_kernel_known_answers.csv")
    brdf = landlight.open(write_weights(tmp_path))
    model = landlight.brdf_model_of(brdf)
    weights = [brdf[name].values[0, 0, 0] for name in model.parameters]
    angles = [known[f"{name}_deg"].to_numpy(float) for name in ("sza", "vza", "raa")]
    expected = 0.3 + 0.15 * known["k_vol"] + 0.03 * known["k_geo"]
    np.testing.assert_allclose(model.forward(*weights, *angles), expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*has no f_iso_sigma")
def test_albedo_follows_from_the_weights(tmp_path):
    albedo = landlight.run("brdf", write_weights(tmp_path))[0]["albedo"]
    # The kernels' white-sky integrals are those of Lucht et al. 2000, Table I.
    expected = 0.3 + 0.15 * 0.189184 - 0.03 * 1.377622
    np.testing.assert_allclose(albedo.bhr[:, 0, 0], expected, atol=1e-4)
    # The surface is grey, so every broadband has that albedo too.
    for name in ("bhr_vis", "bhr_nir", "bhr_shortwave"):
        assert float(albedo[name][0, 0]) == pytest.approx(expected, rel=0.01)
    assert albedo.bhr_vis[0, 1].isnull()


def test_snow_without_its_flag_draws_a_warning(tmp_path):
    file = write_albedo(tmp_path)
    with pytest.warns(LandlightWarning, match="look like snow.*VNP43MA2"):
        landlight.run("tip", file)
    landlight.run("tip", file, settings={"tip": {"background": "soil"}})
    landlight.run("tip", write_albedo(tmp_path / "summer", vis=((40, 40, 40),) * 2))

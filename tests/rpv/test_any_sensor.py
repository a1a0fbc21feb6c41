"""Broadband, black-sky and blue-sky albedo and the predicted BRF, for any set of bands."""

import numpy as np
import pytest

import landlight
from landlight_rpv import broadband
from landlight_rpv.fitting import ross_li
from landlight_rpv.model import brf as rpv
from tests.rpv.scenes import RAA, VZA, step, write_views

LANDSAT = (480, 560, 655, 865, 1610, 2200)
ROSS_LI = {"brdf": "ross-li"}
WEIGHTS = np.outer([1, 0.5, 0.1], [0.03, 0.06, 0.04, 0.3, 0.2, 0.1])  # on (kernel, band)


def lambertian(path, albedos, bands):
    """Write a table of surfaces whose albedos, on (site, band), are their BRFs."""
    return write_views(path, np.repeat(np.array(albedos)[:, None], 9, axis=1), bands)


@pytest.fixture
def kernel_table(tmp_path):
    brf = ross_li.brf(*WEIGHTS, 35, VZA[:, None], RAA[:, None])
    return write_views(tmp_path / "views.csv", [brf], LANDSAT)


@pytest.mark.parametrize("bands", [(470, 555, 648, 858, 1640, 2130), (446, 558, 672, 866)])
def test_derived_weights_against_simulated_canopies(shared, bands):
    """The weights come from spectra of the same leaf model, so this is not independent."""
    truth = np.genfromtxt(shared / "rpv-tip/data/prosail_truth.csv", delimiter=",", names=True)
    limits = {"vis": 0.003, "nir": 0.026, "shortwave": 0.013}  # about Liang's for MISR
    for name, limit in limits.items():
        formula = broadband.derived(name, bands)
        value = sum(weight * truth[f"bhr_{bands[i]}"] for i, weight in formula.weights.items())
        error = value - truth["vis400" if name == "vis" else name]
        assert np.sqrt(np.mean(error**2)) < limit


def test_hundreds_of_bands_give_the_integral_under_a_black_body(tmp_path):
    def spectrum(nm):
        green_peak = 0.06 * np.exp(-(((nm - 550) / 35) ** 2))
        plateau = 0.4 / (1 + np.exp((715 - nm) / 12)) * np.exp(-(((nm - 900) / 1200) ** 2))
        return 0.03 + green_peak + plateau

    bands = np.arange(400, 2500, 7)
    table = lambertian(tmp_path / "a.csv", [spectrum(bands)], bands)
    albedo = step("albedo", table, use=ROSS_LI)
    nm = np.arange(400.5, 2500)
    sun = nm**-5 / np.expm1(1.4388e7 / (nm * 5778))
    visible = np.average(spectrum(nm), weights=sun * (nm < 700))
    infrared = np.average(spectrum(nm), weights=sun * (nm > 700))
    assert albedo.bhr_vis.item() == pytest.approx(visible, abs=0.003)
    # The atmosphere, which the black body lacks, takes more of the longer wavelengths.
    assert albedo.bhr_nir.item() == pytest.approx(infrared, abs=0.015)
    assert albedo.attrs["broadband_formula"] == "derived from the wavelengths"


def test_a_site_that_lacks_a_band_gets_the_formula_of_the_others(tmp_path):
    whole = np.array([0.03, 0.06, 0.04, 0.3, 0.2, 0.1])
    sites = np.array([whole] * 3)
    sites[1, 4:] = sites[2, 3] = np.nan
    mixed = step("albedo", lambertian(tmp_path / "a.csv", sites, LANDSAT), use=ROSS_LI)
    four = step("albedo", lambertian(tmp_path / "b.csv", [whole[:4]], LANDSAT[:4]), use=ROSS_LI)
    assert mixed.bhr_nir[1] == pytest.approx(four.bhr_nir.item())
    assert mixed.bhr_nir_sigma[1] > mixed.bhr_nir_sigma[0]
    assert np.isnan(mixed.bhr_nir[2])
    assert mixed.bhr_vis[2] == pytest.approx(mixed.bhr_vis[0].item(), abs=0.002)


def test_black_and_blue_sky_against_the_constants_of_modis(kernel_table):
    """These are from Lucht et al. 2000, whose polynomials for the black sky are approximate."""
    albedo = step("albedo", kernel_table, use=ROSS_LI, dhr_sza=45, diffuse_fraction=0.3)
    s = np.radians(45)
    volume = -0.007574 - 0.070987 * s**2 + 0.307588 * s**3
    geometric = -1.284909 - 0.166314 * s**2 + 0.041840 * s**3
    np.testing.assert_allclose(albedo.bhr[:, 0], [1, 0.189184, -1.377622] @ WEIGHTS, rtol=1e-3)
    np.testing.assert_allclose(albedo.dhr[:, 0], [1, volume, geometric] @ WEIGHTS, rtol=0.015)
    ratio = (albedo.dhr / albedo.bhr)[0].item()  # the same in all bands
    for name in broadband.BROADBANDS:
        white = albedo[f"bhr_{name}"].item()
        black = albedo[f"dhr_{name}"].item()
        assert black == pytest.approx(ratio * white, rel=1e-3)
        assert albedo[f"blue_sky_{name}"].item() == pytest.approx(0.7 * black + 0.3 * white)
        assert 0 < albedo[f"blue_sky_{name}_sigma"].item() < 0.1 * white


@pytest.mark.parametrize("geometry", [{}, {"brf_sza": 50, "brf_vza": 40, "brf_raa": 120}])
def test_the_predicted_brf_and_its_sigma_against_noisy_fits(tmp_path, geometry):
    amplitudes = WEIGHTS[0, :4]
    clean = rpv(amplitudes, 0.8, -0.1, 35, VZA[:, None], RAA[:, None])
    noise = np.random.default_rng(0).normal(0, 0.05 * clean.mean(axis=0), (400, 9, 4))
    table = write_views(tmp_path / "a.csv", clean + noise, LANDSAT[:4])
    albedo = step("albedo", table, "brdf", model_error=0, **geometry)
    expected = rpv(amplitudes, 0.8, -0.1, *(geometry.values() or (35, 0, 0)))
    np.testing.assert_allclose(albedo.brf.mean("row"), expected, rtol=0.006)
    np.testing.assert_allclose(albedo.brf.std("row"), albedo.brf_sigma.mean("row"), rtol=0.12)


def test_the_error_of_the_model_suits_the_canopies_that_it_was_set_on(shared):
    folder = shared / "rpv-tip/data"
    truth = np.genfromtxt(folder / "prosail_truth.csv", delimiter=",", names=True)
    views = landlight.open(folder / "prosail_misr_views.csv")
    views["surface_brf_sigma"] = 0 * views.surface_brf  # they have no noise
    (result,) = landlight.run("brdf", views, settings={"brdf.weights": "equal"})
    albedo = result["albedo"]
    errors = albedo.bhr.values - [truth[f"bhrq_{band}"] for band in albedo.band.values]
    shares = (np.abs(errors) < albedo.bhr_sigma.values).mean(axis=1)
    assert shares == pytest.approx([0.69] * 4, abs=0.11)

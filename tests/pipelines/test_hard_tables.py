"""Tables that are easy to get wrong. Most are cut from real MODIS views of one pixel in Angola."""

import numpy as np
import pytest

import landlight
from landlight import flagged
from landlight_rpv.model import brf as rpv
from tests.rpv.scenes import RAA, VZA, step, write_views


@pytest.fixture
def tables(shared):
    return shared / "cases/tables"


def test_bands_named_by_role_do_not_get_the_weights_of_misr(tables):
    by_role = step("albedo", tables / "angola_roles.csv", "brdf")
    by_wavelength = step("albedo", tables / "angola_clean.csv", "brdf")
    assert by_wavelength.bhr_nir.item() == pytest.approx(0.268, abs=0.002)
    assert by_role.bhr_nir.item() == pytest.approx(0.268, abs=0.01)
    assert by_role.broadband_formula == "derived from the wavelengths"
    assert by_wavelength.broadband_formula == "Liang 2001 for MODIS"


def test_of_many_red_bands_heterogeneity_takes_that_nearest_670_nm(tmp_path):
    bands = np.arange(401, 900, 5)
    brf = rpv(0.1, bands / 700, -0.1, 35, VZA[:, None], RAA[:, None])
    shapes = step("heterogeneity", write_views(tmp_path / "a.csv", [brf], bands), "heterogeneity")
    assert shapes.k.item() == pytest.approx(671 / 700, abs=1e-3)


def test_a_dense_canopy(tables):
    """The truth of this **simulated** canopy is 0.94, where two-stream gives 0.70 ± 0.07."""
    canopy = step("tip", tables / "dense_canopy.csv")
    assert canopy.fapar.item() == pytest.approx(0.94, abs=0.03)
    assert abs(canopy.fapar.item() - 0.94) < canopy.fapar_sigma.item() < 0.08


def test_one_cloud(tables):
    fit = step("brdf", tables / "one_cloud.csv", "brdf")
    assert fit.k.sel(band="470").item() == pytest.approx(0.79, abs=0.02)
    assert fit.rejected_views.item() == 1


def test_a_mask(tables):
    fit = step("brdf", tables / "angola_with_mask.csv", "brdf")
    assert fit.k.sel(band="648").item() == pytest.approx(0.74, abs=0.01)


def test_a_season_is_cut_into_windows_whose_fits_are_not_called_poor(tables):
    fit = step("brdf", tables / "season_one_id.csv", "brdf", {"brdf": "ross-li"})
    assert fit.sizes["row"] == 6
    assert flagged(fit, "brdf_poor_fit").sel(band="648").sum() <= 1  # one window holds a fire


def test_the_sigmas_of_views_are_used(tables):
    given = step("brdf", tables / "with_sigma.csv", "brdf")
    assumed = step("brdf", tables / "angola_clean.csv", "brdf")
    mean = landlight.open(tables / "with_sigma.csv").surface_brf.sel(band="648").mean().item()
    ratios = (given.k_sigma / assumed.k_sigma).isel(row=0)
    assert ratios.sel(band="648") == pytest.approx(0.005 / (0.05 * mean + 0.005), rel=0.01)
    assert ratios.sel(band="858") == pytest.approx(1)


def test_the_sigmas_of_albedos_are_used_or_draw_a_warning(tables):
    with pytest.warns(UserWarning, match="tip.use_albedo_sigma=true"):
        assumed = step("tip", tables / "tip_sigma.csv", "tip").fapar_sigma
    given = step("tip", tables / "tip_sigma.csv", "tip", use_albedo_sigma=True).fapar_sigma
    assert given[0] < assumed[0] == assumed[1] < given[1]


def test_an_open_uniform_canopy_makes_a_bell(tables):
    assert step("heterogeneity", tables / "uniform_is_bell.csv", "heterogeneity")["shape"] == 1

"""The figures of the manual: against the ground, against MODIS, and on **simulated** data."""

import itertools

import numpy as np
import pandas as pd
import pytest

import landlight
from landlight_misr.simulation import simulate
from landlight_tip.inversion import invert
from landlight_tip.spectral.retrieval import SpectralConfig, retrieve
from tests.rpv.scenes import step

MISR_PIPELINES = ("misr-hr", "misr-hr-plus")
QUANTITIES = ("blue", "green", "red", "nir", "vis")
SEEDS = range(7)


@pytest.fixture
def data(shared):
    return shared / "rpv-tip/data"


def rmse(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


def within(errors, sigmas):
    return np.mean(np.abs(errors) < sigmas, where=np.isfinite(errors))


@pytest.mark.parametrize(
    ("bands", "documented"),
    [(None, 0.112), ("493,560,665,865,1614,2202", 0.118), ("443,560,665,865", 0.145)],
)
def test_the_ground_plots(data, bands, documented):
    truth = pd.read_csv(data / "ground_sentinel2_truth.csv")
    settings = {"input.bands": bands} if bands else {}
    canopy = landlight.run("vegetation", data / "ground_sentinel2.csv", settings=settings)[0]["tip"]
    errors = canopy.fapar_direct.values - truth.fapar.values
    assert np.isfinite(errors).all()
    assert rmse(errors) == pytest.approx(documented, abs=0.002)
    if bands is None:
        assert rmse(errors) <= 0.125
        assert 0.60 <= within(errors, canopy.fapar_direct_sigma.values) <= 0.78
        assert rmse(canopy.lai.values - truth.lai) < rmse(truth.snap_lai - truth.lai)


@pytest.mark.slow
def test_the_ground_plots_with_the_priors_chosen_on_other_plots(data):
    truth = pd.read_csv(data / "ground_sentinel2_truth.csv").fapar.values
    albedo = step("albedo", data / "ground_sentinel2.csv")
    names = ("bhr", "wavelength", "sza", "bhr_sigma", "band_correlation")
    inputs = [albedo[name].values for name in names]
    grid = {
        "woody_share": (0.3, 0.7),
        "min_clumping": (0.35, 0.5, 0.7),
        "max_wood": (0.1, 0.25, 0.45),
        "max_dead": (0.1, 0.4),
        "sparseness": (0, 0.4, 0.7),
    }
    errors, sigmas = [], []
    for values in itertools.product(*grid.values()):
        canopy = retrieve(*inputs, SpectralConfig(**dict(zip(grid, values, strict=True))))
        errors.append(canopy["fapar_direct"] - truth)
        sigmas.append(canopy["fapar_direct_sigma"])
    errors = np.array(errors)
    folds = np.random.default_rng(0).permutation(len(truth)) % 10
    best = np.array(
        [np.square(errors[:, folds != fold]).sum(axis=1).argmin() for fold in range(10)]
    )
    held_out = (best[folds], np.arange(len(truth)))
    share = within(errors[held_out], np.array(sigmas)[held_out])
    assert rmse(errors[held_out]) <= 0.125
    assert 0.60 <= share <= 0.78


@pytest.mark.parametrize("bands", ["misr", "modisbands"])
def test_the_simulated_canopies(data, bands):
    truth = pd.read_csv(data / "prosail_truth.csv")
    fapar = step("tip", data / f"prosail_{bands}_views.csv").fapar.values
    errors = fapar - truth.fapar.values
    assert np.isfinite(errors).all()
    assert rmse(errors) <= 0.06
    assert abs(errors[truth.lai > 3].mean()) < 0.025
    assert fapar.max() > 0.93


@pytest.mark.parametrize(
    ("use", "medians"),
    [({"brdf": "rpv", "tip": "two-stream"}, (1.24, 1.03, -0.11)), ({}, (1.11, 1.02, -0.08))],
)
def test_real_misr_against_modis_at_mead(shared, data, use, medians):
    """Neither sensor is the truth, so this holds the manual's figures to what is measured."""
    views = shared / "misr/data/real/mead_US_Ne1_ang7.brf"
    settings = {"input.azimuths": "light-travel"}
    (misr,) = landlight.run("vegetation", views, use=use, settings=settings, keep=["albedo"])
    sites = pd.read_csv(data / "mcd43_white_sky_albedo_sites.csv")
    modis = sites.query("site == 'US-Ne1' and snow == 0")
    modis_days = pd.to_datetime((modis.year * 1000 + modis.doy).astype(str), format="%Y%j").values
    misr_days = pd.to_datetime(misr["albedo"].first_day.values).values
    gaps = np.abs(misr_days[:, None] - modis_days) / np.timedelta64(1, "D")
    is_paired = (gaps.min(axis=1) <= 4.5) & misr["albedo"].bhr_vis.notnull().values
    nearest = modis.iloc[gaps.argmin(axis=1)[is_paired]]
    fapar = invert(nearest.bhr_vis.values, nearest.bhr_nir.values)["fapar"]
    vis_ratio = misr["albedo"].bhr_vis.values[is_paired] / nearest.bhr_vis
    nir_ratio = misr["albedo"].bhr_nir.values[is_paired] / nearest.bhr_nir
    difference = misr["tip"].fapar.values[is_paired] - fapar
    found = np.nanmedian([vis_ratio, nir_ratio, difference], axis=1)
    assert found == pytest.approx(medians, abs=0.01)
    if not use:
        assert pd.Series(fapar + difference).corr(pd.Series(fapar)) > 0.8


@pytest.fixture(scope="module")
def scores(tmp_path_factory):
    """For each seed and pipeline, the shares within one sigma and the RMSE of FAPAR."""
    found = {}
    for seed in SEEDS:
        folder = tmp_path_factory.mktemp("block")
        truth = simulate(folder, seed=seed)
        true_visible = np.tensordot([0.381, 0.334, 0.287], truth.bhr.values[:3], 1)
        for pipeline in MISR_PIPELINES:
            (result,) = landlight.run(pipeline, folder, keep=["albedo"])
            albedo = result["albedo"]
            errors = [*(albedo.bhr.values - truth.bhr.values), albedo.bhr_vis.values - true_visible]
            sigmas = [*albedo.bhr_sigma.values, albedo.bhr_vis_sigma.values]
            for name, error, sigma in zip(QUANTITIES, errors, sigmas, strict=True):
                found[seed, pipeline, name] = within(error, sigma)
            found[seed, pipeline, "fapar"] = rmse(result["tip"].fapar.values - truth.fapar.values)
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "pipeline", "name"), list(itertools.product(SEEDS, MISR_PIPELINES, QUANTITIES))
)
def test_58_to_80_per_cent_of_true_albedos_lie_within_one_sigma(scores, seed, pipeline, name):
    assert 0.58 <= scores[seed, pipeline, name] <= 0.80


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_fapar_of_misr_hr_plus(scores, seed):
    assert scores[seed, "misr-hr-plus", "fapar"] <= 0.05

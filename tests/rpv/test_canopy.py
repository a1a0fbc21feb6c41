import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import landlight
from landlight_rpv.canopy import scenes
from landlight_rpv.config import CanopyConfig
from landlight_rpv.model import angular_terms

CONFIG = CanopyConfig(soils=[0.127], photons=20_000)
BRIGHT = CanopyConfig(leaf_reflectance=0.5, leaf_transmittance=0.44, soils=[0, 1], photons=20_000)


@pytest.mark.parametrize("make", [scenes.uniform, scenes.clumped])
def test_energy_is_conserved(make):
    light = scenes.illuminate(make(3, BRIGHT), 40, [0], [0], BRIGHT)
    np.testing.assert_allclose(light.reflected + light.in_leaves + light.in_soil, 1, atol=1e-3)


@pytest.mark.parametrize("make", [scenes.uniform, scenes.clumped])
def test_the_views_add_up_to_the_photons_that_leave(make):
    mu, weights = np.polynomial.legendre.leggauss(4)
    vza, raa = np.meshgrid(np.degrees(np.arccos((mu + 1) / 2)), [30, 90, 150])
    config = BRIGHT.model_copy(update={"photons": 6000})
    light = scenes.illuminate(make(1, config), 40, vza.ravel(), raa.ravel(), config)
    albedo = light.brf.reshape(2, 3, 4).mean(axis=1) @ (weights * (mu + 1) / 2)
    np.testing.assert_allclose(albedo, light.reflected, atol=0.02)


def test_the_gap_fraction():
    layer = scenes.illuminate(scenes.uniform(2, CONFIG), 50, [0], [0], CONFIG)
    assert layer.gap[0] == pytest.approx(np.exp(-1 / np.cos(np.radians(50))), abs=0.01)
    # Spheres this sparse hardly shade each other; tau is the optical depth of a diameter.
    tau, cover = 0.75 * 5, 0.25 / 5
    through = 2 / tau**2 * (1 - (1 + tau) * np.exp(-tau))
    sparse = scenes.illuminate(scenes.clumped(0.25, CONFIG), 0, [0], [0], CONFIG)
    assert 1 - sparse.gap[0] == pytest.approx(cover * (1 - through), rel=0.1)


def test_dense_spheres_do_not_cut_each_other():
    assert pdist(scenes._placed(171.6, 5, CONFIG)).min() >= CONFIG.sphere_diameter


def test_against_the_ray_tracing_of_real_leaves(shared):
    known = pd.read_csv(shared / "rpv-tip/data/canopy_scenes_red_simulated.csv")
    media = {lai: scenes.clumped(lai, CONFIG) for lai in (1, 2, 4)}
    for (name, lai, sza), own in known.query("scene != 'het01_red'").groupby(
        ["scene", "lai", "sza_deg"]
    ):
        angles = sza, own.vza_deg.values, own.raa_deg.values
        medium = media[lai] if name == "clumped" else scenes.uniform(5, CONFIG)
        light = scenes.illuminate(medium, *angles, CONFIG)
        light = scenes.beside_bare_soil(light, 0.8, CONFIG) if name == "quasi1d" else light
        away = angular_terms(*angles)[1] < np.cos(np.radians(2))
        assert away.sum() >= 12
        np.testing.assert_allclose(light.brf[0, away], own.brf[away], rtol=0.1)


def test_the_result_does_not_depend_on_the_threads():
    def brf(count):
        with landlight.threads(count):
            return scenes.illuminate(scenes.uniform(2, CONFIG), 30, [10], [0], CONFIG).brf

    assert brf(1) == brf(2)


def test_the_study(cli, tmp_path):
    options = "--set", "lai=4", "--set", "photons=20000", "--json"
    status, out, _ = cli("canopy", *options, "-o", tmp_path / "c.html")
    assert status == 0
    rows = pd.DataFrame(json.loads(out)["scenes"]).set_index(["scene", "sza", "soil"])
    assert rows.k_max["quasi-1-D", 30, 0.127] < 1 < rows.k_min["clumped", 30, 0.127]
    k = rows.k["clumped"].unstack().values
    assert (np.diff(k, axis=0) < 0).all(), "k falls as the sun sinks"
    assert (np.diff(k, axis=1) > 0).all(), "k rises with the soil's brightness"
    assert (tmp_path / "c.html").read_text().count("<img") == 6


@pytest.mark.parametrize(
    ("setting", "words"),
    [("leaf_reflectance=0.99", "absorb"), ("lai=6", "layer_lai"), ("max_height=9", "do not fit")],
)
def test_an_impossible_canopy(refused, setting, words):
    assert words in refused("canopy", "--set", "lai=5", "--set", "photons=100", "--set", setting)

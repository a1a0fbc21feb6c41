"""The rejection of outlying views, on **simulated** surfaces."""

import numpy as np
import pytest

import landlight
from landlight_rpv.model import brf as rpv
from tests.rpv.scenes import RAA, VZA, image_of_views, step, write_views

BANDS = (446, 558, 672, 866)
AMPLITUDES = np.array([0.03, 0.06, 0.05, 0.2])


def noisy_views(sites, noise, vza=VZA, raa=RAA):
    clean = rpv(AMPLITUDES, 0.8, -0.1, 35, vza[:, None], raa[:, None])
    return clean * np.random.default_rng(0).normal(1, noise, (sites, *clean.shape))


@pytest.mark.parametrize("model", ["rpv", "mrpv", "ross-li", "shape-prior"])
@pytest.mark.parametrize("cloudy", [[0], [4], [2, 7], [7, 8]])
def test_clouds_are_left_out_and_counted(tmp_path, model, cloudy):
    angles = {"vza": np.tile(VZA, 2), "raa": np.append(RAA, RAA + 20)}
    brf = noisy_views(3, 0.02, **angles)
    brf[:, cloudy] += 0.25
    table = write_views(tmp_path / "cloudy.csv", brf, BANDS, **angles)
    fit = step("brdf", table, "brdf", {"brdf": model})
    assert (fit.rejected_views == len(cloudy)).all()
    assert landlight.flagged(fit, "views_rejected").all()

    brf[:, cloudy] = np.nan
    table = write_views(tmp_path / "clear.csv", brf, BANDS, **angles)
    clear = step("brdf", table, "brdf", {"brdf": model}, outliers="keep")
    np.testing.assert_allclose(fit.cost, clear.cost, rtol=1e-6)


@pytest.mark.parametrize("noise", [0.05, 0.15])
def test_few_sound_sites_lose_a_view_even_if_noisier_than_assumed(tmp_path, noise):
    table = write_views(tmp_path / "views.csv", noisy_views(600, noise), BANDS)
    assert (step("brdf", table, "brdf").rejected_views > 0).mean() <= 0.02


def test_an_image_keeps_its_clouds_unless_asked():
    brf = noisy_views(20, 0.01).transpose(1, 2, 0).reshape(9, 4, 4, 5)
    brf[1, :, 2, 3] += 0.25
    image = image_of_views(brf)
    kept = step("brdf", image, "brdf")
    cleared = step("brdf", image, "brdf", outliers="reject")
    assert "rejected_views" not in kept
    assert landlight.flagged(kept, "brdf_poor_fit")[0, 2, 3]
    assert np.argwhere(cleared.rejected_views.values).tolist() == [[2, 3]]
    np.testing.assert_allclose(cleared.k, 0.8, atol=0.05)
    np.testing.assert_array_equal(cleared.k[:, :2], kept.k[:, :2])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"weights": "sigma"}, "weights=sigma has no effect"),
        ({"min_views_kept": 8}, "outliers=reject"),
        ({"rho_c.sigma": 0.3}, "parameters=4"),
    ],
)
def test_a_setting_without_effect_draws_a_warning(settings, words):
    image = image_of_views(noisy_views(4, 0.01).transpose(1, 2, 0).reshape(9, 4, 2, 2))
    with pytest.warns(UserWarning, match=words):
        step("brdf", image, "brdf", **settings)

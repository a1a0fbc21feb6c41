"""The sigmas of sharpening and correction together, against a simulated block's true surface."""

import numpy as np
import pytest

import landlight
from landlight_misr.simulation import simulate
from tests.misr_sharpen.test_sharpening_sigmas import sigma_of_sum

SAMPLE = np.s_[..., ::5, ::3]  # odd steps meet every place in a cell
PAIRS = [("ratio", "regression"), ("local-regression", "robust-regression")]


def shares_within_sigma(folder, truth, sharpening, correction):
    """Return the shares for each band's views, each band's camera mean, and the visible sum."""
    use = {"sharpen": sharpening, "atmosphere": correction}
    surface = landlight.run("misr-hr", folder, use=use, until="atmosphere")[0]["atmosphere"]
    errors = surface.surface_brf.values[SAMPLE] - truth.surface_brf.values[SAMPLE]
    sigmas = surface.surface_brf_sigma.values[SAMPLE]
    np.testing.assert_array_equal(np.isnan(sigmas), np.isnan(errors))
    seen = np.isfinite(errors)
    camera_sigmas = sigma_of_sum(np.nan_to_num(sigmas), surface.camera_correlation.values[SAMPLE])
    visible_sigmas = sigma_of_sum(camera_sigmas[:3], surface.band_correlation.values[SAMPLE])
    camera_errors = np.nansum(errors, axis=0)
    views = np.abs(errors) <= sigmas
    cameras = np.abs(camera_errors) <= camera_sigmas
    visible = np.abs(camera_errors[:3].sum(axis=0)) <= visible_sigmas
    return [
        *views.mean(axis=(0, 2, 3), where=seen),
        *cameras.mean(axis=(1, 2), where=seen.any(axis=0)),
        visible.mean(where=seen[:, :3].any(axis=(0, 1))),
    ]


@pytest.mark.parametrize("pair", PAIRS)
def test_62_to_76_per_cent_of_the_errors_lie_within_one_sigma(simulated, pair):
    assert shares_within_sigma(*simulated, *pair) == pytest.approx([0.69] * 9, abs=0.07)


@pytest.mark.slow
def test_another_landscape_under_more_cloud(tmp_path):
    truth = simulate(tmp_path, seed=7, cloud_cover=0.12)
    for pair in PAIRS:
        assert shares_within_sigma(tmp_path, truth, *pair) == pytest.approx([0.69] * 9, abs=0.07)

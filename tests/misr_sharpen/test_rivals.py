import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.ndimage import gaussian_filter

import landlight
from landlight_misr_sharpen.assessment import assess, degraded
from landlight_misr_sharpen.config import LocalRegressionConfig
from landlight_misr_sharpen.local_regression import sharpen_channels
from tests.misr_sharpen.test_ratio import cell_means

CONFIG = LocalRegressionConfig()


@pytest.fixture
def truth():
    """Two covers in any mixture, under additive haze in the oblique camera."""
    rng = np.random.default_rng(0)
    green = 0.5 + gaussian_filter(rng.normal(size=(96, 128)), 1.5)
    red, nir = 0.2 - 0.15 * green, 0.2 + 0.25 * green
    brf = np.array([[0.08 + 0.5 * red, 0.1 + 0.6 * nir], [red, nir]], np.float32)
    coords = {"camera": ["Da", "An"], "footprint": (("camera", "band"), np.ones((2, 2), int))}
    coords |= landlight.band_coordinates(["red", "nir"], [670, 860])
    return xr.Dataset(
        {"toa_brf": (("camera", "band", "y", "x"), brf)}, coords, {"landlight_kind": "toa_brf"}
    )


@pytest.fixture
def measured(truth):
    scene = truth.copy(deep=True)
    scene.toa_brf[0, 1], scene.footprint[0, 1] = cell_means(truth.toa_brf.values[0, 1]), 4
    return scene


@pytest.mark.parametrize(
    ("name", "channel"), [("nadir-pattern", (1, 1)), ("red-pattern", (0, 0)), ("replicate", (0, 1))]
)
def test_the_simpler_schemes(measured, name, channel):
    sharp = landlight.run("sharpen", measured, use={"sharpen": name})[0]["sharpen"]
    coarse, pattern = measured.toa_brf.values[0, 1], measured.toa_brf.values[channel]
    np.testing.assert_allclose(
        sharp.toa_brf[0, 1], coarse * pattern / cell_means(pattern), rtol=3e-5
    )


def plain_twin(coarse, fine):
    """One weighted ridge regression for each cell."""
    cells = np.array([cell_means(image)[::4, ::4] for image in (*fine, coarse)])
    moments = 0
    for axis in (1, 2):
        steps = np.nan_to_num(np.diff(cells, axis=axis, prepend=np.nan))
        moments += steps * steps[:, None] / (1 + (steps**2).sum(axis=0) / CONFIG.contrast**2)
    ridge, overall = CONFIG.noise**2, moments.sum(axis=(2, 3)) / (cells[0].size - 1)
    prior = np.linalg.solve(overall[:-1, :-1] + ridge * np.eye(len(fine)), overall[-1, :-1])
    local, sharp = gaussian_filter(moments, (0, 0, 1.5, 1.5), truncate=2.5), coarse.copy()
    for i, j in np.ndindex(cells.shape[1:]):
        m, cell = local[..., i, j], np.s_[..., 4 * i : 4 * i + 4, 4 * j : 4 * j + 4]
        slopes = np.linalg.solve(
            m[:-1, :-1] + ridge * np.eye(len(fine)), m[-1, :-1] + ridge * prior
        )
        sharp[cell] += np.tensordot(slopes, fine[cell] - cells[:-1, i, j, None, None], 1)
    return sharp


def test_the_regression_against_its_plain_twin():
    *fine, own = np.random.default_rng(1).uniform(0.15, 0.25, (4, 32, 40))
    coarse = cell_means(0.5 * fine[0] + fine[1] * fine[2] + 0.1 * own)
    sharp, _ = sharpen_channels(coarse[None], np.array(fine), 4, CONFIG)
    np.testing.assert_allclose(sharp[0], plain_twin(coarse, np.array(fine)), atol=1e-5)


@given(
    arrays(
        np.float32,
        (3, 8, 20),
        elements=st.one_of(st.floats(-0.125, 2, width=32), st.just(np.nan)),
        fill=st.just(0.125),
    ),
    arrays(np.float32, (2, 5), elements=st.floats(0.0078125, 1, width=32)),
)
def test_the_regression_keeps_each_mean_and_stays_positive(fine, cells):
    coarse = cells.repeat(4, 0).repeat(4, 1)
    sharp, flat = sharpen_channels(coarse[None], fine, 4, CONFIG)
    np.testing.assert_allclose(cell_means(sharp[0]), coarse, rtol=1e-3)
    assert (sharp > 0).all()
    np.testing.assert_array_equal(sharp[0][flat], coarse[flat])


def test_the_percentiles_against_a_reference(measured, truth, cli, tmp_path):
    files = [landlight.save(p, tmp_path / f"{n}.nc") for n, p in (("m", measured), ("t", truth))]
    options = "--algorithm", "replicate", "--algorithm", "local-regression", "--json"
    status, out, _ = cli(
        "check-sharpening", files[0], "--reference", files[1], *options, "-o", tmp_path / "p.html"
    )
    assert status == 0
    found = json.loads(out)["algorithms"]
    difference = 100 * (measured.toa_brf[0, 1] / truth.toa_brf[0, 1] - 1).values
    assert found["replicate"]["Da nir"]["p95"] == pytest.approx(
        np.percentile(difference, 95), abs=0.02
    )
    assert sum(found["replicate"]["Da nir"]["histogram"]) == (np.abs(difference) < 20).sum()
    assert found["local-regression"]["Da nir"]["absolute_p90"] < 0.05
    assert "Da nir" in (tmp_path / "p.html").read_text()


def test_channels_are_matched_by_name(measured, truth):
    usual, other = (
        assess(measured, t, ["ratio"]) for t in (truth, truth.isel(camera=[0], band=[1, 0]))
    )
    assert other["ratio"]["Da nir"]["p95"] == usual["ratio"]["Da nir"]["p95"]


def test_degrading_ranks_the_methods_as_the_truth_does(measured, truth):
    names = ["red-pattern", "replicate", "nadir-pattern", "local-regression"]
    for found in (assess(measured, truth, names), assess(*degraded(measured), names)):
        assert np.all(np.diff([found[name]["Da nir"]["absolute_p90"] for name in names]) < 0)


def test_a_reference_on_another_grid(measured, truth, refused, tmp_path):
    files = [
        landlight.save(p, tmp_path / f"{n}.nc")
        for n, p in (("m", measured), ("t", truth.isel(x=slice(64))))
    ]
    assert "another grid" in refused("check-sharpening", files[0], "--reference", files[1])

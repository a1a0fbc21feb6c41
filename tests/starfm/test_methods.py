"""ESTARFM, the adaptive method, the baseline, and what all four share."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, stats

import landlight
from landlight import LandlightError, flagged
from landlight.product import lazy
from landlight_starfm import tiles

METHODS = ["starfm", "estarfm", "fit-fc", "adaptive", "difference"]


def rmse(result, truth):
    return float(np.sqrt(((result.reflectance - truth) ** 2).mean(("y", "x"))).mean())


def plain_estarfm(L, M, M0, half):
    bands, height, width = M0.shape
    valid, result = np.isfinite(L + M + M0).all(axis=(0, 1)), np.full(M0.shape, np.nan)
    thresholds, (y, x) = np.nanstd(L, axis=(2, 3), keepdims=True) / 2, np.indices((height, width))
    R = np.ones((height, width))
    for r, c in np.argwhere(valid):
        a, b = L[..., r, c].ravel(), M[..., r, c].ravel()
        R[r, c] = np.corrcoef(a, b)[0, 1] if bands > 1 else 1 - np.abs((a - b) / (a + b)).mean()
    for r, c in np.argwhere(valid):
        window = valid & (np.maximum(np.abs(y - r), np.abs(x - c)) <= half)
        similar = window & (np.abs(L - L[..., r, c, None, None]) <= thresholds).all(axis=(0, 1))
        W = 1 / ((1 - R) * (1 + np.hypot(y - r, x - c) / half) + 1e-7)[similar]
        W /= W.sum()
        for b in range(bands):
            change = M0[b] - M[:, b]
            tau = 1 / np.abs(change[:, window].mean(axis=1))
            P, tau = L[:, b, r, c] + change[:, window].mean(axis=1), tau / tau.sum()
            if similar.sum() > 5:
                line = stats.linregress(M[:, b][:, similar].ravel(), L[:, b][:, similar].ravel())
                usable = (
                    abs(np.diff(M[:, b][:, similar].mean(axis=1))) >= 0.02 and line.pvalue <= 0.05
                )
                P = (
                    L[:, b, r, c]
                    + (line.slope if usable and 0 < line.slope <= 5 else 1) * change[:, similar] @ W
                )
                P = P if 0 < tau @ P < 1 else L[:, b][:, similar] @ W
            result[b, r, c] = tau @ P
    return result


@pytest.mark.parametrize("bands", [1, 2])
def test_estarfm_against_the_plain_twin(fuse, bands):
    rng = np.random.default_rng(0)
    L = rng.choice([0.03, 0.2], (12, 19)) + rng.normal(0, 0.012, (2, bands, 12, 19))
    L[1] += np.linspace(0, 0.07, 19)
    M = 0.7 * L + rng.normal(0.03, 0.02, L.shape)
    M0 = M.mean(axis=0) + rng.normal(-0.02, 0.03, M[0].shape) - np.linspace(0.06, 0, 12)[:, None]
    L[0, :, 3, 3] = M[1, 0, 5, 5] = M0[0, 7, 7] = np.nan
    ours = fuse(L, M, M0, "estarfm", window=180).reflectance.values
    twin = plain_estarfm(L, M, M0, 3)
    np.testing.assert_allclose(ours[np.isfinite(twin)], twin[np.isfinite(twin)], atol=2e-5)
    assert np.isfinite(ours).all()
    with pytest.raises(LandlightError, match="two pairs"):
        fuse(L[:1], M[:1], M0, "estarfm")


def test_estarfm_on_boreas_against_imagefusion(fuse, sites):
    *inputs, truth = sites["boreas"]
    error = np.abs(fuse(*inputs, "estarfm").reflectance - truth).mean(("y", "x")) * 1e4
    assert (error < np.array([38.2, 34.0, 125.5]) * 1.03).all()


def test_the_baseline_on_the_real_sites(fuse, sites):
    for site, expected in (("boreas", (45.9, 60.7, 148.1)), ("shenzhen", (336.1, 319.8, 259.2))):
        *inputs, truth = sites[site]
        assert rmse(fuse(*inputs, "difference"), truth) * 1e4 == pytest.approx(
            np.mean(expected), abs=0.1
        )


@pytest.mark.parametrize(("site", "c_program"), [("boreas", 81.9), ("shenzhen", 305.9)])
def test_adaptive_beats_the_c_program_by_a_tenth(fuse, sites, site, c_program):
    *inputs, truth = sites[site]
    result = fuse(*inputs, "adaptive")
    assert result.reflectance.notnull().all()
    assert rmse(result, truth) * 1e4 < 0.9 * c_program
    assert 0.5 < (np.abs(result.reflectance - truth) < result.reflectance_sigma).mean() < 0.8


def blocky_noise(image, seed):
    cells = (
        np.random.default_rng(seed).normal(size=(len(image), 32, 32)).repeat(16, 1).repeat(16, 2)
    )
    return cells[:, : image.shape[1], : image.shape[2]] * image.std(axis=(1, 2), keepdims=True)


FAULTS = {
    "none": lambda image, day: image,
    "gain": lambda image, day: 1.25 * image,
    "offset": lambda image, day: image + 0.03,
    "noise": lambda image, day: image + 0.5 * blocky_noise(image, day),
    "noisy target": lambda image, day: image + (day == 0) * blocky_noise(image, day),
    "misregistration": lambda image, day: ndimage.shift(
        image, (0, 8 - 5 * day, 7), order=0, mode="nearest"
    ),
    "uninformative": lambda image, day: (
        image.mean(axis=(1, 2), keepdims=True) + blocky_noise(image, day)
    ),
}


def beats_starfm(fuse, fault, fine, coarse, target, truth):
    inputs = (
        fine,
        [FAULTS[fault](image, day) for day, image in enumerate(coarse, 1)],
        FAULTS[fault](target, 0),
    )
    return rmse(fuse(*inputs, "adaptive"), truth) < rmse(fuse(*inputs), truth)


# Among parcels, noise on the day alone looks like change; two pairs then give STARFM the edge.
@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault != "noisy target"])
@pytest.mark.parametrize("pairs", [[0], pytest.param([0, 2], marks=pytest.mark.slow)])
def test_adaptive_beats_starfm_on_simulated_parcels(fuse, parcels, aggregate, fault, pairs):
    assert beats_starfm(
        fuse, fault, parcels[pairs], aggregate(parcels[pairs]), aggregate(parcels[1]), parcels[1]
    )


@pytest.mark.parametrize("fault", list(FAULTS)[1:])
@pytest.mark.slow
def test_adaptive_beats_starfm_on_spoilt_real_images(fuse, sites, fault):
    assert all(beats_starfm(fuse, fault, *site) for site in sites.values())


def test_adaptive_keeps_the_fine_image_if_nothing_changed(fuse, parcels, aggregate):
    coarse = 0.9 * aggregate(parcels[::2]) + 0.02
    result = fuse(parcels[::2], coarse, coarse[0], "adaptive")
    np.testing.assert_allclose(result.reflectance, parcels[0], atol=1e-4)


@pytest.fixture
def cloudy(parcels, aggregate):
    fine, coarse = parcels[::2].copy(), aggregate(parcels)
    fine[0, :, 20:60, 20:60] = fine[1, :, 50:70, 50:90] = coarse[1, :, 240:272, 96:128] = np.nan
    return fine, coarse[::2], coarse[1]


@pytest.mark.parametrize("method", METHODS)
def test_masked_pixels_never_enter_a_sum(fuse, cloudy, parcels, method):
    result = fuse(*cloudy, method)
    missing = result.reflectance.isnull().any("band")
    assert flagged(result, "no_fine").sum() == missing[:200].sum() == 100
    assert (result.quality.values[missing] != 0).all()
    assert flagged(result, "fewer_pairs").sum() == 1600 + 800 - 200
    assert np.abs(result.reflectance - parcels[1]).max() < 0.15


@pytest.mark.parametrize("method", METHODS)
def test_tiles_and_threads_make_no_difference(fuse, cloudy, monkeypatch, method):
    monkeypatch.setattr(lazy, "STRIP", 1000)
    with landlight.threads(1):
        untiled = fuse(*cloudy, method)
    monkeypatch.setattr(lazy, "STRIP", 61)
    monkeypatch.setattr(tiles, "TILE_WIDTH", 75)
    with landlight.threads(3):
        xr.testing.assert_equal(fuse(*cloudy, method), untiled)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 70)])
def test_tiny_and_empty_images(fuse, method, shape):
    fine = np.full((2, 1, *shape), 0.1)
    np.testing.assert_allclose(
        fuse(fine, fine, fine[0] + 0.05, method).reflectance, 0.15, atol=1e-5
    )
    with pytest.warns(landlight.LandlightWarning, match="no valid reflectance"):
        assert flagged(fuse(fine, fine, fine[0] * np.nan, method), "no_coarse").all()

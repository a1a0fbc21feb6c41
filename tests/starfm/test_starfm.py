"""STARFM against a plain twin, the C program's outputs, and the paper's simulations."""

import numpy as np
import pytest

from landlight import LandlightError, flagged


def plain_twin(L, M, M0, rules, half, weighting="direct", A=None, judges=None, classes=None):
    """One band in counts, one pixel at a time, with 4 classes and uncertainties of 50."""
    n, height, width = L.shape
    reference, judges = rules == "reference", L[:, None] if judges is None else judges
    S, T, result = np.abs(L - M), np.abs(M - M0), np.full((height, width), np.nan)
    deviation = np.nanstd(judges, axis=(2, 3))
    thresholds = np.floor(np.floor(deviation) / 2 + 0.5) if reference else deviation / 2
    slack, extreme = (70, np.min) if reference else (np.hypot(50, 50), np.max)
    y, x = np.indices((height, width))
    for r, c in np.ndindex(height, width):
        d = 30 * np.hypot(y - r, x - c)
        inside = (np.minimum(y - r, x - c) >= -half) & (
            np.maximum(y - r, x - c) <= half - reference
        )
        similar = (
            np.abs(judges - judges[..., r, c, None, None]) < thresholds[..., None, None]
        ).all(1)
        similar = similar if classes is None else classes == classes[:, r, c, None, None]
        clear = np.isfinite(L[:, r, c])
        bounds = [[v for v in D[clear, r, c] if np.isfinite(v)] or [np.inf] for D in (S, T)]
        passes = extreme(bounds[0]) + slack >= S, extreme(bounds[1]) + slack >= T
        good = (
            inside
            & similar
            & clear[:, None, None]
            & np.isfinite(S + T)
            & (np.any if reference else np.all)(passes, 0)
        )
        D = 1 + d / (A or 30 * half)
        if reference:
            q = (S + 1) * (T + 1 if n > 1 else 1)
            weight = np.where(q < 98, 1, 1 / (q * D))
        else:
            s, t = np.maximum(S, 0.5), np.maximum(T, 0.5)
            weight = 1 / (D * (s * t if weighting == "direct" else np.log(s + 1) * np.log(t + 1)))
        if good.any():
            result[r, c] = np.average((L + M0 - M)[good], weights=weight[good])
        if not reference and (S[:, r, c] == 0).any() and np.isfinite(M0[r, c]):
            result[r, c] = M0[r, c]
        if not reference and (still := clear & (T[:, r, c] == 0)).any():
            result[r, c] = L[still, r, c].mean()
    return result


@pytest.mark.parametrize(
    ("pairs", "rules", "options"),
    [
        (1, "reference", {}),
        (3, "reference", {}),
        (2, "reference", {"classes": True}),
        (1, "paper", {}),
        (3, "paper", {"weighting": "log", "A": 50}),
        (2, "paper", {"red-nir": True}),
        (2, "paper", {"classes": True}),
    ],
)
def test_against_the_plain_twin_with_gaps(fuse, pairs, rules, options):
    rng = np.random.default_rng(pairs)
    L = rng.integers(900, 1300, (pairs, 2, 11, 21)).astype(float)
    M, M0 = L + rng.integers(-150, 150, L.shape), rng.integers(900, 1400, L.shape[1:]).astype(float)
    M[0, :, 2, 2], M0[:, 4, 4] = L[0, :, 2, 2], M[0, :, 4, 4]
    for image in (L, M, M0):
        image[rng.random(image.shape) < 0.06] = np.nan
    classes = rng.integers(0, 3, (pairs, 11, 21)).astype("f4") if "classes" in options else None
    settings = {"weighting": options.get("weighting", "direct"), "distance_scale": options.get("A")}
    bands = ("red", "nir") if "red-nir" in options else ()
    ours = fuse(
        L / 1e4,
        M / 1e4,
        M0 / 1e4,
        bands=bands,
        class_maps=classes,
        rules=rules,
        window=240,
        classes=4,
        fine_sigma=0.005,
        coarse_sigma=0.005,
        **settings,
    )
    twin = plain_twin(
        L[:, 1], M[:, 1], M0[1], rules, 4, *settings.values(), L if bands else None, classes
    )
    np.testing.assert_allclose(
        ours.reflectance[1] * 1e4, twin, atol=0.501 if rules == "reference" else 0.01
    )
    assert (ours.quality.values[np.isnan(twin)] != 0).all()


@pytest.mark.parametrize(
    ("site", "pairs", "name"),
    [
        ("boreas", 2, "boreas_0711_from_0524_0812"),
        ("boreas", 1, "boreas_0711_from_0524"),
        ("shenzhen", 1, "shenzhen_2002311_from_2000306"),
    ],
)
def test_the_c_program_s_outputs(fuse, sites, shared, site, pairs, name):
    fine, coarse, target, _ = sites[site]
    ours = fuse(fine[:pairs], coarse[:pairs], target, rules="reference").reflectance.values * 1e4
    theirs = np.fromfile(shared / f"starfm/expected/{name}.bin", "<i2").reshape(ours.shape)
    assert np.mean(np.abs(ours - theirs) < 1.01) >= 0.999


def test_the_default_rules_are_the_more_accurate(fuse, sites):
    for *inputs, truth in sites.values():
        default, paper = (
            np.sqrt(((fuse(*inputs, **s).reflectance - truth) ** 2).mean(("y", "x"))).mean()
            for s in ({}, {"rules": "paper"})
        )
        assert default < paper


Y, X = np.mgrid[:204, :204]
RADIUS = 30 * np.hypot(Y - 110, X - 110)  # about the middle of a 510 m pixel


@pytest.fixture
def middle_of(fuse, aggregate):
    """Predict the second of three fine images, as section III does."""

    def call(images, **settings):
        fine, coarse = np.array(images)[:, None], aggregate(np.array(images)[:, None], 17)
        return fuse(
            fine[::2], coarse[::2], coarse[1], rules="paper", **settings
        ).reflectance.values[0]

    return call


def pond(radius):
    return [np.where(radius > RADIUS, 0.05, vegetation) for vegetation in (0.1, 0.2, 0.4)]


def test_changing_reflectance(middle_of):
    images = pond(1500)
    window, centre = (np.abs(middle_of(images, **s) - images[1]) for s in ({}, {"window": 0}))
    assert np.mean(window > 0.001) < 0.02  # nearly exact
    assert np.mean(centre > 0.001) > 0.1  # the coarse cells show
    assert centre.mean() > 10 * window.mean()


def test_changing_shape(middle_of):
    images = [np.where(radius > RADIUS, 0.1, 0.4) for radius in (500, 1000, 2000)]
    error = np.abs(middle_of(images) - images[1])
    border = np.abs(RADIUS - 1000) < 500
    assert error[~border].max() < 0.01
    assert 0.1 < error[border].max() <= 0.3


def test_small_objects(middle_of):
    def error(radius, **settings):
        images = pond(radius)
        return np.abs(middle_of(images, **settings) / images[1] - 1)[radius > RADIUS].mean()

    weighted = [error(radius) for radius in (90, 180, 270, 360, 480)]
    assert weighted[0] > weighted[1] > weighted[2] > 0.01 > max(weighted[3:])
    assert min(error(480, weighting="uniform"), error(480, window=0)) > 10 * weighted[-1]
    assert min(error(180, weighting="uniform"), weighted[1]) > 0.5  # no pure pixel: both fail


def test_linear_objects(middle_of):
    line = Y == 110
    predicted = middle_of([np.where(line, 0.5, image) for image in pond(1500)])
    np.testing.assert_allclose(predicted[line & (RADIUS < 1000)], 0.5, atol=1e-3)
    road = predicted[line & (RADIUS > 2400)]
    assert 0.3 < road.min() <= road.max() < 0.49  # visible, but too dark


def test_the_6000_m_window_and_the_limit(fuse, middle_of):
    images = pond(1500)
    assert (
        np.abs(
            middle_of(images, window=6000, weighting="log", distance_scale=250) - images[1]
        ).mean()
        < 0.001
    )
    with pytest.raises(LandlightError, match="limit of 601"):
        middle_of(images, window=1e9)


@pytest.mark.parametrize("rules", ["reference", "paper"])
def test_a_flat_image_and_a_hole_in_the_target(fuse, rules):
    flat, target = np.full((1, 1, 40, 40), 0.1), np.full((1, 40, 40), 0.25)
    target[0, 10:30, 10:30] = np.nan
    result = fuse(flat, flat + 0.05, target, rules=rules)
    np.testing.assert_allclose(result.reflectance, 0.2, rtol=1e-5)
    assert flagged(result, "no_coarse").sum() == 400

"""Fit-FC against a plain twin, and ESTARFM where one pair is masked."""

import numpy as np
import pytest

from landlight import LandlightError

SIDE = 4  # fine pixels in a coarse one


def keys(distance):
    """The kernel of cubic convolution, as Keys 1981 writes it."""
    s = np.abs(distance)
    outer = np.where(s < 2, -0.5 * s**3 + 2.5 * s**2 - 4 * s + 2, 0)
    return np.where(s < 1, 1.5 * s**3 - 2.5 * s**2 + 1, outer)


def bicubic(cells):
    for _ in range(2):
        position = (np.arange(len(cells) * SIDE) + 0.5) / SIDE - 0.5
        nodes = np.arange(-2, len(cells) + 2)
        cells = (keys(position[:, None] - nodes) @ cells[np.clip(nodes, 0, len(cells) - 1)]).T
    return cells


def spread(cells):
    return cells.repeat(SIDE, -2).repeat(SIDE, -1)


def plain_fit_fc(L, M, M0, half, neighbours):
    """Predict from one pair. L is in fine pixels, and M and M0 are in coarse ones."""
    a, b = np.empty((2, *M.shape))
    for band, row, column in np.ndindex(M.shape):
        window = band, slice(max(row - 2, 0), row + 3), slice(max(column - 2, 0), column + 3)
        line = np.polyfit(M[window].ravel(), M0[window].ravel(), 1)
        a[band, row, column], b[band, row, column] = line
    unfiltered = spread(a) * L + spread(b) + [bicubic(R) for R in M0 - a * M - b]

    result = np.full(L.shape, np.nan)
    y, x = np.indices(L.shape[1:])
    valid = np.isfinite(L).all(axis=0)
    for row, column in np.argwhere(valid):
        window = valid & (np.maximum(np.abs(y - row), np.abs(x - column)) <= half)
        unlike = np.square(L[:, window] - L[:, row, column, None]).sum(axis=0)
        nearest = np.argsort(unlike)[:neighbours]
        distance = np.hypot(y - row, x - column)[window][nearest]
        weights = 1 / (1 + distance / (half + 0.5))
        result[:, row, column] = unfiltered[:, window][:, nearest] @ weights / weights.sum()
    return result


@pytest.mark.parametrize(("half", "neighbours"), [(20, 20), (8, 5), (2, 20), (0, 3)])
def test_fit_fc_against_the_plain_twin(fuse, half, neighbours):
    rng = np.random.default_rng(0)
    L = rng.uniform(0.05, 0.4, (2, 2, 24, 44))
    M = rng.uniform(0.1, 0.3, (2, 2, 6, 11))
    M0 = 0.7 * M[0] + rng.normal(0.05, 0.02, M[0].shape)
    L[0, :, 3:9, 3:9] = np.nan
    ours = fuse(L, spread(M), spread(M0), "fit-fc", window=60 * half, neighbours=neighbours)
    twins = [plain_fit_fc(*pair, M0, half, neighbours) for pair in zip(L, M, strict=True)]
    np.testing.assert_allclose(ours.reflectance, np.nanmean(twins, axis=0), atol=1e-5)


def test_fit_fc_finds_a_linear_change_exactly(fuse, aggregate):
    fine = np.random.default_rng(0).choice([0.1, 0.2, 0.4], (1, 1, 64, 64))
    later = 0.5 * fine[0] + 0.07
    result = fuse(fine, aggregate(fine, 8), aggregate(later, 8), "fit-fc", coarse_size=240)
    np.testing.assert_allclose(result.reflectance, later, atol=1e-4)


def test_a_regression_window_needs_a_centre(fuse):
    image = np.full((1, 1, 8, 8), 0.1)
    with pytest.raises(LandlightError, match="must be odd"):
        fuse(image, image, image[0], "fit-fc", regression_window=4)


@pytest.mark.parametrize("masked", ["fine", "coarse"])
def test_estarfm_falls_back_under_a_mask_wider_than_its_window(fuse, parcels, aggregate, masked):
    fine = parcels[::2, :, :64, :64].copy()
    coarse = aggregate(fine)
    target = coarse[0] + 0.02
    {"fine": fine, "coarse": coarse}[masked][1, :, :, 10:] = np.nan
    result = fuse(fine, coarse, target, "estarfm", window=300).reflectance
    assert result.notnull().all()
    np.testing.assert_allclose(result[..., 16:], fine[0, ..., 16:] + 0.02, atol=1e-6)

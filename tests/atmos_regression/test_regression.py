import numpy as np
import pytest
import xarray as xr

from landlight import LandlightError, flagged
from landlight_atmos_regression import regression
from landlight_atmos_regression.config import RegressionConfig
from landlight_atmos_regression.regression import correct_channel
from landlight_atmos_regression.step import correct

UNGUARDED = RegressionConfig(min_count=2, min_variance=0)


def means(fine, n):
    cells = np.ma.masked_invalid(fine).reshape(len(fine) // n, n, -1, n)
    return cells.mean(axis=(1, 3)).filled(np.nan)


def keys(d):
    d = abs(d)
    return 1.5 * d**3 - 2.5 * d**2 + 1 if d <= 1 else -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2


def plain_twin(toa, land, n, size, min_count):
    """The five steps, one region and one pixel at a time."""
    coarse, lines = means(toa, n), {}
    for r, c in np.ndindex(-(-land.shape[0] // size), -(-land.shape[1] // size)):
        x, y = (a[r * size : (r + 1) * size, c * size : (c + 1) * size] for a in (coarse, land))
        if (both := np.isfinite(x + y)).sum() >= min_count:
            lines[r, c] = np.polyfit(x[both], y[both], 1)
    around = [(i - 1, j - 1) for i, j in np.ndindex(3, 3)]
    smooth = {
        (r, c): np.mean([lines.get((r + i, c + j), own) for i, j in around], 0)
        for (r, c), own in lines.items()
    }
    surface, side = np.full(toa.shape, np.nan), n * size
    for y, x in np.ndindex(toa.shape):
        if (own := smooth.get((y // side, x // side))) is not None and np.isfinite(
            land[y // n, x // n]
        ):
            u, v = (y + 0.5) / side - 0.5, (x + 0.5) / side - 0.5
            taps = [
                (int(np.floor(u)) - 1 + i, int(np.floor(v)) - 1 + j) for i, j in np.ndindex(4, 4)
            ]
            line = sum(keys(u - r) * keys(v - c) * smooth.get((r, c), own) for r, c in taps)
            surface[y, x] = np.polyval(line, toa[y, x])
    return surface


def test_against_the_plain_twin_with_gaps_and_part_regions():
    rng = np.random.default_rng(0)
    toa = rng.uniform(0.05, 0.4, (44, 54))
    land = means(toa, 2) * np.linspace(1, 1.4, 27) - np.linspace(0, 0.05, 22)[:, None]
    toa[rng.random(toa.shape) < 0.1] = land[rng.random(land.shape) < 0.1] = land[4:8, 8:12] = np.nan
    surface = correct_channel(toa, land, RegressionConfig(region_size=4, min_count=6)).surface
    assert 0.5 < np.isfinite(surface).mean() < 0.85
    np.testing.assert_allclose(surface, plain_twin(toa, land, 2, 4, 6), atol=1e-6)


def test_a_linear_atmosphere_is_undone():
    truth = np.random.default_rng(1).uniform(0.02, 0.4, (128, 192))
    surface = correct_channel(0.06 + 0.8 * truth, means(truth, 4), RegressionConfig()).surface
    np.testing.assert_allclose(surface, truth, atol=1e-6)


@pytest.mark.parametrize("fault", ["few", "flat toa", "flat surface"])
def test_each_guard_is_a_setting(fault):
    rng = np.random.default_rng(2)
    toa, land = rng.uniform(0.1, 0.3, (2, 16, 16))
    if fault == "few":
        land.flat[7:] = np.nan
    else:
        (toa if fault == "flat toa" else land)[:] = 0.2 + 1e-5 * rng.random((16, 16))
    assert np.isnan(correct_channel(toa, land, RegressionConfig()).surface).all()
    assert np.isfinite(correct_channel(toa, land, UNGUARDED).surface).any()


def test_every_lost_pixel_has_its_cause():
    toa = np.random.default_rng(3).uniform(0.01, 0.3, (64, 128))
    land = means(toa, 4) - 0.05
    land[0, 0] = land[:, 17:] = land[3:, 16] = np.nan
    views = (("camera", "y", "x"), np.zeros((1, 64, 128)))
    product = xr.Dataset(
        {
            "toa_brf": (("camera", "band", "y", "x"), toa[None, None]),
            "reference_brf": (("camera", "band", "y_coarse", "x_coarse"), land[None, None]),
            **dict.fromkeys(("sza", "vza", "raa"), views),
        }
    )
    surface = correct(product, RegressionConfig())
    assert flagged(surface, "no_regression").sum() == 3 * 16
    assert flagged(surface, "no_reference").sum() == np.isnan(land).sum() * 16
    assert surface.surface_brf.isnull().sum() == (np.isnan(land).sum() + 3) * 16
    xr.testing.assert_equal(flagged(surface, "negative_brf"), surface.surface_brf < 0)
    with pytest.raises(LandlightError, match="lies elsewhere"):
        correct(
            product.assign_coords(x=np.arange(128), x_coarse=4 * np.arange(32) + 5.5),
            RegressionConfig(),
        )
    with pytest.raises(LandlightError, match="no reference_brf"):
        correct(product.drop_vars("reference_brf"), RegressionConfig())


def test_every_step_equals_the_toolkit(shared):
    with np.load(shared / "misr/data/regression_small.npz") as file:
        toolkit = dict(file)

    def masked(name, mask):
        return np.where(toolkit[mask], toolkit[name], np.nan)

    toa, land = masked("toa", "toa_mask"), masked("land_brf", "land_mask")
    coarse = regression.downsample(toa, 4)
    np.testing.assert_allclose(coarse, masked("toa_1100", "toa_1100_mask"), atol=1e-6)
    lines = regression.fit(coarse, land, 16, 2, 0.0)
    surface, smooth = correct_channel(toa, land, UNGUARDED)
    for index, name in enumerate(("intercept", "slope")):
        np.testing.assert_allclose(lines[index], masked(name, "coeff_mask"), atol=1e-5)
        np.testing.assert_allclose(smooth[index], masked(f"{name}_smooth", "coeff_mask"), atol=1e-5)
    np.testing.assert_allclose(surface, masked("surface", "final_mask"), rtol=0, atol=1e-6)

import numpy as np
import pytest

import landlight
from landlight import flagged
from landlight_misr.simulation import simulate
from landlight_misr.simulation.landscape import COVERS, Landscape
from landlight_misr.simulation.surface import Surface


def test_the_true_albedo_is_the_integral_of_the_true_brf():
    rng = np.random.default_rng(0)
    leaf, ground = (
        np.array([getattr(c, part) for c in COVERS]).T[:, None] for part in ("leaf", "ground")
    )
    lai = np.array([[cover.lai for cover in COVERS]])
    surface = Surface(Landscape(np.arange(len(COVERS))[None], lai, leaf, ground, 0 * lai))
    mu_0, mu = np.sqrt(rng.random((2, 200_000, 1)))  # cosine-weighted
    cos_g = mu_0 * mu + np.sqrt((1 - mu_0**2) * (1 - mu**2)) * np.cos(np.pi * rng.random(mu.shape))
    np.testing.assert_allclose(
        surface.brf(mu_0, mu, cos_g).mean(axis=1), surface.bhr[:, 0], rtol=0.01
    )
    assert np.all(np.diff(surface.fapar[0, np.argsort(lai[0])]) > 0)


def test_the_files_hold_what_was_simulated(simulated):
    folder, truth = simulated
    toa = landlight.open(folder)
    assert "simulator" in toa.attrs["simulated"]
    assert np.nanmax(np.abs(toa.toa_brf - truth.toa_brf).sel(band="red")) < 1e-4
    assert toa.toa_brf.sel(camera="An", band="red").notnull().mean() == pytest.approx(
        378 / 563, abs=0.01
    )
    obscured = flagged(toa, "obscured").sel(band="red").sum(("y", "x"))
    assert obscured.sel(camera="Df") > 100 > obscured.sel(camera="Af")
    # South of the tropics the morning sun stands north-east, behind the forward cameras.
    middle = toa.isel(x=256, y=1024)
    assert 25 < middle.sza < 35
    assert middle.raa.sel(camera="Df") < 60 < 120 < middle.raa.sel(camera="Da")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"orbit": 68152}, "not on path 168"),
        ({"orbit": 68050 - 233 * 300}, "not on path 168"),
        ({"growth": -1}, "0 or more"),
        ({"growth": float("nan")}, "0 or more"),
    ],
)
def test_what_cannot_be_simulated_is_refused(tmp_path, options, words):
    with pytest.raises(landlight.LandlightError, match=words):
        simulate(tmp_path / "archive", **options)
    assert not (tmp_path / "archive").exists()

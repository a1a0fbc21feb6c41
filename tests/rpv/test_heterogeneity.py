import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import landlight
from landlight import flagged
from landlight_rpv.scale_study import aggregated
from tests.rpv.test_inversion import VZA, textbook


def surface(k, sza=30.0, plane=20.0):
    """An image of RPV surfaces in 275 m pixels."""
    k, sza, plane = np.broadcast_arrays(np.atleast_2d(k), sza, plane)
    raa = np.where(np.arange(9)[:, None, None] < 4, 180 - plane, plane)
    angles = dict(
        zip(("sza", "vza", "raa"), np.broadcast_arrays(sza, VZA[:, None], raa), strict=True)
    )
    brf = textbook([0.1, k, -0.1], *angles.values())[:, None]
    dims, degree = ("camera", "y", "x"), {"units": "degree"}
    variables = {name: (dims, a.astype("f4"), degree) for name, a in angles.items()}
    variables["surface_brf"] = ("camera", "band", "y", "x"), brf.astype("f4")
    coords = landlight.grid_coordinates(
        32633, 5e5 + 275 * np.arange(k.shape[1]), 5e6 - 275 * np.arange(len(k))
    )
    coords |= landlight.band_coordinates(["b3"], [672])
    return xr.Dataset(variables, coords, {"landlight_kind": "surface_brf"})


def classes(product, **options):
    return landlight.run("heterogeneity", product, **options)[0]["heterogeneity"]


@pytest.mark.parametrize("model", ["rpv", "mrpv"])
def test_bowl_transition_and_bell(model):
    found = classes(surface([0.7, 0.99, 1.3, np.nan]), use={"brdf": model})
    np.testing.assert_array_equal(found["shape"][0], [-1, 0, 1, np.nan])
    assert flagged(found, "not_reciprocal").values[0].tolist() == [False, False, True, False]
    assert flagged(found, "too_few_views")[0, 3]


def test_one_dark_view_makes_no_bell():
    bowl = surface([0.7])
    bowl.surface_brf[0] = 0.0005
    assert classes(bowl, use={"brdf": "mrpv"})["shape"].item() == -1


def test_a_table_keeps_each_band_s_own_k(tmp_path):
    views = pd.DataFrame({"sza": 30, "vza": VZA[:, 0], "raa": [160] * 4 + [20] * 5})
    views["red"], views["nir"] = (textbook([0.1, k, -0.1], *views.values.T) for k in (1.2, 0.7))
    views.to_csv(tmp_path / "in.csv", index=False)
    landlight.run("heterogeneity", tmp_path / "in.csv", tmp_path / "out.csv")
    found = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(found[["k", "k_heterogeneity"]], [[1.2, 1.2], [0.7, 1.2]], atol=1e-4)


def test_what_conceals_a_bell_is_flagged():
    found = classes(surface([0.8, 0.8, 0.8, 1.4], [30, 62, 30, 62], [20, 20, 85, 20]))
    assert flagged(found, "low_sun").values[0].tolist() == [False, True, False, False]
    assert flagged(found, "cross_plane").values[0].tolist() == [False, False, True, False]


def test_the_probability_is_calibrated():
    rng = np.random.default_rng(0)
    k = rng.uniform(0.8, 1.2, (100, 200))
    noisy = surface(k)
    brf = noisy.surface_brf
    brf += 0.05 * brf.mean("camera") * xr.DataArray(rng.normal(size=brf.shape), dims=brf.dims)
    probability = classes(noisy).bell_probability.values
    for low in (0.1, 0.4, 0.7):
        group = (probability > low) & (probability < low + 0.2)
        assert (k[group] > 1).mean() == pytest.approx(probability[group].mean(), abs=0.04)


def test_a_model_without_k_and_a_missing_band(refused, tmp_path):
    file = landlight.save(surface([0.7, 1.2]), tmp_path / "s.nc")
    command = "run", "heterogeneity", file, "-o", tmp_path / "h.nc"
    assert "has no k" in refused(*command, "--use", "brdf=ross-li")
    assert "no band 'nir'" in refused(*command, "--set", "heterogeneity.band=nir")


def test_the_brfs_are_aggregated_and_not_k():
    fine = surface([[0.5, 1.5], [0.5, np.nan]])
    coarse = aggregated(fine, 2)
    np.testing.assert_allclose(
        coarse.surface_brf[..., 0, 0], fine.surface_brf.mean(("y", "x")), rtol=1e-6
    )
    assert coarse.x.item() == 5e5 + 137.5


def test_small_stands_vanish_in_large_pixels(cli, tmp_path):
    k = np.full((64, 64), 0.7)
    k[:16, :16], k[40:42, 40:42] = 1.3, 1.3
    file = landlight.save(surface(k), tmp_path / "s.nc")
    status, out, _ = cli("scale-study", file, "-o", tmp_path / "s.html", "--json")
    assert status == 0
    rows = json.loads(out)["scales"]
    assert [row["pixel_size"] for row in rows] == [275, 550, 1100, 2200, 4400, 8800]
    assert [row["bell"] for row in rows] == [260 / 4096] * 2 + [1 / 16] * 3 + [0]
    assert (tmp_path / "s.html").read_text().count("<img") == 7

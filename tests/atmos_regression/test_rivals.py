import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightError, flagged
from tests.atmos_regression.test_regression import means

HEADER = "band,camera,path_reflectance,sun_transmittance,view_transmittance,spherical_albedo\n"


def product(toa, reference=None):
    views = ("camera", "y", "x"), np.zeros((len(toa), *toa.shape[2:])), {"units": "degree"}
    variables = {"toa_brf": (("camera", "band", "y", "x"), toa)} | dict.fromkeys(
        ("sza", "vza", "raa"), views
    )
    if reference is not None:
        variables["reference_brf"] = ("camera", "band", "y_coarse", "x_coarse"), reference
    return xr.Dataset(
        variables,
        {"camera": ["An", "Da"][: len(toa)], "band": ["red"]},
        {"landlight_kind": "toa_brf", "landlight_step": "sharpen"},
    )


def corrected(scene, algorithm, **settings):
    settings = {f"atmosphere.{key}": value for key, value in settings.items()}
    (result,) = landlight.run(
        "misr-hr", scene, use={"atmosphere": algorithm}, settings=settings, until="atmosphere"
    )
    return result["atmosphere"]


@pytest.fixture
def truth():
    rng = np.random.default_rng(0)
    return rng.uniform(0.03, 0.25, (48, 48)).repeat(4, 0).repeat(4, 1) + rng.normal(
        0, 0.005, (192, 192)
    )


@pytest.mark.parametrize("share", [0.02, 0.3])
def test_the_robust_regression_survives_undetected_cloud(truth, share):
    rng = np.random.default_rng(1)
    opacity = (
        ((rng.random((48, 48)) < share) * rng.uniform(0.2, 1, (48, 48))).repeat(4, 0).repeat(4, 1)
    )
    toa = (0.05 + 0.8 * truth) * (1 - opacity) + 0.7 * opacity
    scene = product(toa[None, None], (means(truth, 4) * rng.normal(1, 0.01, (48, 48)))[None, None])
    plain, robust = (corrected(scene, name) for name in ("regression", "robust-regression"))
    assert np.abs(plain.surface_brf.values[0, 0] - truth)[opacity == 0].mean() > 0.01
    assert np.abs(robust.surface_brf.values[0, 0] - truth)[opacity == 0].max() < 0.002
    np.testing.assert_array_equal(flagged(robust, "off_the_line")[0, 0], opacity > 0)
    np.testing.assert_array_equal(robust.surface_brf.isnull()[0, 0], opacity > 0)


def test_without_cloud_it_is_the_plain_regression(truth):
    scene = product((0.05 + 0.8 * truth)[None, None], means(truth, 4)[None, None])
    xr.testing.assert_equal(
        *(corrected(scene, n).surface_brf for n in ("regression", "robust-regression"))
    )


def test_the_lambertian_correction_undoes_the_sum_of_all_bounces(truth, tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + "red,,0.02,0.9,0.92,0.06\nRed,DA,0.09,0.9,0.7,0.06\n")
    bounces = sum(truth * (0.06 * truth) ** n for n in range(9))
    toa = np.array([0.02 + 0.9 * 0.92 * bounces, 0.09 + 0.9 * 0.7 * bounces])[:, None]
    toa[0, 0, 0, 0], truth[0, 0] = 0.01, np.nan
    surface = corrected(product(toa), "lambertian", terms=tmp_path / "t.csv")
    np.testing.assert_allclose(surface.surface_brf[:, 0, 1:], [truth[1:]] * 2, rtol=5e-5)
    assert flagged(surface, "negative_brf").sum() == 1


def test_what_is_mistyped_is_named(tmp_path):
    (tmp_path / "t.csv").write_text(
        f"{HEADER.strip()},gas_transmission\nred,,0,1,1,0,1\nred,D_aft,0,1,1,0,1"
    )
    with pytest.warns(landlight.LandlightWarning) as caught:
        corrected(product(np.full((2, 1, 4, 4), 0.1)), "lambertian", terms=tmp_path / "t.csv")
    assert "did you mean 'gas_transmittance'" in str(caught[0].message)
    assert "no camera 'd_aft'" in str(caught[1].message)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("red,An,0.02,0.9,0.9,0.06", "no row for camera Da, band red"),
        ("red,,0.02,90,90,0.06", "must be a fraction"),
        ("red,,0.02,0.9,,0.06", "must be a fraction"),
        ("red,,0.02,0.9,0.9,0.06\nred,,0.03,0.9,0.9,0.06", "has a row already"),
    ],
)
def test_a_bad_table(tmp_path, rows, words):
    (tmp_path / "t.csv").write_text(HEADER + rows)
    with pytest.raises(LandlightError, match=f"t.csv.*{words}"):
        corrected(product(np.full((2, 1, 4, 4), 0.1)), "lambertian", terms=tmp_path / "t.csv")

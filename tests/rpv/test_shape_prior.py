"""Where the prior shape comes from. All inputs are **simulated**."""

import numpy as np
import pyproj
import pytest

import landlight
from landlight import LandlightError, flagged
from landlight_rpv.fitting import ross_li
from landlight_rpv.model import brf as rpv
from tests.rpv.scenes import RAA, VZA, image_of_views, nadir_image, step, write_views

BANDS = (446, 558, 672, 866)
ANGLES = (35, VZA[:, None, None, None], RAA[:, None, None, None])
LAND = np.s_[..., 4:, :]  # the example has a gap in its first corner


def prior_product(folder, model):
    """Fit the 24 western columns of the example, whose shape changes from north to south."""
    southward = np.linspace(0, 1, 32)[:, None] + np.zeros((4, 32, 24))
    if model == "rpv":
        brf = rpv(0.1, 0.6 + 0.4 * southward, -0.1, *ANGLES)
    else:
        brf = ross_li.brf(0.2, 0.2 * southward, 0.02, *ANGLES)
    (result,) = landlight.run("brdf", image_of_views(brf), use={"brdf": model}, keep=["brdf"])
    ratio = (result["albedo"].bhr / result["albedo"].brf).values
    return landlight.save(result["brdf"], folder / "prior.nc"), ratio


def albedo_over_reflectance(source, prior):
    (result,) = landlight.run(
        "vegetation", source, until="albedo", settings={"brdf.shape_from": prior}
    )
    albedo = result["albedo"]
    return (albedo.bhr / albedo.brf).values, flagged(albedo, "no_prior_shape").values


def points(path, rows, columns):
    x = 5e5 + 275 * np.array(columns)
    y = 5e6 - 275 * np.array(rows)
    lon, lat = pyproj.Proj(32633)(x, y, inverse=True)
    brf = np.tile([0.03, 0.06, 0.04, 0.3], (len(rows), 1, 1))
    return write_views(path, brf, BANDS, vza=[0], raa=[0], lat=lat, lon=lon)


def test_one_view_scales_the_users_weights_or_the_typical_ones():
    image = nadir_image()
    fit = step("brdf", image, shape={"NIR": (0.4, 0.3, 0.02)})
    volume = (fit.f_vol / fit.f_iso).values[LAND]
    np.testing.assert_allclose(volume[3], 0.75, rtol=1e-3)
    np.testing.assert_allclose(volume[0], 0.0372 / 0.0774, rtol=1e-3)
    again = ross_li.brf(fit.f_iso.values, fit.f_vol.values, fit.f_geo.values, 35, 0, 0)
    np.testing.assert_allclose(again, image.reflectance, rtol=1e-3)
    with pytest.raises(LandlightError, match="weights for 'swir1', but the bands are"):
        step("brdf", image, shape={"swir1": (0.4, 0.3, 0.02)})


def test_max_k_sigma_flags_a_loose_shape():
    image = nadir_image()
    assert not flagged(step("brdf", image), "brdf_unconstrained").any()
    assert flagged(step("brdf", image, max_k_sigma=0.02), "brdf_unconstrained").values[LAND].all()


@pytest.mark.parametrize(("model", "tolerance"), [("ross-li", 0.002), ("rpv", 0.04)])
def test_a_product_lends_its_shape_to_an_image_and_a_table(tmp_path, model, tolerance):
    prior, expected = prior_product(tmp_path, model)
    ratio, lacks_shape = albedo_over_reflectance(nadir_image(), prior)
    np.testing.assert_allclose(ratio[:, 4:, :24], expected[LAND], rtol=tolerance)
    assert not lacks_shape[..., :24].any()
    assert lacks_shape[..., 25:].all()
    assert np.isfinite(ratio[LAND]).all()

    table = points(tmp_path / "plots.csv", rows=[2, 30, 30], columns=[3, 20, 40])
    ratio, lacks_shape = albedo_over_reflectance(table, prior)
    np.testing.assert_allclose(ratio[:, :2], expected[:, [2, 30], 0], rtol=tolerance)
    assert lacks_shape[0].tolist() == [False, False, True]


def test_a_product_of_another_place_or_kind_is_refused(tmp_path):
    prior, _ = prior_product(tmp_path, "ross-li")
    image = nadir_image()
    elsewhere = image.assign_coords(x=image.x.copy(data=image.x.values + 1e5))
    for source in (elsewhere, points(tmp_path / "far.csv", rows=[500], columns=[3])):
        with pytest.raises(LandlightError, match=r"prior\.nc does not cover"):
            step("brdf", source, shape_from=prior)
    with pytest.raises(LandlightError, match="needs a map of the kind 'brdf'"):
        step("brdf", image, shape_from=landlight.save(image, tmp_path / "image.nc"))

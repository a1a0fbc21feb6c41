"""The files in tests/formats were written by a release. Every later one must open them whole."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import landlight
from landlight import flagged

V1 = Path(__file__).parents[1] / "formats" / "1"
VIS = np.array([[np.nan, 0.0625, 0.125], [0.25, 0.375, 0.5]])


@pytest.mark.parametrize("name", ["albedo.nc", "albedo.tif", "export.tif"])
def test_an_image(name):
    product = landlight.open(V1 / name)
    np.testing.assert_array_equal(
        [product.bhr_vis, product.bhr_nir, product.bhr_vis_sigma], [VIS, VIS + 0.25, VIS / 8]
    )
    np.testing.assert_array_equal(product.bhr.sel(band="nir"), VIS + 0.25)
    np.testing.assert_array_equal(flagged(product, "cloud"), np.isnan(VIS))
    assert product.wavelength.values.tolist() == [672, 866]
    assert (landlight.crs_of(product).to_epsg(), product.x[0], product.y[0]) == (
        32633,
        500_015,
        4_999_985,
    )
    assert product.attrs["time_coverage_start"] == "2005-06-30"
    assert landlight.run("tip", V1 / name)[0]["tip"].fapar.count() == 5


def test_scaled_reflectance():
    np.testing.assert_allclose(
        landlight.open(V1 / "reflectance.tif").reflectance[0], VIS, atol=1e-4
    )


def test_a_table_and_its_record():
    fits = landlight.open(V1 / "brdf.nc")
    assert json.loads(fits.attrs["landlight_inputs"]) == ["views.csv", "brdf.nc"]
    albedo = landlight.run("brdf", V1 / "brdf.nc")[0]["albedo"]
    written = pd.read_csv(V1 / "brdf.csv")
    np.testing.assert_allclose(
        [fits.k[:, 0], albedo.bhr[:, 0]], [written.k, written.bhr], rtol=1e-3
    )
    assert landlight.run("tip", V1 / "brdf.csv")[0]["tip"].fapar.count() == 4


@pytest.mark.parametrize("name", ["misr-hr", "fusion", "ortho", "obc"])
def test_a_pipeline(name):
    written, built_in = landlight.Pipeline.load(V1 / f"{name}.toml"), landlight.Pipeline.load(name)
    assert [step.name for step in written.steps] == [step.name for step in built_in.steps]


def test_a_sequence_and_its_gains():
    settings = {"input.instrument": V1 / "instrument.toml"}
    sequence = landlight.open(V1 / "sequence.nc", settings={"instrument": V1 / "instrument.toml"})
    assert (sequence.dn.sum(), sequence.current.max().item()) == (
        57_731_976,
        pytest.approx(1.012569e-7),
    )
    assert landlight.open(V1 / "gains.nc").G1.mean().item() == pytest.approx(21.23166)
    (result,) = landlight.run(
        "obc-apply", V1 / "sequence.nc", settings=settings | {"radiance.gains": [V1 / "gains.nc"]}
    )
    assert 50 < result["radiance"].radiance.max() < 1000

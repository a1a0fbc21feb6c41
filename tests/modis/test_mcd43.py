"""MCD43A1 and MCD43A2. All granules are **simulated**."""

import h5py
import numpy as np
import pandas as pd
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight.spec import registry
from landlight.testing import check_reader
from tests.files import write_modis
from tests.modis.granules import (
    BY_WAVELENGTH,
    CANOPY,
    WHITE_SKY,
    uniform,
    write_mcd43a1,
    write_mcd43a2,
)

pytestmark = pytest.mark.filterwarnings("ignore:The product of the model 'ross-li' has no f_iso_s")

SNOW = [[0, 1, 255, 0]]


def write_product(folder, product):
    """Write one row of four equal pixels."""
    if product == "MCD43A1":
        return write_mcd43a1(folder, uniform(1, 4))
    albedos = {f"Band{n}": value for n, value in enumerate(CANOPY @ WHITE_SKY, 1)}
    prefix, scale = ("Nadir_Reflectance", 10_000)
    if product == "MCD43A3":
        prefix, scale = ("Albedo_WSA", 1000)
        albedos |= {"vis": 0.04, "nir": 0.25}
    fields = {}
    for band, value in albedos.items():
        fields[f"{prefix}_{band}"] = np.full((1, 4), scale * value).astype("i2")
        fields[f"BRDF_Albedo_Band_Mandatory_Quality_{band}"] = np.zeros((1, 4), "u1")
    return write_modis(folder, f"{product}.A2020153.h19v04", fields)


@pytest.mark.parametrize("axis", [-1, 0])
@pytest.mark.parametrize("shape", [(2, 4), (3, 5), (5, 3)])
def test_the_weights_may_be_the_last_or_the_first_axis(tmp_path, axis, shape):
    weights = uniform(*shape) + 0.001 * np.arange(np.prod(shape)).reshape(*shape, 1)
    product = landlight.open(write_mcd43a1(tmp_path, weights, axis=axis))
    assert (product.landlight_kind, product.brdf_model) == ("brdf", "ross-li")
    for index, name in enumerate(("f_iso", "f_vol", "f_geo")):
        expected = weights[BY_WAVELENGTH, 1:, 1:, index]
        np.testing.assert_allclose(product[name][:, 1:, 1:], expected, rtol=1e-6)


def test_the_reader_keeps_its_contract(tmp_path):
    write_mcd43a1(tmp_path, uniform(4, 4))
    write_mcd43a2(tmp_path, SNOW * 4)
    check_reader(registry.installed().readers.get("modis"), tmp_path)


def test_fill_and_magnitude_inversions(tmp_path):
    weights = uniform(1, 3)
    weights[0, 0, 2, 1] = np.nan
    file = write_mcd43a1(tmp_path, weights, quality=[0, 1, 255])
    product = landlight.open(file)
    assert np.argwhere(product.f_iso.isnull().values).tolist() == [[2, 0, 2]]
    assert flagged(product, "fill").values.tolist() == [[False, False, True]]
    strict = landlight.open(file, settings={"mask_backup": True})
    assert strict.f_geo[0].isnull().values.tolist() == [[False, True, False]]


def test_a_field_of_another_shape_is_refused(tmp_path):
    with pytest.raises(LandlightError, match="does not hold three weights"):
        landlight.open(write_mcd43a1(tmp_path, uniform(2, 4), axis=1)).load()


def test_vegetation_starts_at_the_albedo(tmp_path):
    (result,) = landlight.run("vegetation", write_mcd43a1(tmp_path, uniform(2, 2)), keep=["albedo"])
    expected = CANOPY[BY_WAVELENGTH] @ WHITE_SKY
    np.testing.assert_allclose(result["albedo"].bhr[:, 0, 0], expected, rtol=3e-4)
    assert (result["tip"].fapar > 0.5).all()


def test_the_known_answers_of_the_kernels(shared, tmp_path):
    product = landlight.open(write_mcd43a1(tmp_path, uniform(2, 2)))
    model = landlight.brdf_model_of(product)
    known = pd.read_csv(shared / "rpv-tip/data/rtls_kernel_known_answers.csv")
    weights = [product[name].values[:, 0, :1] for name in model.parameters]
    brf = model.forward(*weights, *known[["sza_deg", "vza_deg", "raa_deg"]].values.T)
    kernels = [np.ones(len(known)), known.k_vol, known.k_geo]
    np.testing.assert_allclose(brf, CANOPY[BY_WAVELENGTH] @ kernels, atol=1e-6)


def test_a_year_of_real_weights(shared, tmp_path):
    with h5py.File(shared / "rpv-tip/data/mcd43a1_one_pixel.nc4") as file:
        real = {name.split("_")[-1]: file[name][:, 0] for name in file if "Parameters" in name}
    weights = np.array([real[f"Band{number}"] for number in range(1, 8)])
    (result,) = landlight.run("vegetation", write_mcd43a1(tmp_path, weights), until="albedo")
    albedo = result["albedo"]
    np.testing.assert_allclose(albedo.bhr, weights[BY_WAVELENGTH] @ WHITE_SKY, atol=5e-5)
    # The product converts to broadbands in its own way. These differences are the manual's.
    for name, stated in (("vis", 0.002), ("nir", 0.026), ("shortwave", 0.008)):
        differences = albedo[f"bhr_{name}"].values - real[name] @ WHITE_SKY
        assert np.isfinite(differences).sum() > 300
        assert np.sqrt(np.nanmean(differences**2)) == pytest.approx(stated, abs=0.0005)


@pytest.mark.parametrize("product", ["MCD43A1", "MCD43A3", "MCD43A4"])
def test_the_snow_flag_reaches_tip(tmp_path, product):
    file = write_product(tmp_path, product)
    write_mcd43a2(tmp_path, SNOW, grades=[0, 1, 2, 3])

    def canopy(background):
        settings = {"tip": {"background": background, "solver": "exact"}}
        return landlight.run("vegetation", file, use={"tip": "two-stream"}, settings=settings)[0]

    found, soil, snow = (canopy(background)["tip"] for background in ("auto", "soil", "snow"))
    assert abs(snow.lai[0, 1] - soil.lai[0, 1]) > 0.05
    np.testing.assert_allclose(found.lai, np.where(np.equal(SNOW, 1), snow.lai, soil.lai))
    for flag, column in (("snow", 1), ("snow_unknown", 2), ("poor_inversion", 3)):
        assert np.flatnonzero(flagged(found, flag)).tolist() == [column]


def test_the_masks_need_the_flags_of_the_same_day(tmp_path):
    file = write_product(tmp_path, "MCD43A4")
    write_mcd43a2(tmp_path, SNOW, name="A2020154.h19v04")
    with pytest.warns(LandlightWarning, match="mask_snow has no effect .* without its MCD43A2"):
        assert "snow" not in landlight.open(file, settings={"mask_snow": True})
    flags = write_mcd43a2(tmp_path / "elsewhere", SNOW, grades=[0, 1, 2, 3])
    settings = {"mask_snow": True, "mask_poor_inversions": True}
    image = landlight.open([file, flags], settings=settings)
    assert np.flatnonzero(image.reflectance[0].isnull()).tolist() == [1, 3]


@pytest.mark.slow
def test_flags_that_arrive_later_make_the_result_again(tmp_path):
    file = write_product(tmp_path / "in", "MCD43A1")
    output = tmp_path / "albedo.nc"
    landlight.run("vegetation", file, output, until="albedo")
    write_mcd43a2(file.parent, SNOW)
    landlight.run("vegetation", file, output, until="albedo")
    np.testing.assert_array_equal(landlight.open(output).snow, [[0, 1, np.nan, 0]])


def test_flags_alone_or_of_another_cut_are_refused(tmp_path):
    flags = write_mcd43a2(tmp_path, SNOW, corner=(1_171_000, 5_025_000))
    with pytest.raises(LandlightError, match="MCD43A2, which holds only flags"):
        landlight.open(flags)
    with pytest.raises(LandlightError, match="is cut unlike"):
        landlight.open(write_product(tmp_path, "MCD43A1"))


def test_kernel_weights_beside_reflectance_are_not_dropped_in_silence(cli, tmp_path):
    write_product(tmp_path, "MCD43A4")
    weights = write_product(tmp_path, "MCD43A1")
    outcome = cli("run", "vegetation", tmp_path, "-o", tmp_path / "maps", "--dry-run")
    assert outcome.status == 0
    assert f"Passed over {weights}" in outcome.err


def test_snow_without_its_flag_draws_a_warning(tmp_path):
    weights = np.zeros((7, 1, 2, 3))
    weights[..., 0] = np.array([0.8, 0.7, 0.85, 0.85, 0.35, 0.08, 0.04])[:, None, None]
    with pytest.warns(LandlightWarning) as caught:
        landlight.run("vegetation", write_mcd43a1(tmp_path, weights), use={"tip": "two-stream"})
    assert any("put the MCD43A2" in str(warning.message) for warning in caught)

"""Quantities, scales and offsets."""

import numpy as np
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from tests.rasters.exports import (
    MSI,
    OLI,
    TRUTH,
    assert_is_truth,
    collection_2,
    counts,
    flat,
    named,
    write,
)

KELVIN = 280 + 75 * TRUTH["nir"]
NDVI = np.linspace(-0.9, 0.9, 256).reshape(16, 16)


def test_the_real_kelvin_site(shared, tmp_path, cli):
    folder = shared / "starfm/data/australia_lst/kelvin"
    pair = [folder / f"{sensor}_LST_cloudrm_20160205.tif" for sensor in ("Landsat", "MOD11A1")]
    words = ["--target", folder / "MOD11A1_LST_cloudrm_20160308.tif", "--method", "difference"]
    assert cli("fuse", "--pair", *pair, *words, "-o", tmp_path / "a.tif").status == 0
    result = landlight.open(tmp_path / "a.tif").reflectance
    assert (float(result.mean()), result.units) == (pytest.approx(311.5, abs=0.1), "K")


@pytest.mark.parametrize("suffix", [".tif", ".nc"])
def test_units_are_kept(tmp_path, cli, suffix):
    fine = write(tmp_path / "LST_2020-06-01.tif", KELVIN, "f4")
    coarse = write(tmp_path / "a_2020-06-01.tif", {"LST_Day_1km": KELVIN / 0.02}, "u2")
    target = write(tmp_path / "a_2020-06-05.tif", {"LST_Day_1km": (KELVIN + 3) / 0.02}, "u2")
    fused = tmp_path / f"fused{suffix}"
    words = ["--pair", fine, coarse, "--target", target, "--method", "difference"]
    assert cli("fuse", *words, "-o", fused).status == 0
    outcome = cli("export", fused, "-o", tmp_path / "exported.tif")
    assert outcome.status == 0, outcome.err
    for path in (fused, tmp_path / "exported.tif"):
        result = landlight.open(path).reflectance
        assert (result.quantity, result.units) == ("temperature", "K")
        assert float(result.mean()) == pytest.approx(KELVIN.mean() + 3, abs=0.3)
    metrics = landlight.compare(fused, fine).metrics["reflectance"]
    (band,) = metrics["bands"].values()
    assert (metrics["units"], band["bias"]) == ("K", pytest.approx(3, abs=0.02))


def test_quantities_are_not_mixed(tmp_path, refused):
    hot = write(tmp_path / "in/a_2020-06-01_lst.tif", KELVIN, "f4")
    red = write(tmp_path / "in/b_2020-06-01_red.tif", TRUTH["red"], "f4")
    ndvi = write(tmp_path / "c_ndvi.tif", NDVI, "f4")
    celsius = write(tmp_path / "d.tif", KELVIN - 273, "f4", tags={"units": "Celsius"})
    out = ["-o", tmp_path / "out.tif"]
    assert "cannot be mixed" in refused("fuse", "--pair", red, red, "--target", hot, *out)
    assert "cannot be mixed" in refused("export", tmp_path / "in", *out)
    assert "cannot be mixed" in refused("compare", ndvi, red)
    assert "temperature in degC" in refused("compare", hot, celsius)
    for source in (hot, landlight.open(hot)):
        with pytest.raises(LandlightError, match=r"temperature.*surface reflectance is needed"):
            landlight.run("vegetation", source, settings={"brdf.sza": 30})


def test_field_temperatures_are_no_reflectances(tmp_path, cli):
    write(tmp_path / "in/lst_2020-06-01.tif", flat(311.5), "f4")
    (tmp_path / "field.csv").write_text("date,reflectance_b1\n2020-06-01,310\n")
    words = ["--at", "45.1515,15.003", "--field", tmp_path / "field.csv", "-o", tmp_path / "a.csv"]
    outcome = cli("series", tmp_path / "in", *words)
    assert outcome.status == 0, outcome.err
    assert {"311.5", "310"} <= set((tmp_path / "a.csv").read_text().split()[-1].split(","))


def test_kelvin_without_a_name_allows_two_readings(tmp_path, refused):
    path = write(tmp_path / "a.tif", KELVIN, "f4")
    words = ["fuse", "--pair", path, path, "--target", path, "-o", tmp_path / "b.tif"]
    assert "quantity=temperature, or scale=0.0001" in refused(*words)
    image = landlight.open(path, settings={"quantity": "temperature"}).reflectance
    assert (image.units, float(image.mean())) == ("K", pytest.approx(KELVIN.mean()))


@pytest.mark.parametrize("name", ["a.tif", "a_NDVI.tif"])
@pytest.mark.parametrize(("values", "dtype"), [(NDVI, "f4"), (counts(NDVI), "i2")])
def test_a_low_ndvi_is_kept(tmp_path, name, values, dtype):
    image = landlight.open(write(tmp_path / name, values, dtype))
    np.testing.assert_allclose(image.reflectance[0], NDVI, atol=1e-4)


@pytest.mark.parametrize("fill", [-3000, -9999, 32767])
def test_the_undeclared_fill_of_an_index(tmp_path, fill):
    numbers = counts(NDVI.clip(-0.19))
    numbers[3, 3] = fill
    image = landlight.open(write(tmp_path / "a.tif", numbers))
    assert np.argwhere(image.reflectance[0].isnull().values).tolist() == [[3, 3]]


def test_real_ndvi_below_any_reflectance(shared):
    image = landlight.open(shared / "starfm/data/china_ndvi/fine_2015104.tif")
    assert float(image.reflectance.min()) == pytest.approx(-0.5905)


def test_an_index_whose_scale_is_not_plain(tmp_path):
    with pytest.warns(LandlightWarning, match="does not tell the scale of ndvi"):
        landlight.open(write(tmp_path / "ndvi.tif", NDVI * 1000))


def test_an_offset_without_a_scale(tmp_path):
    path = write(tmp_path / "a.tif", counts(TRUTH["red"]) + 1000, "u2")
    image = landlight.open(path, settings={"offset": -0.1})
    np.testing.assert_allclose(image.reflectance[0], TRUTH["red"], atol=1e-4)


def test_the_offset_of_sentinel_2_is_not_guessed(tmp_path):
    path = write(tmp_path / "a.tif", named("B{}", MSI, change=0.1), "u2")
    with pytest.warns(LandlightWarning, match="offset=-0.1 if it does"):
        landlight.open(path)
    with pytest.raises(LandlightError, match="no dark pixels"):
        landlight.run("vegetation", path, settings={"brdf.sza": 30})
    assert_is_truth(landlight.open(path, settings={"offset": -0.1}))
    assert_is_truth(landlight.open(path, settings={"offset": 0}), 0.1)


def test_pairs_from_both_sides_of_the_change_of_offset(tmp_path, cli):
    words = ["fuse", "--method", "difference", "--overwrite", "-o", tmp_path / "out.tif"]
    for day, offset in (("2022-01-10", 0), ("2022-02-10", 1000)):
        fine = write(tmp_path / f"f_{day}.tif", counts(TRUTH["nir"]) + offset)
        words += ["--pair", fine, write(tmp_path / f"c_{day}.tif", counts(TRUTH["nir"]))]
    words += ["--target", write(tmp_path / "c_2022-01-26.tif", counts(TRUTH["nir"]))]
    assert "as if it held the offset of Sentinel-2" in cli(*words).err
    words += ["--set", "input.fine_reader.offset=-0.1"]
    outcome = cli(*words, "--set", "input.fine_reader.offset_since=2022-01-25")
    assert (outcome.status, "Warning" in outcome.err) == (0, False), outcome.err
    result = landlight.open(tmp_path / "out.tif").reflectance[0]
    np.testing.assert_allclose(result, TRUTH["nir"], atol=1e-4)


@pytest.mark.parametrize("names", [["x"], ["red", "nir"], ["SR_B4", "SR_B6"]])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_collection_2_fill_after_scaling(tmp_path, names, dtype):
    raw = collection_2(TRUTH["nir"])
    raw[0, 0] = 0
    scaled = dict.fromkeys(names, raw * 2.75e-5 - 0.2)
    image = landlight.open(write(tmp_path / "a.tif", scaled, dtype))
    assert image.reflectance[:, 0, 0].isnull().all()
    assert flagged(image, "fill").sum() == 1
    np.testing.assert_allclose(image.reflectance[0, 1:], TRUTH["nir"][1:], atol=1e-4)


@pytest.mark.parametrize("dtype", ["f4", "u2"])
def test_raw_numbers_of_collection_2(tmp_path, refused, dtype):
    assert_is_truth(
        landlight.open(write(tmp_path / "a.tif", named("SR_B{}", OLI, collection_2), dtype))
    )
    path = write(tmp_path / "b.tif", collection_2(TRUTH["red"]), dtype)
    message = refused("fuse", "--pair", path, path, "--target", path, "-o", tmp_path / "c.tif")
    assert "scale=0.0000275 and offset=-0.2" in message
    assert "0.01" not in message.replace(str(path), "")


def test_landsat_names_on_numbers_that_were_rescaled(tmp_path):
    assert_is_truth(landlight.open(write(tmp_path / "a.tif", named("SR_B{}", OLI))))


def test_the_temperature_of_landsat(tmp_path):
    layers = {"ST_B10": (KELVIN - 149) / 0.00341802, "QA_PIXEL": flat(21824)}
    image = landlight.open(write(tmp_path / "a.tif", layers, "u2")).reflectance
    assert image.units == "K"
    np.testing.assert_allclose(image[0], KELVIN, atol=0.01)


def test_heights_are_not_rescaled_in_silence(cli, tmp_path):
    heights = write(tmp_path / "hills.tif", flat(1400))
    outcome = cli("export", heights, "-o", tmp_path / "a.tif")
    assert "taken for reflectance and divided by 10000" in outcome.err
    outcome = cli("export", heights, "-o", tmp_path / "b.tif", "--set", "input.any_values=true")
    assert "Warning" not in outcome.err
    assert np.nanmedian(landlight.open(tmp_path / "b.tif").reflectance) == 1400


def test_rescaled_snow_under_landsats_names_is_not_decoded_again(refused, tmp_path):
    snow = {f"SR_B{number}": flat(9000 - 100 * number) for number in (2, 3, 4, 5)}
    path = write(tmp_path / "LC08_2020-01-10.tif", snow)
    message = refused("run", "vegetation", path, "-o", tmp_path / "maps")
    assert "scale=0.0000275 and offset=-0.2" in message
    image = landlight.open(path, settings={"scale": 0.0001})
    assert image.reflectance.sel(band="red").mean() == pytest.approx(0.86)

"""Layers are known by their names, and quality layers mask."""

import json

import numpy as np
import pytest
import rasterio
from pyhdf.SD import SD

import landlight
from landlight import BandTable, LandlightError, LandlightWarning, NamedBand, QualityRule, flagged
from tests.files import write_landsat
from tests.rasters.exports import (
    CLEAR_LANDSAT,
    MODIS,
    MSI,
    OLI,
    ROLES,
    TM,
    TRUTH,
    assert_is_truth,
    collection_2,
    counts,
    flat,
    named,
    write,
)

BELOW_FIRST_ROW = np.s_[1:]


def shuffled(layers):
    names = np.random.default_rng(1).permutation(list(layers))
    return {name: layers[name] for name in names}


def first_row(clear, *codes):
    layer = flat(clear)
    layer[0, : len(codes)] = codes
    return layer


def test_earth_engine_exports_fuse_by_name(tmp_path, cli):
    cloudy = {"QA_PIXEL": first_row(CLEAR_LANDSAT, 22280)}
    fine = write(tmp_path / "f.tif", shuffled(named("SR_B{}", OLI, collection_2) | cloudy), "u2")
    coarse = []
    for change in (0, 0.02):
        layers = named("sur_refl_b0{}", MODIS, change=change)
        layers |= {"sur_refl_b05": flat(3000), "state_1km": flat(8), "SolarZenith": flat(3000)}
        coarse.append(write(tmp_path / f"c{change}.tif", shuffled(layers)))
    words = ["--pair", fine, coarse[0], "--target", coarse[1], "--method", "difference"]
    status, _, err = cli("fuse", *words, "-o", tmp_path / "out.tif")
    assert (status, "Warning" in err) == (0, False), err
    result = landlight.open(tmp_path / "out.tif")
    assert result.band.values.tolist() == ROLES
    assert_is_truth(result, 0.02, BELOW_FIRST_ROW)
    assert result.reflectance[:, 0, 0].isnull().all()


# The codes are those of the providers' manuals: clear, then cloud, shadow and snow.
@pytest.mark.parametrize(
    ("name", "layers", "mask", "codes"),
    [
        ("a", named("SR_B{}", TM, collection_2), "QA_PIXEL", (5440, 5896, 7440, 13664)),
        ("a", named("sur_refl_b0{}", MODIS), "state_1km", (8, 9, 12, 4104)),
        ("a", named("sur_refl_b0{}", MODIS), "StateQA", (8, 1032, 12, 32776)),
        ("a", named("B{}", MSI), "SCL", (4, 9, 3, 11)),
        ("a", named("B{}", MSI), "Fmask", (64, 66, 72, 80)),
        ("HLSL30", named("B{}", OLI), "Fmask", (64, 68, 72, 80)),
    ],
)
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_quality_layers_mask(tmp_path, name, layers, mask, codes, dtype):
    path = write(tmp_path / f"{name}.tif", shuffled(layers | {mask: first_row(*codes)}), dtype)
    image = landlight.open(path)
    assert image.band.values.tolist() == ROLES
    assert_is_truth(image, where=BELOW_FIRST_ROW)
    assert image.reflectance[2, 0, :4].isnull().values.tolist() == [True, True, False, False]
    for column, flag in enumerate(["cloud", "cloud_shadow", "snow"]):
        assert np.argwhere(flagged(image, flag).values).tolist() == [[0, column]]
    other = landlight.open(path, settings={"mask_clouds": False, "mask_snow": True})
    assert other.reflectance[2, 0, :4].isnull().values.tolist() == [False, False, True, False]


def test_viirs_bands_and_masks(tmp_path):
    layers = {"M5": counts(TRUTH["red"]), "M7": counts(TRUTH["nir"]), "M3": counts(TRUTH["blue"])}
    layers |= {"QF1": first_row(3, 15), "QF5": first_row(0, 0, 1 << 6)}
    image = landlight.open(write(tmp_path / "a.tif", layers))
    assert image.band.values.tolist() == ["blue", "red", "nir"]
    assert_is_truth(image, where=BELOW_FIRST_ROW)
    assert np.argwhere(image.reflectance[:, 0].isnull().values).tolist() == [
        [0, 0],
        [1, 0],
        [1, 1],
        [2, 0],
    ]


def test_an_export_reads_as_the_archive_does(tmp_path):
    qa = first_row(CLEAR_LANDSAT, 1, 22280, 23888, 30048)
    saturation = first_row(0, 0, 0, 0, 0, 0b1000)
    folder = write_landsat(tmp_path, "2020-06-01", np.array(list(TRUTH.values())), qa, saturation)
    layers = named("SR_B{}", OLI, collection_2) | {"QA_PIXEL": qa, "QA_RADSAT": saturation}
    export = landlight.open(write(tmp_path / "a.tif", layers, "u2"))
    archive = landlight.open(folder)
    np.testing.assert_array_equal(export.reflectance, archive.reflectance)
    np.testing.assert_array_equal(export.wavelength, archive.wavelength)


@pytest.mark.parametrize(
    ("prefix", "roles"), [("LC08", ["green", "red"]), ("LT05", ["red", "nir"])]
)
def test_one_name_for_two_bands(tmp_path, prefix, roles):
    layers = {"SR_B3": flat(9000), "SR_B4": flat(9500)}
    named_for_its_sensor = write(tmp_path / f"{prefix}.tif", layers, "u2")
    assert landlight.open(named_for_its_sensor).role.values.tolist() == roles
    path = write(tmp_path / "a.tif", layers, "u2")
    with pytest.raises(LandlightError, match="sensor=landsat-oli or sensor=landsat-tm"):
        landlight.open(path)
    assert landlight.open(path, settings={"sensor": "landsat-tm"}).role[1] == "nir"


def test_b05_of_hls(tmp_path):
    layers = {"B04": flat(400), "B05": flat(900), "Fmask": flat(64)}
    assert landlight.open(write(tmp_path / "hls_l30.tif", layers)).band[1] == "nir"
    assert landlight.open(write(tmp_path / "hls_s30.tif", layers)).band[1] == "edge1"
    with pytest.raises(LandlightError, match="sensor=hls-l30 or sensor=hls-s30"):
        landlight.open(write(tmp_path / "a.tif", layers))


def test_bare_numbers_are_not_guessed(tmp_path, cli, refused):
    path = write(tmp_path / "a.tif", {"B2": flat(500), "B3": flat(600), "B4": flat(700)})
    assert not any(landlight.open(path).role.values)
    words = ["fuse", "--pair", path, path, "--target", path, "-o", tmp_path / "out.tif"]
    assert "the setting sensor" in refused(*words)
    assert cli(*words, "--bands", "blue,green,red", "--method", "difference").status == 0


def test_the_top_of_the_atmosphere_is_not_the_surface(tmp_path):
    layers = named("B{}", OLI, np.float32) | {"QA_PIXEL": flat(CLEAR_LANDSAT)}
    toa = write(tmp_path / "a.tif", layers, "f4")
    assert_is_truth(landlight.open(toa))
    with pytest.raises(LandlightError, match="toa_reflectance"):
        landlight.run("vegetation", toa, settings={"brdf.sza": 30})
    with pytest.raises(LandlightError, match="cannot be mixed"):
        landlight.compare(toa, write(tmp_path / "b.tif", named("B{}", MSI)))


def test_bands_without_a_role_keep_none_in_a_geotiff(tmp_path):
    layers = named("B{}", MSI) | {"B1": flat(200), "B7": flat(3000), "B8": flat(3500)}
    image = landlight.open(write(tmp_path / "a.tif", layers))
    again = landlight.open(landlight.save(image, tmp_path / "b.tif"))
    for product in (image, again):
        assert [role for role in product.role.values if role] == ROLES
        assert_is_truth(product)


def test_a_layer_that_is_left_out_is_named(tmp_path):
    layers = named("B{}", MSI) | {"NDVI": flat(7000), "my_mask": flat(1)}
    with pytest.warns(LandlightWarning, match="without NDVI, my_mask"):
        assert_is_truth(landlight.open(write(tmp_path / "a.tif", layers)))
    ndvi = landlight.open(tmp_path / "a.tif", settings={"layers": "NDVI"}).reflectance
    assert (ndvi.quantity, float(ndvi.max())) == ("ndvi", pytest.approx(0.7))


def test_an_index_of_ones_own_is_masked(tmp_path):
    layers = {"QA_PIXEL": first_row(CLEAR_LANDSAT, 22280), "NDVI": first_row(7000, 7000, 0)}
    image = landlight.open(write(tmp_path / "LC08_a.tif", layers))
    assert image.reflectance.quantity == "ndvi"
    np.testing.assert_allclose(image.reflectance[0, 0, :3], [np.nan, 0, 0.7])


def test_layers_that_are_not_wanted_still_tell_the_sensor(tmp_path):
    layers = named("SR_B{}", OLI, collection_2) | {"QA_PIXEL": first_row(CLEAR_LANDSAT, 22280)}
    path = write(tmp_path / "a.tif", layers | {"height": flat(12)}, "u2")
    image = landlight.open(path, settings={"layers": "SR_B4,SR_B5"})
    assert image.band.values.tolist() == ["red", "nir"]
    height = landlight.open(path, settings={"layers": "height"}).reflectance
    np.testing.assert_array_equal(height[0, 0, :2], [np.nan, 12])


def test_a_mask_setting_without_its_layer(tmp_path):
    with pytest.warns(LandlightWarning, match="mask_snow does nothing"):
        landlight.open(write(tmp_path / "a.tif", named("B{}", MSI)), settings={"mask_snow": True})


def test_numbered_bands_are_compared_by_name(tmp_path):
    layers = {"B2": flat(500), "B3": flat(600), "B4": flat(700)}
    turned = write(tmp_path / "b.tif", dict(reversed(layers.items())))
    metrics = landlight.compare(write(tmp_path / "a.tif", layers), turned, ssim=False).metrics
    assert [band["rmse"] for band in metrics["reflectance"]["bands"].values()] == [0, 0, 0]


def test_info_gives_each_decision_and_its_reason(tmp_path, cli):
    layers = named("sur_refl_b0{}", MODIS) | {"StateQA": flat(8), "ViewZenith": flat(1)}
    path = write(tmp_path / "farm_2016_017.tif", layers)
    decisions = json.loads(cli("info", path, "--json").out)["decisions"]
    assert decisions["sensor"] == "mod09a1 (from the names of the layers)"
    assert decisions["layers"]["1 sur_refl_b03"] == "the band blue, at 469 nm"
    assert decisions["layers"]["7 StateQA"].startswith("a quality layer")
    assert decisions["layers"]["8 ViewZenith"] == "not used"
    assert decisions["scale"] == "number x 0.0001 + 0 (from the table of mod09a1)"
    assert decisions["time"].startswith("2016-01-17 to 2016-01-24 (from the name")


def test_the_table_of_another_package(tmp_path, bare_registry):
    class Plugin:
        @landlight.hookimpl
        def landlight_band_tables(self):
            bands = (NamedBand("red", ("sky_1",), 660), NamedBand("nir", ("sky_2",), 850))
            rule = QualityRule(("sky_mask",), "cloud", bits=0b10)
            yield BandTable(
                name="sky", summary="", bands=bands, quality=(rule,), sign="sky_", scale=0.001
            )

    bare_registry.add(Plugin(), "sky", "1")
    layers = {"sky_2": flat(400), "sky_mask": first_row(1, 2), "sky_1": flat(40)}
    image = landlight.open(write(tmp_path / "a.tif", layers))
    np.testing.assert_allclose(image.reflectance[:, 0, :2], [[np.nan, 0.04], [np.nan, 0.4]])
    assert "band table sky" in landlight.describe("sky")


def write_appeears(folder, day, change=0.0):
    layers = named("sur_refl_b0{}", MODIS, change=change)
    layers |= {"sur_refl_state_500m": first_row(8, 9), "sur_refl_szen": flat(3000)}
    for name, values in layers.items():
        write(folder / f"MOD09A1.061_{name}_doy{day}_aid0001.tif", values)


def test_band_files_make_one_scene(tmp_path):
    write_appeears(tmp_path, 2016017)
    write_appeears(tmp_path, 2016361, 0.01)
    scenes = landlight.find_scenes(tmp_path)
    assert [tuple(map(str, scene.dates)) for scene in scenes] == [
        ("2016-01-17", "2016-01-24"),
        ("2016-12-26", "2016-12-31"),
    ]
    assert_is_truth(scenes[1].load(), 0.01, BELOW_FIRST_ROW)
    alone = landlight.open(tmp_path / "MOD09A1.061_sur_refl_b01_doy2016017_aid0001.tif")
    assert alone.band.values.tolist() == ["red"]
    assert flagged(alone, "cloud")[0, 0]


def test_the_fields_of_a_catalogue_fuse(tmp_path, cli):
    for day, change in ((2023152, 0), (2023153, 0.02)):
        layers = named("Nadir_Reflectance_Band{}", MODIS, change=change)
        for number in MODIS.values():
            codes = first_row(0, 255, 1)
            layers[f"BRDF_Albedo_Band_Mandatory_Quality_Band{number}"] = codes
        for name, values in layers.items():
            write(tmp_path / f"c/MCD43A4.A{day}.h08v05.061.2023161034512_{name}.tif", values)
    for role in ("nir", "red"):
        write(tmp_path / f"f/2023-06-01/{role}.tif", counts(TRUTH[role]))
    words = ["--fine", tmp_path / "f", "--coarse", tmp_path / "c", "--method", "difference"]
    assert cli("fuse", *words, "-o", tmp_path / "out").status == 0
    result = landlight.open(tmp_path / "out/2023-06-02_fuse.tif")
    assert result.band.values.tolist() == ["red", "nir"]
    assert_is_truth(result, 0.02, BELOW_FIRST_ROW)
    assert result.reflectance[0, 0, :2].isnull().values.tolist() == [True, False]


def test_band_files_on_different_grids(tmp_path, refused):
    write(tmp_path / "a_20200601_red.tif", flat(400))
    shifted = rasterio.Affine(30, 0, 500_030, 0, -30, 5_000_000)
    write(tmp_path / "a_20200601_nir.tif", flat(4000), transform=shifted)
    assert "lie on different grids" in refused("info", tmp_path)


def test_a_mask_with_larger_pixels(tmp_path):
    write(tmp_path / "T33_20200601_B04_30m.tif", flat(400))
    classes = np.full((8, 8), 4)
    classes[1, 2] = 9
    coarser = rasterio.Affine(60, 0, 500_000, 0, -60, 5_000_000)
    write(tmp_path / "T33_20200601_SCL_60m.tif", classes, "u1", transform=coarser)
    missing = landlight.open(tmp_path).reflectance[0].isnull().values
    assert np.argwhere(missing).tolist() == [[2, 4], [2, 5], [3, 4], [3, 5]]


def test_a_damaged_mask_does_not_leave_its_bands_unmasked(tmp_path, cli):
    write_appeears(tmp_path / "in", 2016017)
    write_appeears(tmp_path / "in", 2016025)
    mask = next(tmp_path.glob("in/*state*2016017*"))
    mask.write_bytes(mask.read_bytes()[:30])
    outcome = cli("run", "vegetation", tmp_path / "in", "-o", tmp_path / "out", "--dry-run")
    assert "2016025_aid0001: to do" in outcome.out
    assert "2016017_aid0001: to do" not in outcome.out
    assert "damaged" in outcome.out


def test_a_place_name_is_no_band(tmp_path):
    assert landlight.open(write(tmp_path / "Red_River_20200601.tif", flat(4000))).role[0] == ""
    write(tmp_path / "Front_Range_20200601.tif", flat(4000))
    assert len(landlight.find_scenes(tmp_path)) == 2


def test_a_stack_that_is_named_after_its_product(tmp_path):
    path = tmp_path / "LC08_L2SP_191028_20200601_20200608_02_T1_SR_stack.tif"
    write(path, {f"Band {n}": collection_2(TRUTH[role]) for role, n in OLI.items()}, "u2")
    (scene,) = landlight.find_scenes(path)
    assert tuple(map(str, scene.dates)) == ("2020-06-01", "2020-06-01")
    np.testing.assert_allclose(scene.load().reflectance[3], TRUTH["nir"], atol=1e-4)


def test_real_cloud_copies_of_mcd43a4(shared):
    image = landlight.open(sorted(shared.glob("sensors/data/modis/MCD43A4*")))
    assert (image.band.values.tolist(), image.time_coverage_start) == (["red", "nir"], "2017-01-06")
    assert "time_coverage_end" not in image.attrs
    assert image.reflectance.count(("y", "x")).values.tolist() == [7570, 7388]
    means = image.reflectance.astype(float).mean(("y", "x"))
    np.testing.assert_allclose(means, [0.076508, 0.316274], atol=1e-6)


def test_real_crops_of_hls(shared):
    scenes = landlight.find_scenes(shared / "sensors/data/hls/crops")
    assert [str(scene.dates[0]) for scene in scenes] == ["2024-07-22", "2024-08-16", "2024-06-06"]
    image = scenes[2].load()
    assert image.band.values.tolist() == ROLES[:4]
    np.testing.assert_allclose(image.reflectance[:, 200, 200], [0.0553, 0.0804, 0.0896, 0.1993])
    assert image.reflectance[3].count() == 161_365
    means = image.reflectance.astype(float).mean(("y", "x"))
    np.testing.assert_allclose(means, [0.04593, 0.07360, 0.07881, 0.21183], atol=1e-5)


def test_the_fields_of_a_real_granule_read_as_the_granule_does(shared, tmp_path):
    granule = next(shared.glob("starfm/data/modis/MOD09A1*.hdf"))
    hdf = SD(str(granule))
    for field in hdf.datasets():
        values = hdf.select(field)[:]
        write(tmp_path / f"{granule.stem}_{field}.tif", values, values.dtype)
    hdf.end()
    (scene,) = landlight.find_scenes(tmp_path)
    assert scene.dates == landlight.find_scenes(granule)[0].dates
    copy = scene.load()
    original = landlight.open(granule)
    np.testing.assert_array_equal(copy.reflectance, original.reflectance)
    for flag in ("cloud", "cloud_shadow", "near_cloud", "snow"):
        np.testing.assert_array_equal(flagged(copy, flag), flagged(original, flag))


def test_a_real_zip_of_mod09ga(shared):
    path = shared / "sensors/data/modis/2021223.zip"
    image = landlight.open(path)
    assert (image.time_coverage_start, image.sizes["band"]) == ("2021-08-11", 7)
    with rasterio.open(f"zip://{path}!MODIS_Grid_500m_2D_sur_refl_b01_1.tif") as file:
        expected = file.read(1) / 1e4
    red = image.reflectance.sel(band="red").values
    assert np.isfinite(red).mean() > 0.9
    np.testing.assert_allclose(red[np.isfinite(red)], expected[np.isfinite(red)], rtol=1e-6)
    assert flagged(image, "near_cloud").any()

"""Composites, cubes over time, and packed files."""

import gzip
import zipfile

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightError
from landlight.formats.raster import gdal_files
from tests.rasters.exports import (
    CLEAR_LANDSAT,
    MSI,
    TRUTH,
    assert_is_truth,
    collection_2,
    counts,
    dataset,
    flat,
    named,
    write,
)

NIR = TRUTH["nir"]
DAYS = ["2020-06-01", "2020-06-02", "2020-06-03"]
CHANGES = [0, 0.01, 0.02]


@pytest.mark.parametrize(
    ("name", "tags", "settings", "last"),
    [
        ("a_2016_017", {}, {}, "2016-01-17"),
        ("a_doy2016017000000_aid0001", {}, {}, "2016-01-17"),
        ("MOD13Q1_2016_017", {}, {}, "2016-02-01"),
        ("MYD09A1.A2016017", {}, {}, "2016-01-24"),
        ("MCD43A4_16day_2016017", {}, {}, "2016-01-17"),
        ("a_8day_20160117", {}, {}, "2016-01-24"),
        ("a_2016-01-17_2016-01-26", {}, {}, "2016-01-26"),
        ("a_20160117", {}, {"period": 10}, "2016-01-26"),
        (
            "a",
            {"time_coverage_start": "2016-01-17", "time_coverage_end": "2016-01-24"},
            {},
            "2016-01-24",
        ),
        (
            "a",
            {"RANGEBEGINNINGDATE": "2016-01-17", "RANGEENDINGDATE": "2016-01-24"},
            {},
            "2016-01-24",
        ),
    ],
)
def test_the_period_of_a_raster(tmp_path, name, tags, settings, last):
    path = write(tmp_path / f"{name}.tif", counts(NIR), tags=tags)
    (scene,) = landlight.find_scenes(path, settings)
    assert tuple(map(str, scene.dates)) == ("2016-01-17", last)


def fused_series(cli, fine, coarse, out):
    outcome = cli("fuse", "--fine", fine, "--coarse", coarse, "--method", "difference", "-o", out)
    assert outcome.status == 0, outcome.err
    return [scene.load().reflectance[0] for scene in landlight.find_scenes(out)], outcome.err


@pytest.mark.parametrize("prefix", ["MOD13Q1", "coarse"])
def test_composites_pair_in_a_series(tmp_path, cli, prefix):
    fine = write(tmp_path / "f_2016-01-22.tif", counts(NIR))
    for day, change in zip((17, 33, 49), CHANGES, strict=True):
        write(tmp_path / f"c/{prefix}_2016_0{day}.tif", counts(NIR + change))
    results, err = fused_series(cli, fine, tmp_path / "c", tmp_path / "out")
    assert ("taken as composites of 16 days" in err) == (prefix == "coarse")
    np.testing.assert_allclose(results, [NIR + change for change in CHANGES], atol=2e-4)


def netcdf_cube(folder, engine="h5netcdf", arrange=lambda cube: cube):
    layers = [{"nir": counts(NIR + change)} for change in CHANGES]
    cube = dataset(DAYS, layers, "i2", scale_factor=np.float32(1e-4))
    arrange(cube).to_netcdf(folder / "cube.nc", engine=engine)
    return folder / "cube.nc"


def classic_cube(folder):
    return netcdf_cube(folder, "scipy")


def upside_down_cube(folder):
    def arrange(cube):
        return cube.isel(y=slice(None, None, -1)).transpose("x", "time", "y")

    return netcdf_cube(folder, arrange=arrange)


def envi_cube(folder):
    layers = {day: counts(NIR + change) for day, change in zip(DAYS, CHANGES, strict=True)}
    return write(folder / "cube.bsq", layers, driver="ENVI")


def earth_engine_cube(folder):
    layers = {}
    for day, change in zip(DAYS, CHANGES, strict=True):
        layers[f"{day.replace('-', '_')}_sur_refl_b02"] = counts(NIR + change)
        layers[f"{day.replace('-', '_')}_state_1km"] = flat(8)
    return write(folder / "cube.tif", layers)


@pytest.mark.parametrize(
    "make", [netcdf_cube, classic_cube, upside_down_cube, envi_cube, earth_engine_cube]
)
def test_a_cube_is_a_series(tmp_path, cli, make):
    cube = make(tmp_path)
    assert [scene.name for scene in landlight.find_scenes(cube)] == [f"cube_{day}" for day in DAYS]
    fine = write(tmp_path / "f_2020-06-02.tif", counts(NIR + 0.05))
    results, _ = fused_series(cli, fine, cube, tmp_path / "out")
    np.testing.assert_allclose(results, [NIR + 0.04 + change for change in CHANGES], atol=2e-4)


def test_a_cube_in_series_and_composite(tmp_path, cli):
    cube = netcdf_cube(tmp_path)
    outcome = cli("series", cube, "--at", "45.1515,15.003", "-o", tmp_path / "a.csv")
    assert outcome.status == 0, outcome.err
    assert all(day in (tmp_path / "a.csv").read_text() for day in DAYS)
    outcome = cli("composite", cube, "--rule", "mean", "-o", tmp_path / "mean.nc")
    assert outcome.status == 0, outcome.err
    mean = landlight.open(tmp_path / "mean.nc").reflectance.mean()
    assert float(mean) == pytest.approx(NIR.mean() + 0.01, abs=0.002)


def test_the_bounds_of_time_are_periods(tmp_path):
    cube = dataset(["2020-06-05"], [{"lst": 300 + NIR}], "f4", units="Kelvin")
    cube["time_bnds"] = ("time", "nv"), np.array([["2020-06-01", "2020-06-09"]], "M8[ns]")
    cube.time.attrs["bounds"] = "time_bnds"
    cube.time.encoding["units"] = "days since 2000-01-01"
    cube.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    image = landlight.open(tmp_path / "a.nc")
    assert (image.time_coverage_start, image.time_coverage_end) == ("2020-06-01", "2020-06-08")
    assert image.reflectance.units == "K"


def test_unrelated_variables_are_no_bands(tmp_path):
    dataset(DAYS[:1], [{"rain": NIR, "wind": NIR}], "f4", units="mm").to_netcdf(
        tmp_path / "a.nc", engine="h5netcdf"
    )
    with pytest.raises(LandlightError, match=r"holds rain, wind.* setting layers"):
        landlight.open(tmp_path / "a.nc")
    assert landlight.open(tmp_path / "a.nc", settings={"layers": "rain"}).reflectance.units == "mm"


def landsat_as_odc_stac_loads_it():
    layers = {"nir08": collection_2(NIR), "qa_pixel": flat(CLEAR_LANDSAT)}
    layers |= {role: collection_2(TRUTH[role]) for role in ("red", "green", "blue")}
    layers["qa_pixel"][0, 0] = 22280
    layers["red"][0, 1] = 0
    return dataset([f"{day}T10:00" for day in DAYS[:2]], [layers] * 2, nodata=0)


@pytest.mark.parametrize("chunks", [None, {"time": 1}])
def test_raw_numbers_in_memory(tmp_path, chunks):
    data = landsat_as_odc_stac_loads_it()
    data.to_netcdf(tmp_path / "cube.nc", engine="h5netcdf")
    image = landlight.find_scenes(tmp_path / "cube.nc")[1].load()
    assert_is_truth(image, where=np.s_[1:])
    with pytest.warns(landlight.LandlightWarning, match="seen from nadir"):
        from_file = landlight.apply("shape-prior", image)
    with pytest.warns(landlight.LandlightWarning, match="seen from nadir"):
        from_memory = landlight.apply(
            "shape-prior", data.chunk(chunks) if chunks else data
        ).compute()
    assert from_memory.f_iso[:, :, 0, 0].isnull().all()
    np.testing.assert_allclose(from_memory.f_iso.isel(time=1), from_file.f_iso, rtol=1e-4)


def test_the_offset_in_memory_is_asked_for():
    layers = [named("B{}", MSI), named("B{}", MSI, change=0.1)]
    data = dataset(["2022-01-10", "2022-02-10"], layers, nodata=0)
    with pytest.raises(LandlightError, match=r"input\.offset"):
        landlight.run("vegetation", data)
    settings = {"input.offset": -0.1, "input.offset_since": "2022-01-25", "brdf.sza": 40}
    with pytest.warns(landlight.LandlightWarning, match="seen from nadir"):
        (result,) = landlight.run("vegetation", data, settings=settings, until="brdf")
    np.testing.assert_allclose(result["brdf"].f_iso[0], result["brdf"].f_iso[1], atol=1e-4)


@pytest.mark.slow
def test_what_odc_stac_really_loads(tmp_path):
    odc_stac = pytest.importorskip("odc.stac")
    pystac = pytest.importorskip("pystac")
    expected = landsat_as_odc_stac_loads_it().isel(time=[0])
    item = pystac.Item("a", None, None, expected.time.to_index()[0].tz_localize("UTC"), {})
    item.stac_extensions.append("https://stac-extensions.github.io/projection/v1.1.0/schema.json")
    place = {"proj:epsg": 32633, "proj:shape": [16, 16]}
    item.properties |= place | {"proj:transform": [30, 0, 500_000, 0, -30, 5_000_000]}
    for name, values in expected.items():
        path = write(tmp_path / f"{name}.tif", values[0].values, "u2", nodata=0)
        item.add_asset(
            name, pystac.Asset(str(path), media_type=pystac.MediaType.COG, roles=["data"])
        )
    loaded = odc_stac.load([item], dtype="uint16", nodata=0)
    with pytest.warns(landlight.LandlightWarning, match="seen from nadir"):
        fits = [landlight.apply("shape-prior", data).f_iso for data in (loaded, expected)]
    assert fits[0].notnull().mean() > 0.9
    xr.testing.assert_allclose(*(fit.drop_vars("spatial_ref", errors="ignore") for fit in fits))


def test_jpeg_2000_zip_and_gzip(tmp_path):
    plain = write(tmp_path / "a_20200601.tif", named("B{}", MSI), "u2")
    (tmp_path / "b_20200601.tif.gz").write_bytes(gzip.compress(plain.read_bytes()))
    lossless = {"driver": "JP2OpenJPEG", "reversible": True, "quality": 100}
    with zipfile.ZipFile(tmp_path / "c_20200601.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, values in named("B{}", MSI).items():
            path = write(tmp_path / f"d/x_20200601_{name}.jp2", values, "u2", **lossless)
            archive.write(path, f"bands/{name}.jp2")
    for name in ("b_20200601.tif.gz", "c_20200601.zip", "d"):
        image = landlight.open(tmp_path / name)
        assert (image.sizes["band"], image.time_coverage_start) == (6, "2020-06-01")
        assert_is_truth(image)


def test_a_zip_of_several_days(tmp_path, cli):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for day, change in zip(DAYS, CHANGES, strict=True):
            write(tmp_path / f"in/{day}.img", counts(NIR + change), driver="ENVI")
        for path in (tmp_path / "in").iterdir():
            archive.write(path, path.name)
    fine = write(tmp_path / "f_2020-06-01.tif", counts(NIR))
    results, _ = fused_series(cli, fine, tmp_path / "all.zip", tmp_path / "out")
    np.testing.assert_allclose(results, [NIR + change for change in CHANGES], atol=2e-4)


def test_bad_gzip_files(tmp_path, refused, monkeypatch):
    packed = gzip.compress(write(tmp_path / "a.tif", counts(NIR)).read_bytes())
    (tmp_path / "cut.tif.gz").write_bytes(packed[:-200])
    assert "cut.tif.gz is truncated or damaged" in refused("info", tmp_path / "cut.tif.gz")
    (tmp_path / "a.tif.gz").write_bytes(packed)
    monkeypatch.setattr(gdal_files, "MAX_UNPACKED_BYTES", 100)
    assert "the limit; unpack it" in refused("info", tmp_path / "a.tif.gz")

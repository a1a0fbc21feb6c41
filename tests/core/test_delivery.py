import io
import json
import os
import pickle

import cloudpickle
import h5py
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import landlight
from landlight import Display, Field, LandlightWarning, Quality
from landlight.analysis.sites import centre_of, read_sites

UTM = pyproj.Proj(32633)
DAYS = ["2005-01-10", "2005-03-20", "2005-06-30", "2005-09-14"]


def place(row, column):
    return UTM(500_015 + 30 * column, 5e6 - 15 - 30 * row, inverse=True)[::-1]


AT = "{},{}".format(*place(10, 20))


@pytest.fixture
def out(tmp_path):
    """Four dates. The albedo is 0.1 x its date's number + column / 10000, and twice that in NIR."""
    grid = landlight.grid_coordinates(
        32633, 500_015 + 30 * np.arange(300), 5e6 - 15 - 30 * np.arange(40)
    )
    grid |= landlight.band_coordinates(["b3", "b4"], [670, 860])
    for number, day in enumerate(DAYS, 1):
        vis = np.tile(0.1 * number + np.arange(300) / 1e4, (40, 1)).astype("f4")
        quality = Quality({"y": 40, "x": 300}, {"cloud": "in the way"})
        vis[10, 20] += np.nan if number == 2 else 0
        quality.set("cloud", np.isnan(vis))
        variables = {
            "bhr_vis": Field("albedo", bits=None, display=Display("gray")).on(("y", "x"), vis),
            "bhr_vis_sigma": Field("sigma").on(("y", "x"), np.full(vis.shape, 0.015)),
            "bhr_nir": Field("albedo", bits=None).on(("y", "x"), 2 * vis),
            "bhr": Field("albedo", bits=None).on(("band", "y", "x"), np.array([vis, 2 * vis])),
            "quality": quality.variable(),
        }
        attrs = {
            "landlight_kind": "albedo",
            "time_coverage_start": f"{day}T08:00:00Z",
            "path": 168 + number % 2,
        }
        landlight.save(xr.Dataset(variables, grid, attrs), tmp_path / "out" / f"s{9 - number}.nc")
    return tmp_path / "out"


def test_a_series_with_its_plot(out, cli, tmp_path):
    assert cli("series", out, "--at", AT, "-o", tmp_path / "s.csv").status == 0
    table = pd.read_csv(tmp_path / "s.csv")
    assert table.time.str[:10].tolist() == DAYS
    np.testing.assert_allclose(table.bhr_vis, [0.102, np.nan, 0.302, 0.402], rtol=1e-6)
    np.testing.assert_allclose(table.bhr_vis_sigma.dropna(), 0.015)
    assert table.quality_flags.fillna("").tolist() == ["", "cloud", "", ""]
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_sites_bands_and_windows(out, cli, tmp_path):
    rows = [("=wood", *place(10, 20)), ("edge", *place(0, 299)), ("far", 10, 10)]
    pd.DataFrame(rows, columns=["Name", "Latitude", "Lon"]).to_csv(
        tmp_path / "sites.csv", sep=";", decimal=",", index=False
    )
    options = (
        "--variable",
        "bhr,bhr_vis",
        "--band",
        "nir",
        "--window",
        3,
        "--start",
        "2005-03",
        "--end",
        "2005-03",
    )
    _, text, err = cli("series", out, "--sites", tmp_path / "sites.csv", *options)
    table = pd.read_csv(io.StringIO(text))
    assert table[["site", "band", "bhr_count"]].values.tolist() == [
        ["'=wood", "b4", 8],
        ["edge", "b4", 4],
    ]
    np.testing.assert_allclose(table.bhr, [0.404, 2 * (0.2 + 0.02985)], rtol=1e-6)
    assert table.bhr_vis_std[0] == pytest.approx(
        np.std([-1, -1, -1, 0, 0, 1, 1, 1], ddof=1) / 1e4, rel=1e-3
    )
    assert "covers far" in err


def test_only_the_chunks_of_the_site_are_read(out):
    for file in out.iterdir():
        with h5py.File(file, "r+") as product:
            product["bhr_vis"].id.write_direct_chunk((0, 256), b"no deflated data")
            product["bhr_nir"].id.write_direct_chunk((0, 0), b"no deflated data")
    assert landlight.series(out, place(3, 255)).bhr_vis[0] == pytest.approx(0.1255)


def test_match_ups(out, cli, tmp_path):
    lines = [
        "Date,BHR_VIS,bhr_b4",
        "11.01.2005,11.2,20",
        "20.03.2005,20,40",
        "29.06.2005,50,",
        "30.06.2005,28.2,-9999",
        "14.09.2005,40.2,80",
        "20.09.2005,9,9",
    ]
    (tmp_path / "field.csv").write_text("\n".join(lines))
    command = (
        "series",
        out,
        "--at",
        AT,
        "--field",
        tmp_path / "field.csv",
        "--variable",
        "bhr_vis,bhr",
        "--json",
    )
    assert "per cent" in cli(*command).err
    found = json.loads(cli(*command, "--set", "input.scale=0.01", "--plot", tmp_path / "p.svg").out)
    vis, nir = found["statistics"]
    assert (vis["count"], vis["within_sigma"]) == (3, pytest.approx(2 / 3))
    assert [vis["bias"], vis["rmse"]] == pytest.approx([0.01 / 3, (0.0005 / 3) ** 0.5], rel=1e-4)
    assert (nir["variable"], nir["count"], nir["bias"]) == (
        "bhr_b4",
        2,
        pytest.approx(0.004, rel=1e-3),
    )
    assert [row["bhr_vis_field"] for row in found["rows"][::2]] == pytest.approx(
        [0.112, 0.2, 0.282, 0.402]
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--at", "15,45"], "covers 15N 45E; s5 lies around 45.15,15.06"),
        (["--at", AT, "--variable", "bhr_viz"], "did you mean 'bhr_vis'"),
        (["--at", AT, "--window", 4], "odd"),
        (["--at", AT, "--band", "red"], "no band to select"),
        (["--at", AT, "--start", 2006], "dates"),
        ([], "Give --at"),
    ],
)
def test_a_bad_series(out, refused, tmp_path, options, words):
    assert words in refused("series", out, "-o", tmp_path / "s.csv", *options)


def test_a_damaged_product_is_passed_over(out):
    (out / "s8.nc").write_bytes((out / "s8.nc").read_bytes()[:5000])
    with pytest.warns(LandlightWarning, match="s8.nc is truncated"):
        assert landlight.series(out, place(1, 1)).sizes["row"] == 3


def test_an_export_is_a_cog_with_names_units_and_nodata(out, cli, tmp_path):
    (south, west), (north, east) = place(19.4, 9.6), place(4.6, 29.4)
    box = ",".join(map(str, (west, south, east, north)))
    status, text, _ = cli(
        "export",
        out,
        "-o",
        tmp_path / "gis",
        "--variable",
        "bhr_vis,bhr",
        "--band",
        "nir",
        "--bbox",
        box,
    )
    assert (status, len(text.split())) == (0, 4)
    with rasterio.open(text.split()[0]) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.descriptions, raster.units) == (("bhr_vis", "bhr_b4"), ("1", "1"))
        assert np.isnan(raster.nodata)
        assert tuple(raster.bounds) == (500_300, 5e6 - 600, 500_900, 5e6 - 150)
        np.testing.assert_allclose(raster.read()[:, 0, 0], [0.401, 0.802], rtol=1e-6)
    assert landlight.series(tmp_path / "gis", place(10, 20)).bhr_vis_sigma[0] == pytest.approx(
        0.015
    )


def test_averaging_to_larger_cells(out, tmp_path):
    (file,) = landlight.export(
        out / "s8.nc", tmp_path / "a.nc", resolution=100, resampling="average"
    )
    mean = landlight.open(file).bhr_vis
    np.testing.assert_allclose(mean[3], 0.1 + (mean.x - 500_015) / 30e4, atol=2e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "a.tif"], "one overpass, not 4"),
        (["-o", "gis", "--crs", "mars"], "no CRS"),
        (["-o", "gis", "--crs", "latlon", "--resolution", 30], "its unit is the degree"),
        (["-o", "gis", "--resolution", 0.001], "past the limit"),
        (["-o", "gis", "--bbox", "1,1,2,2"], "covers"),
        (["-o", "gis", "--step", "tip"], "no product of the step"),
        (["-o", "out/s8.nc", "--end", "2005-01", "--overwrite"], "is an input"),
    ],
)
def test_a_bad_export(out, refused, monkeypatch, tmp_path, options, words):
    monkeypatch.chdir(tmp_path)
    assert words in refused("export", out, *options)


def test_the_backend_takes_any_reader_s_files(out):
    with xr.open_dataset(out, engine="landlight", start="2005-09", drop_variables="bhr") as product:
        assert "bhr" not in product
        assert (product.latitude[10, 20], product.longitude[10, 20]) == pytest.approx(place(10, 20))
    with pytest.raises(landlight.LandlightError, match="more than one overpass"):
        xr.open_dataset(out, engine="landlight")


def test_field_data_go_to_their_own_site(out, tmp_path):
    def paired(sites, text):
        (tmp_path / "field.csv").write_text(text)
        series = landlight.series(out, sites, variables="bhr_vis")
        field = landlight.match_ups(series, tmp_path / "field.csv").field
        return {site: values.tolist() for (site, _), (_, values) in field.items()}

    sites = {"Tower (north)": place(10, 10), "Tower (south)": place(20, 10)}
    text = "id,date,bhr_vis\ntower (south),2005-01-11,0.3\nTower (north),2005-01-11,0.1\n"
    assert paired(sites, text) == {"Tower (north)": [0.1], "Tower (south)": [0.3]}
    with pytest.raises(landlight.LandlightError, match="names: Skukuza"):
        paired({"Skukuza": place(10, 10)}, "site,date,bhr_vis\nMongu,2005-01-11,0.3\n")


def test_a_hemisphere_in_the_heading(tmp_path):
    (tmp_path / "s.csv").write_text("site,Latitude (degrees),lon (°W)\nA,45°,15\n", "utf-8")
    assert read_sites(tmp_path / "s.csv") == {"A": (45, -15)}


def test_an_export_resumes_and_passes_over_damaged_pixels(out, tmp_path):
    first, second, *_ = files = landlight.export(out, tmp_path / "gis", variables="bhr_vis")
    stamp = first.stat().st_mtime_ns
    for file in second.parent.glob(f"{second.stem}*"):
        file.unlink()
    assert landlight.export(out, tmp_path / "gis", variables="bhr_vis") == files
    assert (first.stat().st_mtime_ns, second.exists()) == (stamp, True)
    with pytest.raises(landlight.LandlightError, match="exists"):
        landlight.export(out, tmp_path / "gis", variables="bhr_vis", resolution=500)
    os.truncate(first, first.stat().st_size - 50)
    with pytest.warns(landlight.LandlightWarning, match=f"Passed over: .*{first.name}"):
        assert len(landlight.export(tmp_path / "gis", tmp_path / "again")) == len(files) - 1


def test_sensors_are_kept_apart(samples, tmp_path):
    image = landlight.open(samples / "landsat", end="2020-06-01").compute()
    at = centre_of(image, 12, 12)
    for source, time in (("A", "2020-06-01"), ("B", "2020-06-01T10:00:00Z")):
        own = image.assign_attrs(source=source, time_coverage_start=time)
        landlight.save(own, tmp_path / f"{source}.nc")
    (tmp_path / "f.csv").write_text("time,reflectance_red\n2020-06-01 23:00,0.2\n")
    series = landlight.series([tmp_path / "A.nc", tmp_path / "B.nc"], at)
    found = landlight.match_ups(series, tmp_path / "f.csv", max_days=0.1).statistics
    assert [(row["source"], row["count"]) for row in found] == [("A", 1), ("B", 0)]


def test_a_swath_s_arrays_can_travel_to_a_worker(samples):
    swath = xr.open_dataset(samples / "meris.N1", engine="landlight", decode_times=False)
    sent = pickle.loads(cloudpickle.dumps(swath.radiance[2:, ::3, 5]))
    np.testing.assert_array_equal(sent, landlight.open(samples / "meris.N1").radiance[2:, ::3, 5])

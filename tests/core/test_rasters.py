import json

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from hypothesis import assume, given
from hypothesis import strategies as st
from rasterio.warp import reproject

import landlight
from landlight import LandlightError, Quality, Regridder, flagged, lazy_images
from tests.files import UTM, read_raster, write_raster

COUNTS = np.random.default_rng(0).integers(200, 4000, (3, 20, 30))


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (COUNTS.astype("i2"), {}),
        (COUNTS.astype("u2"), {}),
        (COUNTS.astype("f4"), {}),
        (COUNTS / 1e4, {}),
        (COUNTS.astype("i2"), {"driver": "ENVI", "interleave": "bip"}),
    ],
)
def test_the_scale_is_recognised(tmp_path, values, options):
    image = landlight.open(write_raster(tmp_path / "a b é.img", values, **options, **UTM))
    np.testing.assert_allclose(image.reflectance, COUNTS / 1e4, rtol=1e-7)
    assert (image.x[0], image.y[0]) == (500_015, 4_999_985)


def test_a_big_endian_envi_file_by_hand(tmp_path):
    (tmp_path / "x.bin").write_bytes(b"skip" + COUNTS.transpose(1, 0, 2).astype(">i2").tobytes())
    (tmp_path / "x.bin.hdr").write_text(
        "ENVI\nsamples=30\nlines   = 20\nbands = 3\nheader offset = 4\ndata type = "
        "2\ninterleave = bil\n"
        "byte order = 1\nwavelength = {0.56,\n0.66, 0.86}\nreflectance scale factor = 1000\n"
    )
    image = landlight.open(tmp_path / "x.bin")
    assert image.role.values.tolist() == ["green", "red", "nir"]
    np.testing.assert_allclose(
        image.reflectance, np.where(COUNTS <= 1700, COUNTS / 1e3, np.nan), rtol=1e-7
    )
    (tmp_path / "x.bin").write_bytes((tmp_path / "x.bin").read_bytes()[:-2])
    with pytest.raises(
        LandlightError, match=r"x\.bin has 3602 bytes, but its header describes 3604"
    ):
        landlight.open(tmp_path / "x.bin")


def test_fills_are_missing_even_if_undeclared(tmp_path):
    counts = COUNTS.astype("i2")
    counts[:, 0, :4] = [-9999, 32767, 0, -50]
    image = landlight.open(write_raster(tmp_path / "a.tif", counts))
    assert image.reflectance[0, 0, :5].isnull().values.tolist() == [True, True, True, False, False]
    assert (image.quality != 0).sum() == 3
    assert flagged(image, "out_of_range")[0, 1]


@pytest.mark.parametrize(
    "name", ["a_2001-07-11.tif", "x20010711y.tif", "MOD.A2001192.h18_20240105.tif"]
)
def test_the_date_in_a_name(tmp_path, name):
    (scene,) = landlight.find_scenes(write_raster(tmp_path / name, COUNTS.astype("i2")))
    assert str(scene.dates[0]) == "2001-07-11"


def test_a_truncated_tiff(tmp_path, refused):
    path = write_raster(tmp_path / "a.tif", COUNTS.astype("i2"))
    path.write_bytes(path.read_bytes()[:1500])
    assert "a.tif is truncated or damaged" in refused("info", path)


def test_a_cog_keeps_units_names_and_place(tmp_path, cli):
    counts = np.tile(COUNTS.astype("i2"), (1, 30, 20))
    counts[:, 5, 5] = -1
    source = write_raster(tmp_path / "in.tif", counts, nodata=-1, **UTM)
    image = landlight.open(source, settings={"bands": "green,red,nir"})
    image["reflectance_sigma"] = (image.reflectance / 100).drop_attrs(deep=False)
    written = landlight.save(image, tmp_path / "out.tif")
    assert sorted(p.name for p in tmp_path.iterdir()) == [
        "in.tif",
        "out.tif",
        "out_quality.tif",
        "out_sigma.tif",
    ]
    with rasterio.open(written) as cog:
        assert cog.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (cog.overviews(1), cog.nodata, cog.descriptions) == (
            [2],
            -1,
            ("green", "red", "nir"),
        )
        assert (cog.crs.to_epsg(), cog.transform) == (32633, UTM["transform"])
        np.testing.assert_array_equal(cog.read(), counts)
    assert np.argwhere(read_raster(tmp_path / "out_quality.tif")[0]).tolist() == [[0, 5, 5]]
    assert read_raster(tmp_path / "out_sigma.tif")[0][0, 0, 0] == pytest.approx(
        counts[0, 0, 0] / 1e6
    )
    assert json.loads(cli("info", written, "--json").out)["bands"] == ["green", "red", "nir"]


def test_a_projection_that_geotiff_cannot_hold(image, tmp_path):
    som = image.assign_coords(
        landlight.grid_coordinates("+proj=misrsom +path=1 +ellps=WGS84", image.x, image.y)
    )
    with pytest.raises(LandlightError, match="projection"):
        landlight.save(som, tmp_path / "a.tif")
    assert not list(tmp_path.iterdir())


WHOLE = np.arange(2 * 600 * 7, dtype="f4").reshape(2, 600, 7)


def lazy_product(asked):
    def read(rows, columns):
        asked.append(rows)
        return {"a": WHOLE[:, rows, columns], "quality": WHOLE[0, rows, columns].astype("u2") % 2}

    arrays = lazy_images((600, 7), {"a": ((2,), "f4"), "quality": ((), "u2")}, read)
    flags = Quality({"y": 0, "x": 0}, {"odd": "so"}).variable(arrays["quality"])
    return xr.Dataset({"a": xr.Variable(("band", "y", "x"), arrays["a"]), "quality": flags})


@given(st.slices(2), st.one_of(st.slices(600), st.integers(-600, 599)), st.slices(7))
def test_lazy_images_index_like_arrays(bands, rows, columns):
    assume(WHOLE[bands, rows, columns].size)  # xarray itself fails on an empty reversed slice
    np.testing.assert_array_equal(
        lazy_product([]).a[bands, rows, columns].values, WHOLE[bands, rows, columns]
    )


@pytest.mark.parametrize("suffix", [".nc", ".tif"])
def test_writers_make_each_strip_once(tmp_path, suffix):
    asked = []
    path = landlight.save(
        lazy_product(asked).assign_attrs(landlight_kind="albedo"), tmp_path / f"a{suffix}"
    )
    assert asked == [slice(0, 256), slice(256, 512), slice(512, 600)]
    written = (
        read_raster(path)[0] if suffix == ".tif" else xr.load_dataset(path, engine="h5netcdf").a
    )
    np.testing.assert_array_equal(written, WHOLE)


def test_regridding_matches_gdal_and_is_the_same_in_every_window():
    sinusoidal, rng = "+proj=sinu +R=6371007.181", np.random.default_rng(1)
    coords = landlight.grid_coordinates(
        sinusoidal, 1.174e6 + 463 * np.arange(20), 5.022e6 - 463 * np.arange(12)
    )
    source = xr.DataArray(rng.random((12, 20), "f4"), coords, ("y", "x"))
    grid = xr.Dataset(
        coords=landlight.grid_coordinates(
            32633, 500_015 + 30 * np.arange(300), 4_999_985 - 30 * np.arange(200)
        )
    )
    theirs = np.empty((200, 300), "f4")
    place = rasterio.Affine(463, 0, 1.174e6 - 231.5, 0, -463, 5.022e6 + 231.5)
    reproject(
        source.values,
        theirs,
        src_crs=sinusoidal,
        src_transform=place,
        dst_crs=UTM["crs"],
        dst_transform=UTM["transform"],
        dst_nodata=np.nan,
    )
    nearest = Regridder(source, grid)(slice(0, 200), slice(0, 300))
    assert 0.3 < np.isfinite(nearest).mean() < 0.9
    assert np.isclose(nearest, theirs, equal_nan=True).mean() > 0.99
    x, _ = pyproj.Transformer.from_crs(32633, sinusoidal, always_xy=True).transform(
        *np.meshgrid(grid.x, grid.y)
    )
    regrid = Regridder((source * 0 + source.x - 1.174e6).assign_coords(coords), grid, bilinear=True)
    whole = regrid(slice(0, 200), slice(0, 300))
    assert np.nanmedian(np.abs(whole - (x - 1.174e6))) < 0.01
    np.testing.assert_array_equal(regrid(slice(37, 90), slice(101, 250)), whole[37:90, 101:250])
    assert not Regridder(source.assign_coords(x=source.x + 1e5), grid).overlaps


def test_per_cent_is_not_taken_in_silence(tmp_path):
    with pytest.warns(landlight.LandlightWarning, match="taken as plain numbers"):
        landlight.open(write_raster(tmp_path / "a.tif", COUNTS / 100, **UTM))

"""Series, export and the xarray backend on MISR's own grid."""

import pickle
from datetime import datetime

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import landlight
from landlight import Field, Quality, flagged
from landlight_misr import blocks, som
from tests.misr.conftest import FlatOrbit

GEOD = pyproj.Geod(ellps="WGS84")


def block_product(path, block, resolution=som.FINE, **images):
    coords = {
        k: c
        for k, c in blocks.coordinates(path, block, resolution).items()
        if k in ("x", "y", "crs")
    }
    sizes = {dim: coords[dim].size for dim in "yx"}
    variables = {
        n: Field(n, bits=None).on(
            ("y", "x"), np.broadcast_to(v, tuple(sizes.values())).astype("f4")
        )
        for n, v in images.items()
    }
    attrs = {
        "landlight_kind": "any",
        "landlight_scene": f"P{path}_B{block}",
        "path": path,
        "orbit": path,
        "block": block,
    }
    return xr.Dataset(
        variables | {"quality": Quality(sizes, {"cloud": ""}).variable()}, coords, attrs
    )


def test_a_series_picks_the_toolkit_s_pixel(shared, tmp_path):
    points = pd.read_csv(shared / "misr/data/geolocation_toolkit_generated.csv").query(
        "resolution_m == 275"
    )
    points = points[(np.abs(points[["line", "sample"]] % 1 - 0.5) > 0.01).all(axis=1)].iloc[::7]
    assert points.path.nunique() > 4
    for point in points.itertuples():
        product = block_product(
            point.path, point.block, index=512 * np.arange(2048)[:, None] + np.arange(512)
        )
        file = landlight.save(product, tmp_path / "b.nc", overwrite=True)
        found = landlight.series(file, (point.lat, point.lon))
        assert found["index"].item() == 512 * round(point.sample) + round(point.line)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Blocks 110 and 111 at 1.1 km, whose pixels hold their own latitude and longitude."""
    folder = tmp_path_factory.mktemp("pair")
    for block in (110, 111):
        lat, lon = som.to_latlon(168, block, np.arange(128), np.arange(512)[:, None], som.COARSE)
        landlight.save(
            block_product(168, block, som.COARSE, lat=lat, lon=lon), folder / f"{block}.nc"
        )
    return folder


@pytest.mark.parametrize(
    ("crs", "name", "epsg"),
    [
        ("auto", "a.tif", 32736),
        ("latlon", "a.nc", 4326),
        ("EPSG:3857", "b.tif", 3857),
        ("native", "b.nc", None),
    ],
)
def test_stitched_blocks_have_no_seam(pair, tmp_path, crs, name, epsg):
    (file,) = landlight.export(pair, tmp_path / name, crs=crs, resampling="bilinear")
    with rasterio.open(f'NETCDF:"{file}":lat' if file.suffix == ".nc" else file) as raster:
        assert raster.crs.to_epsg() == epsg
        rows, columns = np.indices(raster.shape)
        x, y = np.reshape(raster.xy(rows.ravel(), columns.ravel()), (2, *raster.shape))
        lon, lat = pyproj.Transformer.from_crs(raster.crs.to_wkt(), 4326, always_xy=True).transform(
            x, y
        )
        held = raster.read(1)
    block, line, sample = som.from_latlon(168, lat, lon, som.COARSE)
    inside = np.isin(block, (110, 111))
    assert (np.isfinite(held) != inside).sum() < 10
    inner = (
        inside & (np.abs(128 * (block - 110) + line - 127.5) < 127) & (np.abs(sample - 255.5) < 238)
    )
    assert np.abs(held - lat)[inner].max() * 111_000 < 3
    product = landlight.open(file)
    np.testing.assert_array_equal(flagged(product, "not_covered"), product.lat.isnull())


def test_a_window_reaches_into_the_next_block(pair):
    place = tuple(map(float, som.to_latlon(168, 110, 127, 200, som.COARSE)))
    found = landlight.series(pair, place, variables=["lat", "lon"], window=5)
    assert (found.block.item(), found.lat_count.item()) == (110, 25)
    assert GEOD.inv(found.lon.item(), found.lat.item(), place[1], place[0])[2] < 2


def test_the_backend_is_lazy_stitched_and_georeferenced(tmp_path, monkeypatch):
    for block in (110, 111):
        (folder := tmp_path / str(block)).mkdir()
        orbit = FlatOrbit(folder, 168, 68050, block, datetime(2012, 10, 3))
        for camera in ("An", "Da")[: block - 109]:
            orbit.camera(camera)
    reads, read_channels = [], blocks.read_channels
    monkeypatch.setattr(
        blocks, "read_channels", lambda g, b: reads.append(b) or read_channels(g, b)
    )
    whole = pickle.loads(pickle.dumps(xr.open_dataset(tmp_path, engine="landlight")))
    assert dict(whole.toa_brf.sizes) == {"camera": 2, "band": 4, "y": 2048 + 64, "x": 1024}
    assert not reads
    x, y = som.to_xy(111, 7, 2000, som.FINE)
    pixel = whole.sel(x=x, y=y)
    np.testing.assert_allclose(pixel.toa_brf, [[0.1, 0.2, 0.3, 0.4]] * 2, atol=1e-3)
    np.testing.assert_allclose([pixel.latitude, pixel.longitude], som.to_latlon(168, 111, 7, 2000))
    assert set(reads) == {111}
    red = xr.open_dataset(tmp_path, engine="landlight", chunks={}).toa_brf.sel(band="red")
    assert red.notnull().sum(("y", "x")).values.tolist() == [2 << 20, 1 << 20]


@pytest.mark.filterwarnings("ignore:.*no file for camera")
def test_the_backend_on_one_archive_file(shared):
    file = next((shared / "misr/data/synthetic").glob("*GM*_DA_*"))
    whole, one = xr.open_dataset(file, engine="landlight"), landlight.open(file, block=55)
    assert whole.sizes["x"] > 512
    xr.testing.assert_equal(
        whole.toa_brf.sel(x=one.x, y=one.y).reset_coords(drop=True),
        one.toa_brf.sel(camera=["Da"]).reset_coords(drop=True),
    )

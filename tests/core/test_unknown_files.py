"""A sound file that no reader takes is named for what it is, and is never called damaged."""

import bz2
import lzma
import sqlite3
import tarfile
import zipfile
from contextlib import closing

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
import xarray as xr

import landlight
from landlight import LandlightError
from landlight.rasters import open_raster

PIXELS = np.arange(64, dtype="uint8").reshape(8, 8)
LOGIN_PAGE = "\n<!DOCTYPE html>\n<html><body>Please log in</body></html>"


def by_gdal(driver):
    def write(path):
        transform = rasterio.Affine(1, 0, 0, 0, -1, 8)
        profile = {"width": 8, "height": 8, "count": 1, "dtype": "uint8", "crs": "EPSG:4326"}
        with rasterio.open(path, "w", driver=driver, transform=transform, **profile) as raster:
            raster.write(PIXELS, 1)

    return write


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["group/pixels"] = PIXELS


def write_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("notes.md", "text")


def write_tar(path):
    with tarfile.open(path, "w") as archive:
        archive.add(__file__, "notes.md")


def write_database(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("create table sites (name)")


SOUND_FILES = {
    "a.png": (by_gdal("PNG"), "a picture"),
    "a.jpg": (by_gdal("JPEG"), "a picture"),
    "picture.tif": (by_gdal("PNG"), "a picture"),
    "a.img": (by_gdal("HFA"), "ERDAS Imagine"),
    "a.asc": (by_gdal("AAIGrid"), "ASCII grid"),
    "a.gpkg": (by_gdal("GPKG"), "a GeoPackage"),
    "a.grib": (by_gdal("GRIB"), "a GRIB file"),
    "a.rst": (by_gdal("RST"), "Idrisi"),
    "a.h5": (write_hdf5, "HDF5"),
    "a.nc": (lambda path: xr.Dataset({"n": 1}).to_netcdf(path, engine="scipy"), "NetCDF"),
    "a.npy": (lambda path: np.save(path, PIXELS), "NumPy"),
    "a.npz": (lambda path: np.savez(path, pixels=PIXELS), "NumPy"),
    "a.mat": (lambda path: scipy.io.savemat(path, {"pixels": PIXELS}), "MATLAB"),
    "a.zip": (write_zip, "zip"),
    "a.tar": (write_tar, "tar archive"),
    "a.bz2": (lambda path: path.write_bytes(bz2.compress(b"text")), "bzip2"),
    "a.xz": (lambda path: path.write_bytes(lzma.compress(b"text")), "an xz file"),
    "a.db": (write_database, "SQLite"),
    "a.bin": (PIXELS.tofile, "ENVI header"),
    "a.unheard-of": (PIXELS.tofile, "landlight plugins"),
}


@pytest.mark.parametrize("name", SOUND_FILES)
def test_a_sound_file_is_named(name, refused, tmp_path):
    write, words = SOUND_FILES[name]
    write(tmp_path / name)
    message = refused("info", tmp_path / name).replace(str(tmp_path), "")
    assert name in message
    assert words in message
    assert "damaged" not in message


@pytest.mark.parametrize(
    "name",
    ["a.tif", "a.nc", "a.zip", "a.tar", "MOD09GA.A2008296.h14v17.006.2015181011753.hdf"],
)
def test_a_login_page_in_place_of_a_download(name, refused, tmp_path):
    (tmp_path / name).write_text(LOGIN_PAGE)
    assert "is a web page" in refused("info", tmp_path / name)


def test_a_file_that_belies_its_ending_may_be_damaged(refused, tmp_path):
    (tmp_path / "a.h5").write_bytes(bytes(5000))
    assert "may be damaged" in refused("info", tmp_path / "a.h5")


def test_a_compression_that_hdf5_lacks(tmp_path):
    path = tmp_path / "a.h5"
    private_filter = 40_000
    with h5py.File(path, "w") as file:
        options = {"compression": private_filter, "allow_unknown_filter": True, "chunks": (4,)}
        packed = file.create_dataset("packed", (4,), "f4", **options)
        packed.id.write_direct_chunk((0,), bytes(16))
    with h5py.File(path) as file, pytest.raises(OSError, match="read data") as failure:
        file["packed"][:]
    assert "is compressed in a way" in str(landlight.damaged(path, failure.value))


def test_a_sound_file_where_a_raster_is_expected(tmp_path):
    np.save(tmp_path / "heights.npy", PIXELS)
    with pytest.raises(LandlightError, match="is a NumPy array"):
        open_raster(tmp_path / "heights.npy", driver=None).__enter__()


def test_a_folder_without_input_names_what_it_holds(refused, tmp_path):
    store = tmp_path / "cube.zarr" / "red"
    store.mkdir(parents=True)
    PIXELS.tofile(store / "0.0")
    assert "Zarr store" in refused("info", store.parent)


def test_a_sensors_file_names_the_plugin_that_is_missing(bare_registry, refused, tmp_path):
    path = tmp_path / "VJ109GA.A2024153.h08v05.002.2024154101112.h5"
    write_hdf5(path)
    assert "pip install ./plugins/viirs" in refused("info", path)


@pytest.mark.parametrize(
    "arguments", [["info", ""], ["run", "tip", "", "-o", "a"], ["run", "tip", "a.csv", "-o", ""]]
)
def test_an_empty_argument(arguments, refused, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert "is empty" in refused(*arguments)


def test_an_empty_name_in_python():
    with pytest.raises(LandlightError, match="is empty"):
        landlight.open("")

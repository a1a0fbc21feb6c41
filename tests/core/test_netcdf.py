import subprocess
import sys

import h5netcdf
import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import landlight
from landlight import Field, LandlightError, Quality, flagged


def test_unidata_s_library_reads_what_we_write(image, image_file):
    with xr.open_dataset(image_file, engine="netcdf4", decode_coords="all") as theirs:
        xr.testing.assert_equal(theirs, image)
    with h5py.File(image_file) as file:
        assert file["bhr_vis"].id.get_num_chunks() == file["bhr_nir"].id.get_num_chunks() - 1


def test_gdal_places_the_pixels(image, image_file):
    with rasterio.open(f'NETCDF:"{image_file}":bhr_nir') as raster:
        assert raster.crs.to_epsg() == 32633
        assert raster.transform[:6] == (30, 0, 500_000, 0, -30, 5e6)
        np.testing.assert_array_equal(raster.read(1), image.bhr_nir)


def test_band_names_and_flags_come_back(image, tmp_path):
    cube = image.assign_coords(landlight.band_coordinates(["b1", "b2"], [648, 1240]))
    quality = Quality(
        {"band": 2, "y": 300, "x": 530}, {f"flag_{i}": f"cause: {i}" for i in range(20)}
    )
    quality.set("flag_19", True, at=1)
    opened = landlight.open(
        landlight.save(cube.assign(quality=quality.variable()), tmp_path / "é ü.nc")
    )
    assert opened.role.sel(band="b1").item() == "red"
    assert flagged(opened, "flag_19").all(("y", "x")).values.tolist() == [False, True]
    assert Quality.inherit(opened, ("y", "x"), {}).values.min() == 1 << 19


def test_the_file_does_not_depend_on_the_threads(image, image_file, tmp_path):
    with landlight.threads(5):
        assert landlight.save(image, tmp_path / "b.nc").read_bytes() == image_file.read_bytes()


@given(
    arrays(np.float32, 50, elements=st.floats(2.0**-100, 2.0**100, width=32)), st.integers(5, 22)
)
def test_rounding_keeps_its_promise(values, bits):
    odd_nan = np.uint32(0xFFFFFFFF).view(np.float32)
    rounded = Field("x", bits=bits).on(("x",), np.append(values, odd_nan)).values
    assert np.isnan(rounded[-1])
    assert np.all(np.abs(rounded[:-1].astype(float) / values - 1) <= 2.0 ** -(bits + 1))


def test_a_truncated_product(image_file, refused):
    image_file.write_bytes(image_file.read_bytes()[:-5000])
    assert "scene.nc is truncated or damaged" in refused("info", image_file)


def test_a_product_from_the_future(image_file):
    with h5py.File(image_file, "r+") as file:
        file.attrs["landlight_format"] = 99
    with pytest.raises(LandlightError, match="newer landlight"):
        landlight.open(image_file)


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
@pytest.mark.parametrize("limit", [3_000, 30_000, 200_000])
def test_a_full_disk_leaves_no_file(image_file, tmp_path, limit):
    script = f"""
import resource, landlight
product = landlight.open({str(image_file)!r})
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
try:
    landlight.save(product, {str(tmp_path / "copy.nc")!r})
except landlight.LandlightError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "copy.nc: File too large" in done.stdout
    assert list(tmp_path.iterdir()) == [image_file]


def test_claimed_sizes_are_checked_before_memory_is_taken(toy, refused, tmp_path):
    for side, words in ((10**9, "claims 1,000,000,000 along y"), (10**5, "75 GiB, past the limit")):
        with h5netcdf.File(tmp_path / "huge.nc", "w") as file:
            file.attrs["landlight_kind"], file.dimensions = "albedo", {"y": side, "x": side}
            for name in ("bhr_vis", "bhr_nir"):
                file.create_variable(name, ("y", "x"), "f4", chunks=(16, 16))
        assert words in refused("run", toy, tmp_path / "huge.nc", "-o", tmp_path / "out")

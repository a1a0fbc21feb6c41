"""Small simulated inputs of every sort, under the names that the docs use."""

import shutil
from datetime import datetime

import numpy as np
import rasterio

import landlight
from landlight.testing import example
from landlight_obc import instrument
from tests.files import MODIS_PIXEL, UTM, write_landsat, write_mod09ga, write_raster
from tests.hls.granules import write_hls_samples
from tests.meris_ortho import formats
from tests.meris_ortho.conftest import in_degrees, make_hills
from tests.meris_ortho.syn_files import write_syn
from tests.meris_ortho.test_matching import utm, waves
from tests.misr.conftest import FlatOrbit
from tests.modis.granules import write_sample_kernels
from tests.sentinel2.products import write_sample as write_sentinel2
from tests.viirs.granules import write_viirs_samples

TABLES = {
    "views.csv": "sza,vza,raa,blue,green,red,nir\n"
    + "".join(
        f"35,{vza},{raa},{0.03 * f:.4f},{0.06 * f:.4f},{0.05 * f:.4f},{0.3 * f:.4f}\n"
        for vza, raa, f in (
            (60, 150, 1.1),
            (45, 150, 1),
            (25, 150, 0.95),
            (0, 0, 1),
            (25, 30, 1.2),
            (45, 30, 1.35),
            (60, 30, 1.4),
        )
    ),
    "sites.csv": "site,lat,lon,bhr_vis,bhr_nir\nSkukuza,-25.02,31.50,0.04,0.25\n",
    "field.csv": "date,bhr_vis,bhr_nir\n2012-10-02,0.07,0.24\n2012-10-04,0.08,0.25\n",
    "terms.csv": "band,path_reflectance,sun_transmittance,view_transmittance,spherical_albedo\n"
    + "".join(f"{band},0.02,0.9,0.9,0.06\n" for band in ("blue", "green", "red", "nir")),
}


def write_samples(folder):
    for name, text in TABLES.items():
        (folder / name).write_text(text)
    (folder / "narrow.toml").write_text(
        instrument.BUILT_IN.read_text().replace("pixels = 1504", "pixels = 40")
    )
    landlight.save(example("toa_brf"), folder / "toa.nc")
    (folder / "flat").mkdir()
    FlatOrbit(folder / "flat", 168, 68050, 110, datetime(2012, 10, 3)).camera("Da")
    write_sentinel2(folder)
    _images(folder)
    write_sample_kernels(folder / "mcd43a1")
    _swaths(folder)
    write_hls_samples(folder / "hls", waves(*np.mgrid[:96, :96]))
    write_viirs_samples(folder / "viirs")


def _images(folder):
    pattern = waves(*np.mgrid[:96, :96]) / 500
    for n in (1, 2, 3):
        fine = np.array([pattern + 0.01 * n] * 2)
        write_raster(folder / f"fine_{n}.tif", fine, **UTM)
        write_raster(folder / f"coarse_{n}.tif", 0 * fine + fine.mean(), **UTM)
        counts = np.full((7, 24, 40), 2000 + 100 * n)
        write_mod09ga(
            folder / "modis",
            f"A2020{152 + n}.h19v04",
            counts,
            corner=(1_170_000 - 2 * MODIS_PIXEL, 5_025_000),
        )
        if n != 2:
            sun = {"SUN_ELEVATION": 62, "SUN_AZIMUTH": 140}
            write_landsat(folder / "landsat", f"2020-06-0{n}", fine.repeat(3, axis=0), **sun)
    (folder / "june").mkdir()
    for shift, name in enumerate(("reference.tif", "image.tif", "june/a.tif", "june/b.tif")):
        row, column = np.mgrid[:120, :120]
        utm(folder / name, waves(row + 0.1 * shift, column))
    for name in ("B08.tif", "B11.tif"):
        utm(folder / name, waves(row + 0.2, column))
    utm(folder / "clouds.tif", ((row < 4) & (column < 4)).astype(np.float32))


def _swaths(folder):
    for name in ("meris", "srtm", "doris", "hills"):
        (folder / name).mkdir()
    hills = make_hills(folder / "hills")
    for name in ("meris.N1", "meris/a.N1"):
        shutil.copy(hills.n1, folder / name)
    formats.write_sen3(folder / "olci.SEN3", hills.scene, "Oa")
    write_syn(folder / "syn.SEN3", hills.scene)
    formats.write_dimap(folder / "hills/a.dim", hills.scene)
    formats.write_beam_netcdf(folder / "hills/beam.nc", hills.scene)
    formats.write_orbit(
        folder / "doris/DOR_VOR_AXVF-P", hills.orbit, hills.middle - 900, hills.middle + 900
    )
    hills.heights.astype(">i2").tofile(folder / "srtm/N42E001.hgt")
    with rasterio.Env(GDAL_PAM_ENABLED=False):
        write_raster(
            folder / "egm96_15.gtx",
            np.full((1, 181, 360), 50, "f4"),
            "GTX",
            **in_degrees(90, -180, 1),
        )

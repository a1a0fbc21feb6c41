"""Commands at a usual size and at ten times that, on simulated inputs."""

import shutil
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

import landlight
from benchmarks.ortho import degrees
from benchmarks.timing import Row, command, duration
from landlight_misr.blocks import coordinates
from landlight_rpv.model import brf

Arguments = list[object]
_RNG = np.random.default_rng(0)


def _views(folder: Path, n: int) -> Arguments:
    vza = np.tile([70, 60, 45, 26, 0, 26, 45, 60, 70], 10_000 * n)
    raa = np.tile([150] * 4 + [30] * 5, 10_000 * n)
    table = pd.DataFrame({"id": np.arange(len(vza)) // 9, "sza": 35, "vza": vza, "raa": raa})
    for band, rho_0 in (("blue", 0.03), ("green", 0.06), ("red", 0.05), ("nir", 0.25)):
        table[band] = brf(rho_0, 0.8, -0.1, 35, vza, raa) * _RNG.normal(1, 0.03, len(vza))
    table.round(4).to_csv(folder / "in.csv", index=False)
    return ["run", "brdf", folder / "in.csv", "-o", folder / "out.csv"]


def _albedos(folder: Path, n: int) -> Arguments:
    values = _RNG.uniform([0.02, 0.15], [0.12, 0.4], (20_000 * n, 2))
    pd.DataFrame(values, columns=["bhr_vis", "bhr_nir"]).to_csv(folder / "in.csv", index=False)
    return ["run", "tip", folder / "in.csv", "-o", folder / "out.csv"]


def _images(folder: Path, n: int, count: int) -> list[Path]:
    pattern = 0.2 + 0.1 * gaussian_filter(_RNG.standard_normal((1000 * n, 1000), np.float32), 1.5)
    coords = landlight.grid_coordinates(
        32633, 5e5 + 30 * np.arange(1000), 5e6 - 30 * np.arange(1000 * n)
    )
    coords |= landlight.band_coordinates(["nir"], [860])
    attrs = {"landlight_kind": "reflectance"}
    images = ({"reflectance": (("band", "y", "x"), pattern[None] + 0.01 * i)} for i in range(count))
    return [
        landlight.save(xr.Dataset(v, coords, attrs), folder / f"{i}.nc")
        for i, v in enumerate(images)
    ]


def _fusion(folder: Path, n: int) -> Arguments:
    fine, coarse, target = _images(folder, n, 3)
    return ["fuse", "--pair", fine, coarse, "--target", target, "-o", folder / "out.tif"]


def _shifts(folder: Path, n: int) -> Arguments:
    return ["geocheck", *_images(folder, n, 2)]


def _swath(folder: Path, n: int) -> Arguments:
    latitude, longitude = degrees(np.arange(1121.0 * n), np.arange(1121.0))
    values = _RNG.integers(100, 110, (15, *latitude.shape)).astype(np.float32)
    places = {"lat": (("y", "x"), latitude), "lon": (("y", "x"), longitude)}
    xr.Dataset({"radiance": (("band", "y", "x"), values)}, places).to_netcdf(
        folder / "in.nc", engine="h5netcdf"
    )
    return ["ortho", folder / "in.nc", "-o", folder / "out.nc"]


def _sequence(folder: Path, n: int) -> Arguments:
    command(["obc", "simulate", "-o", folder / "in.nc", "--set", f"lines={1000 * n}"])
    return ["obc", "calibrate", folder / "in.nc", "-o", folder / "out.nc"]


def _blocks(folder: Path, n: int) -> Arguments:
    for block in range(100, 100 + n):
        fapar = landlight.Field("FAPAR").on(("y", "x"), _RNG.random((2048, 512), np.float32))
        attrs = {"landlight_kind": "any", "path": 168, "orbit": 1, "block": block}
        landlight.save(
            xr.Dataset({"fapar": fapar}, coordinates(168, block), attrs), folder / f"B_{block}.nc"
        )
    return ["export", folder, "-o", folder / "out.tif"]


_CASES: dict[str, Callable[[Path, int], Arguments]] = {
    "`run brdf`, a table of 100,000 sites": _views,
    "`run tip`, a table of 200,000 rows": _albedos,
    "`fuse`, 10,000 x 1000": _fusion,
    "`geocheck`, 10,000 x 1000": _shifts,
    "`ortho`, 11,210 x 1121 x 15": _swath,
    "`obc calibrate`, 10,000 lines": _sequence,
    "`export`, 10 blocks": _blocks,
}


def measure(options: Namespace) -> Iterator[Row]:
    """The first, small run compiles."""
    for work, prepare in _CASES.items():
        figures = []
        with tempfile.TemporaryDirectory() as scratch:
            for n in (1, 1, 10):
                shutil.rmtree(folder := Path(scratch, "case"), ignore_errors=True)
                folder.mkdir()
                figures.append(command(prepare(folder, n)))
        (time, peak), (large_time, large_peak) = figures[1:]
        yield Row(
            work,
            f"{duration(large_time)}, {large_peak:.2f} GB",
            "a tenth of it",
            f"{duration(time)}, {peak:.2f} GB",
            f"{large_time / time:.1f} x its time, {large_peak / peak:.1f} x its memory",
        )

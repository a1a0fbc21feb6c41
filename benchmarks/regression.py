"""The regression of one 512 x 2048 channel against NASA's MISR Toolkit."""

import ctypes
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.timing import Row, cpu_seconds, duration, faster
from landlight_atmos_regression.config import RegressionConfig
from landlight_atmos_regression.regression import correct_channel

WORK = "Regression of one channel, one core"
_UINT8, _FLOAT = 4, 11  # the Toolkit's type codes


class _Buffer(ctypes.Structure):
    _fields_ = [
        ("header", ctypes.c_int * 5),
        ("rows", ctypes.c_void_p * 2),
        ("data", ctypes.c_void_p),
    ]


class _Region(ctypes.Structure):
    _fields_ = [("centre_and_extent", ctypes.c_double * 4)]


def _toolkit(
    library: Path, toa: NDArray[np.float32], land: NDArray[np.float32]
) -> NDArray[np.float32]:
    """The five steps through the Toolkit's C functions, on block 55 of path 40."""
    functions, alive = ctypes.CDLL(str(library)), []

    def call(name: str, *arguments: Any) -> None:
        pointers = (ctypes.byref(a) if isinstance(a, _Buffer) else a for a in arguments)
        if status := getattr(functions, name)(*pointers):
            raise RuntimeError(f"{name} failed with status {status}")

    def wrap(array: NDArray[Any]) -> _Buffer:
        alive.append(array)
        code, buffer = _FLOAT if array.dtype == np.float32 else _UINT8, _Buffer()
        call("MtkDataBufferImport", *array.shape, code, ctypes.c_void_p(array.ctypes.data), buffer)
        return buffer

    region = _Region()
    (fine, coarse, regions) = (ctypes.create_string_buffer(8192) for _ in range(3))
    call("MtkSetRegionByPathBlockRange", 40, 55, 55, ctypes.byref(region))
    call("MtkSnapToGrid", 40, 275, region, fine)
    call("MtkSnapToGrid", 40, 1100, region, coarse)
    (toa_data, toa_mask), (land_data, land_mask) = (
        (wrap(np.nan_to_num(image)), wrap(np.isfinite(image).astype(np.uint8)))
        for image in (toa, land)
    )
    mean, mean_mask, surface, surface_mask, final_mask = (_Buffer() for _ in range(5))
    lines = (_Buffer * 4)()  # mask, slope, intercept, correlation
    call("MtkDownsample", toa_data, toa_mask, 4, mean, mean_mask)
    sigma = wrap(np.ones_like(land))
    call(
        "MtkRegressionCoeffCalc",
        mean,
        mean_mask,
        land_data,
        sigma,
        land_mask,
        coarse,
        16,
        lines,
        regions,
    )
    for term in (1, 2):
        call("MtkSmoothData", lines[term], lines[0], 3, 3, smoothed := _Buffer())
        lines[term] = smoothed
    call("MtkApplyRegression", toa_data, toa_mask, fine, lines, regions, surface, surface_mask)
    call("MtkUpsampleMask", land_mask, 4, final_mask)
    return np.ctypeslib.as_array(
        ctypes.cast(surface.data, ctypes.POINTER(ctypes.c_float)), toa.shape
    )


def measure(options: Namespace) -> Iterator[Row]:
    """Without ``--toolkit``, our time alone."""
    rng = np.random.default_rng(0)
    toa = rng.uniform(0.05, 0.3, (512, 2048)).astype(np.float32)
    toa[:, :256] = toa[:, -256:] = np.nan  # beside the swath
    haze = np.linspace(0.02, 0.05, 512, dtype=np.float32)
    land = 1.1 * toa.reshape(128, 4, 512, 4).mean(axis=(1, 3)) - haze
    surface = correct_channel(toa, land, RegressionConfig()).surface
    ours = cpu_seconds(lambda: correct_channel(toa, land, RegressionConfig()), 20)
    if options.toolkit is None:
        yield Row(WORK, duration(ours), "none: give --toolkit")
        return
    assert np.nanmax(np.abs(_toolkit(options.toolkit, toa, land) - surface)) < 1e-5
    yield faster(
        WORK, ours, "MISR Toolkit", cpu_seconds(lambda: _toolkit(options.toolkit, toa, land), 2)
    )

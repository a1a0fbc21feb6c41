"""The fusion methods against the C program and each other, on the BOREAS sample with two pairs."""

import os
import resource
import subprocess
import tempfile
from argparse import Namespace
from collections.abc import Generator, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import landlight
from benchmarks.fusion_series import measure_series
from benchmarks.timing import Row, cpu_seconds, duration, faster, in_turns, wall_seconds
from landlight_starfm.methods._judging import forget
from landlight_starfm.stack import from_arrays

# The published CPU time of imagefusion's C++ ESTARFM over the C program's, on these files.
_ESTARFM_OVER_C = 9.7 / 11.2
_SIGMAS = (20, 20, 50)  # counts, for the green, red and near-infrared band
_SIDE = 400  # pixels
_VALUES = len(_SIGMAS) * _SIDE**2
_METHODS = ("starfm", "estarfm", "adaptive", "fit-fc")
_FINE = ("tm0524", "tm0812")
_COARSE = ("modis0524", "modis0812")
_TARGET = "modis0711"

_CONTROL_FILE = """\
STARFM_PARAMETER_START
NUM_IN_PAIRS = 2
NROWS = {side}
NCOLS = {side}
IN_PAIR_MODIS_FNAME = modis0524 modis0812
IN_PDAY_MODIS_FNAME = modis0711
IN_PAIR_LANDSAT_FNAME = tm0524 tm0812
OUT_PDAY_LANDSAT_FNAME = out
RESOLUTION = 30
MAX_SEARCH_DISTANCE = 750
NUM_SLICE_PURE_TEST = 40
USE_SPATIAL_FLAG = 1
LANDSAT_FILLV = -9999
LANDSAT_DATA_RANGE = 0, 10000
LANDSAT_UNCERTAINTY = {sigma}
MODIS_FILLV = -9999
MODIS_DATA_RANGE = 0, 10000
MODIS_UNCERTAINTY = {sigma}
STARFM_PARAMETER_END"""


def measure(options: Namespace) -> Iterator[Row]:
    """Time the methods on the sample, and with ``--series-rows`` on a simulated series."""
    c_time = None
    if options.boreas is None:
        yield Row("STARFM", "not run: give --starfm and --boreas")
    else:
        c_time = yield from _measure_sample(options.boreas, options.starfm)
    if options.series_rows:
        yield from measure_series(options.series_rows, c_time)


def _measure_sample(boreas: Path, program: Path | None) -> Generator[Row, None, float | None]:
    """Time each method from files to a result in memory, for one pixel and band.

    Returns:
        The same time of the C `program`, if there is one.
    """
    seconds = {method: _seconds(boreas, method) for method in _METHODS}
    for method, baseline in (("adaptive", "starfm"), ("fit-fc", "estarfm")):
        label = f"`{method}`, two pairs, a pixel and band, one core"
        yield faster(label, seconds[method], f"our `{baseline}`", seconds[baseline])
    yield _on_one_band(boreas)
    first = seconds["adaptive"]
    later = cpu_seconds(partial(_fuse, boreas, "adaptive", anew=False)) / _VALUES
    yield faster("`adaptive`, a further day from the same pairs", later, "the first day", first)
    if program is None:
        yield Row("The C program", "not run: give --starfm")
        return None
    c_seconds, expected = _run_c_program(program, boreas)
    counts_apart = np.abs(_fuse(boreas, "starfm") * 1e4 - expected)
    assert np.mean(counts_apart < 1.01) > 0.999  # or else the two did different work

    c_time = c_seconds / expected.size
    baselines = {
        "starfm": ("the C program", c_time),
        "estarfm": ("C++ ESTARFM, scaled from the C program", c_time * _ESTARFM_OVER_C),
        "adaptive": ("the C program", c_time),
    }
    for method, (baseline, baseline_time) in baselines.items():
        label = f"`{method}`, two pairs, a pixel and band, one core"
        yield faster(label, seconds[method], baseline, baseline_time)
    yield _two_cores(boreas)
    return c_time


def _on_one_band(boreas: Path) -> Row:
    """Time Fit-FC where it gains least: its search for neighbours is shared among the bands."""

    def last_band(name: str) -> np.ndarray:
        return landlight.open(boreas / name).reflectance.values[-1:]

    fine = [last_band(name) for name in _FINE]
    coarse = [last_band(name) for name in _COARSE]
    stack = from_arrays(fine, coarse, last_band(_TARGET))

    def seconds(method: str) -> float:
        work = partial(landlight.run, "fusion", stack, use={"fuse": method})
        return cpu_seconds(work, repeats=1) / _SIDE**2

    ours, theirs = in_turns(partial(seconds, "fit-fc"), partial(seconds, "estarfm"))
    return faster("`fit-fc`, the same on one band", ours, "our `estarfm`", theirs)


def _seconds(boreas: Path, method: str) -> float:
    """Return a method's CPU time for one pixel and band."""
    _fuse(boreas, method)  # this compiles the kernels
    return cpu_seconds(partial(_fuse, boreas, method)) / _VALUES


def _fuse(boreas: Path, method: str, *, anew: bool = True) -> np.ndarray:
    """Return our (band, y, x) prediction. If `anew`, nothing that was learnt before is used."""
    if anew:
        forget()
    pairs = [(boreas / fine, boreas / coarse) for fine, coarse in zip(_FINE, _COARSE, strict=True)]
    (result,) = landlight.run(
        "fusion", boreas / _TARGET, use={"fuse": method}, settings={"input.pairs": pairs}
    )
    return result["fuse"]["reflectance"].values


def _two_cores(boreas: Path) -> Row:
    """Compare two cores with one. The sample is too small for that, so it is repeated 3 x 3."""

    def repeated(name: str) -> np.ndarray:
        return np.tile(landlight.open(boreas / name).reflectance.values, (1, 3, 3))

    fine = [repeated(name) for name in _FINE]
    coarse = [repeated(name) for name in _COARSE]
    stack = from_arrays(fine, coarse, repeated(_TARGET))
    one_core = wall_seconds(partial(landlight.run, "fusion", stack, threads=1))
    two_cores = wall_seconds(partial(landlight.run, "fusion", stack, threads=2))
    return Row(
        "`starfm`, 1200 x 1200, two cores",
        duration(two_cores),
        "one core",
        duration(one_core),
        f"{one_core / two_cores:.2f} x faster",
    )


def _run_c_program(program: Path, boreas: Path) -> tuple[float, np.ndarray]:
    """Return the program's CPU seconds for three bands, and its (band, y, x) counts."""
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1"}
    command = [program.absolute(), "control"]
    bands = []
    start = _cpu_seconds_of_children()
    with tempfile.TemporaryDirectory() as folder:
        for band, sigma in enumerate(_SIGMAS):  # the program takes one band at a time
            for name in (*_FINE, *_COARSE, _TARGET):
                counts = np.fromfile(boreas / name, "<i2").reshape(-1, _SIDE, _SIDE)
                counts[band].tofile(Path(folder, name))
            Path(folder, "control").write_text(_CONTROL_FILE.format(sigma=sigma, side=_SIDE))
            subprocess.run(command, cwd=folder, env=one_thread, check=True, capture_output=True)
            bands.append(np.fromfile(Path(folder, "out"), "<i2").reshape(_SIDE, _SIDE))
    return _cpu_seconds_of_children() - start, np.array(bands)


def write_large_case(boreas: Path, folder: Path) -> None:
    """Write the near-infrared band repeated 3 x 3, and a control file for it called ``control``."""
    for name in (*_FINE, *_COARSE, _TARGET):
        counts = np.fromfile(boreas / name, "<i2").reshape(-1, _SIDE, _SIDE)
        np.tile(counts[-1], (3, 3)).tofile(folder / name)
    control = _CONTROL_FILE.format(sigma=_SIGMAS[-1], side=3 * _SIDE)
    (folder / "control").write_text(control)


def _cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime

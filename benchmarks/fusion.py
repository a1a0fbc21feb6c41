"""STARFM and ESTARFM against the authors' C program, on the BOREAS sample with two pairs."""

import os
import resource
import subprocess
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import landlight
from benchmarks.timing import Row, cpu_seconds, duration, faster, wall_seconds
from landlight_starfm.stack import from_arrays

# The published CPU time of imagefusion's C++ ESTARFM over the C program's, on these files.
_ESTARFM_OVER_C = 9.7 / 11.2
_SIGMAS = (20, 20, 50)


def _c_program(program: Path, boreas: Path) -> tuple[float, np.ndarray]:
    """CPU seconds for three bands, and the prediction."""
    with tempfile.TemporaryDirectory() as scratch:
        before, bands = resource.getrusage(resource.RUSAGE_CHILDREN), []
        for band, sigma in enumerate(_SIGMAS):
            for name in ("tm0524", "tm0812", "modis0524", "modis0711", "modis0812"):
                np.fromfile(boreas / name, "<i2").reshape(3, -1)[band].tofile(Path(scratch, name))
            lines = [
                "STARFM_PARAMETER_START", "NUM_IN_PAIRS = 2", "NROWS = 400", "NCOLS = 400",
                "IN_PAIR_MODIS_FNAME = modis0524 modis0812", "IN_PDAY_MODIS_FNAME = modis0711",
                "IN_PAIR_LANDSAT_FNAME = tm0524 tm0812", "OUT_PDAY_LANDSAT_FNAME = out",
                "RESOLUTION = 30", "MAX_SEARCH_DISTANCE = 750", "NUM_SLICE_PURE_TEST = 40",
                "USE_SPATIAL_FLAG = 1",
            ]  # fmt: skip
            for sensor in ("LANDSAT", "MODIS"):
                lines += [
                    f"{sensor}_FILLV = -9999",
                    f"{sensor}_DATA_RANGE = 0, 10000",
                    f"{sensor}_UNCERTAINTY = {sigma}",
                ]
            Path(scratch, "control").write_text("\n".join([*lines, "STARFM_PARAMETER_END"]))
            one_thread = {**os.environ, "OMP_NUM_THREADS": "1"}
            subprocess.run(
                [program.absolute(), "control"],
                cwd=scratch,
                env=one_thread,
                check=True,
                capture_output=True,
            )
            bands.append(np.fromfile(Path(scratch, "out"), "<i2").reshape(400, 400))
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, np.array(bands)


def measure(options: Namespace) -> Iterator[Row]:
    """From files to a result in memory, per pixel and band."""
    if options.boreas is None or options.starfm is None:
        yield Row("STARFM", "not run: give --starfm and --boreas")
        return
    pairs = [
        (options.boreas / f"tm{day}", options.boreas / f"modis{day}") for day in ("0524", "0812")
    ]

    def fuse(method: str, threads: int | None = None) -> np.ndarray:
        (result,) = landlight.run(
            "fusion",
            options.boreas / "modis0711",
            use={"fuse": method},
            settings={"input.pairs": pairs},
            threads=threads,
        )
        return result["fuse"]["reflectance"].values

    theirs, expected = _c_program(options.starfm, options.boreas)
    assert np.mean(np.abs(fuse("starfm") * 1e4 - expected) < 1.01) > 0.999
    theirs, each = theirs / expected.size, "a pixel and band, one core"
    for method, baseline, factor in (
        ("starfm", "the C program", 1),
        ("estarfm", "C++ ESTARFM, scaled from the C program", _ESTARFM_OVER_C),
        ("adaptive", "the C program", 1),
    ):
        fuse(method)
        ours = cpu_seconds(lambda method=method: fuse(method)) / expected.size
        yield faster(f"`{method}`, two pairs, {each}", ours, baseline, theirs * factor)
    # The sample takes a second, too little to show the scaling; so repeat it three times each way.
    fine, coarse, target = (
        np.tile([landlight.open(file).reflectance for file in files], (1, 1, 3, 3))
        for files in (*zip(*pairs, strict=True), [options.boreas / "modis0711"])
    )
    stack = from_arrays(fine, coarse, target[0])
    one, two = (wall_seconds(lambda n=n: landlight.run("fusion", stack, threads=n)) for n in (1, 2))
    yield Row(
        "`starfm`, 1200 x 1200, two cores",
        duration(two),
        "one core",
        duration(one),
        f"{one / two:.2f} x faster",
    )

"""Small jobs as whole processes, whose time is largely start-up. All times are CPU times."""

import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.fusion import write_large_case
from benchmarks.timing import Row, faster, in_turns, process_seconds, relative

_LIBRARIES = "xarray, numba, h5netcdf, pydantic, typer"


def measure(options: Namespace) -> Iterator[Row]:
    """Time a table of one row, and a control file."""
    with tempfile.TemporaryDirectory() as scratch:
        yield from _one_row(Path(scratch), options)
        yield from _control_file(Path(scratch), options)


def _one_row(folder: Path, options: Namespace) -> Iterator[Row]:
    (folder / "in.csv").write_text("bhr_vis,bhr_nir\n0.05,0.3\n")
    arguments = ["-m", "landlight", "run", "tip", "in.csv", "-o", "out.csv", "--overwrite"]
    baselines = {f"importing {_LIBRARIES}": [sys.executable, "-c", f"import {_LIBRARIES}"]}
    if options.earlier_python:
        baselines["the earlier version"] = [options.earlier_python.absolute(), *arguments]
    ours, theirs = _compare([sys.executable, *arguments], baselines, folder)
    for name, seconds in theirs.items():
        yield relative("`run tip`, one row", ours, name, seconds)


def _control_file(folder: Path, options: Namespace) -> Iterator[Row]:
    work = "`fuse --control`, 1200 x 1200, two pairs"
    arguments = ["-m", "landlight", "fuse", "--control", "control", "--overwrite"]
    baselines = {}
    if options.starfm:
        baselines["the C program"] = [options.starfm.absolute(), "control"]
    if options.earlier_python:
        baselines["the earlier version"] = [options.earlier_python.absolute(), *arguments]
    if options.boreas is None or not baselines:
        yield Row(work, "not run: give --boreas, and --starfm or --earlier-python")
        return
    write_large_case(options.boreas, folder)
    ours, theirs = _compare([sys.executable, *arguments], baselines, folder)
    for name, seconds in theirs.items():
        yield faster(work, ours, name, seconds)


def _compare(
    line: list[str], baselines: dict[str, list[str]], folder: Path
) -> tuple[float, dict[str, float]]:
    """Return the seconds of our command line, and those of each baseline by its name."""
    lines = [line, *baselines.values()]
    ours, *theirs = in_turns(*(partial(process_seconds, each, folder) for each in lines))
    return ours, dict(zip(baselines, theirs, strict=True))

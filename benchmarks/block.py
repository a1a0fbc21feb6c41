"""One simulated block, files to files: as a command, warm, and against its compression alone.

All times are CPU times, summed over all threads and processes.
"""

import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import psutil
from isal import isal_zlib
from pyhdf.SD import SD

import landlight
from benchmarks.timing import Row, command, in_turns, process_seconds, relative
from landlight.base.strips import map_in_order
from landlight_misr.simulation import simulate
from landlight_tip.table import table_for

_DEFLATE_LEVEL = 2  # that of landlight's NetCDF writer


def measure(options: Namespace) -> Iterator[Row]:
    """Warm means that the kernels are loaded; the TIP table starts empty each time."""
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "archive")
        output = Path(scratch, "out")
        simulate(archive)
        arguments = ["run", "misr-hr", archive, "-o", output, "--overwrite"]
        warm, as_command, floor = in_turns(
            partial(_warm_seconds, archive, output),
            partial(process_seconds, [sys.executable, "-m", "landlight", *arguments], archive),
            lambda: _inflating_seconds(archive) + _deflating_seconds(output),
            rounds=3,
        )
        _, peak = command(arguments)
        megabytes = sum(path.stat().st_size for path in output.iterdir()) / 1e6

    baseline = "only inflating and deflating"
    yield relative("MISR block, files to files, all products, warm", warm, baseline, floor)
    yield relative("The same as a command", as_command, baseline, floor)
    row = relative("The same as a command", as_command, "warm", warm)
    yield row._replace(ours=f"{row.ours}, {peak:.2f} GB, {megabytes:.0f} MB written")


def _warm_seconds(archive: Path, output: Path) -> float:
    table_for.cache_clear()
    start = _seconds_with_helpers()
    landlight.run("misr-hr", archive, output, overwrite=True)
    return _seconds_with_helpers() - start


def _seconds_with_helpers() -> float:
    """Return the CPU time of this process and of the HDF4 helpers, which outlive a run."""
    helpers = [child.cpu_times() for child in psutil.Process().children()]
    return time.process_time() + sum(times.user + times.system for times in helpers)


def _inflating_seconds(archive: Path) -> float:
    """Return the time in which pyhdf and h5py inflate the inputs."""
    start = time.process_time()
    for path in archive.glob("*.hdf"):
        file = SD(str(path))
        for name in file.datasets():
            file.select(name)[:]
        file.end()
    for path in archive.glob("*.nc"):
        with h5py.File(path) as netcdf:
            netcdf["1.1_KM_PRODUCTS/Bidirectional_Reflectance_Factor"][:]
    return time.process_time() - start


def _deflating_seconds(output: Path) -> float:
    """Return the time in which ISA-L deflates the products' chunks, on the writer's threads."""
    seconds = 0.0
    for path in output.glob("*.nc"):
        stored = _stored_chunks(path)
        shuffled = [isal_zlib.decompress(chunk) for chunk in stored]
        start = time.process_time()
        deflated = list(map_in_order(partial(isal_zlib.compress, level=_DEFLATE_LEVEL), shuffled))
        seconds += time.process_time() - start
        growth = sum(map(len, deflated)) / sum(map(len, stored))
        assert abs(growth - 1) < 0.001  # or else the writer did different work
    return seconds


def _stored_chunks(path: Path) -> list[bytes]:
    chunks = []
    with h5py.File(path) as file:
        for dataset in file.values():
            if not dataset.chunks:
                continue
            for index in range(dataset.id.get_num_chunks()):
                offset = dataset.id.get_chunk_info(index).chunk_offset
                _, chunk = dataset.id.read_direct_chunk(offset)
                chunks.append(chunk)
    return chunks

"""One simulated block, files to files, against the time for its input and output alone."""

import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import h5py
from pyhdf.SD import SD

import landlight
from benchmarks.timing import Row, command, duration, wall_seconds
from landlight_misr.simulation import simulate
from landlight_tip.table import table_for


def _read_inputs(folder: Path) -> None:
    for path in folder.glob("*.hdf"):
        file = SD(str(path))
        for name in file.datasets():
            file.select(name)[:]
        file.end()
    for path in folder.glob("*.nc"):
        with h5py.File(path) as netcdf:
            netcdf["1.1_KM_PRODUCTS/Bidirectional_Reflectance_Factor"][:]


def _write_outputs(folder: Path, copy: Path) -> float:
    """Seconds for h5py to write the same chunks, with the same filters."""
    seconds = 0.0
    for path in folder.glob("*.nc"):
        with h5py.File(path) as source, h5py.File(copy, "w") as target:
            for name, dataset in source.items():
                if not dataset.chunks:
                    continue
                values, windows = dataset[:], []
                for index in range(dataset.id.get_num_chunks()):
                    offset = dataset.id.get_chunk_info(index).chunk_offset
                    windows.append(
                        tuple(slice(o, o + n) for o, n in zip(offset, dataset.chunks, strict=True))
                    )
                start = time.perf_counter()
                written = target.create_dataset_like(name, dataset)
                for window in windows:
                    written[window] = values[window]
                target.flush()
                seconds += time.perf_counter() - start
    return seconds


def measure(options: Namespace) -> Iterator[Row]:
    """Warm means that the kernels are loaded; the TIP table starts empty each time."""
    with tempfile.TemporaryDirectory() as scratch:
        archive, output = Path(scratch, "archive"), Path(scratch, "out")
        simulate(archive)

        def chain() -> None:
            table_for.cache_clear()
            landlight.run("misr-hr", archive, output, overwrite=True)

        chain()
        ours = wall_seconds(chain)
        floor = wall_seconds(lambda: _read_inputs(archive)) + _write_outputs(
            output, Path(scratch, "copy")
        )
        baseline = "pyhdf and h5py, input and output only"
        work = "MISR block, files to files, all products"
        yield Row(
            f"{work}, warm",
            duration(ours),
            baseline,
            duration(floor),
            f"{ours / floor:.2f} x its time",
        )
        seconds, peak = command(["run", "misr-hr", archive, "-o", output, "--overwrite"])
        size = sum(path.stat().st_size for path in output.iterdir()) / 1e6
        figures = f"{duration(seconds)}, {peak:.2f} GB, {size:.0f} MB written"
        yield Row(
            "The same as a command",
            figures,
            "the same",
            duration(floor),
            f"{seconds / floor:.2f} x its time",
        )

"""Many simulated blocks in one run: workers, growth, a rerun and a series."""

import shutil
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

import landlight
from benchmarks.timing import Row, duration, faster, wall_seconds
from landlight_misr import som
from landlight_misr.simulation import scene, simulate


def _copies(first: Path, folder: Path, count: int) -> None:
    """The same block under other orbit numbers."""
    own = f"O{scene.ORBIT:06d}"
    for index in range(count):
        other = f"O{scene.ORBIT + 233 * index:06d}"
        (target := folder / f"{index:02}").mkdir(parents=True)
        for file in first.iterdir():
            data = file.read_bytes().replace(own.encode(), other.encode())
            (target / file.name.replace(own, other)).write_bytes(data)


def _run(inputs: list[Path], output: Path, *options: object) -> tuple[float, float]:
    """Elapsed seconds, and the peak gigabytes of all its processes together."""
    line = [sys.executable, "-m", "landlight", "run", "misr-hr", *inputs, "-o", output, *options]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(
        list(map(str, line)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.2)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 1e9


def measure(options: Namespace) -> Iterator[Row]:
    """As commands, with all five products written. It needs 11 GB of disk."""
    with tempfile.TemporaryDirectory() as scratch:
        first, archive, output = (Path(scratch, name) for name in ("first", "archive", "out"))
        simulate(first)
        _copies(first, archive, 40)
        orbits = sorted(archive.iterdir())
        landlight.run("misr-hr", first)  # compiles

        def fresh(count: int, *options: object) -> tuple[float, float]:
            shutil.rmtree(output, ignore_errors=True)
            return _run(orbits[:count], output, *options)

        one, two = (fresh(12, "--workers", n, "--threads", 1)[0] / 12 for n in (1, 2))
        yield faster("A block of 12, two workers", two, "one worker of one thread", one)
        (few, few_peak), (many, peak) = fresh(4), fresh(40)
        yield Row(
            "A block of 40, one process",
            f"{duration(many / 40)}, {peak:.2f} GB",
            "a block of 4",
            f"{duration(few / 4)}, {few_peak:.2f} GB",
            f"{many / few / 10:.2f} x its time, {peak / few_peak:.2f} x its memory",
        )
        yield faster(
            "The same again, with nothing to do", _run(orbits, output)[0], "the first run", many
        )
        place = tuple(map(float, som.to_latlon(scene.PATH, scene.BLOCK, 200, 1000)))
        yield faster(
            "A series of FAPAR from those 200 files",
            wall_seconds(lambda: landlight.series(output, place, variables=["fapar"]), 2),
            "loading the 40 that have it",
            wall_seconds(
                lambda: [
                    landlight.open(f).fapar[1000, 200].item() for f in output.glob("*_tip.nc")
                ],
                1,
            ),
        )

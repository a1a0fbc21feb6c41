"""What the benchmarks share."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import landlight


class Row(NamedTuple):
    """One line of the table."""

    work: str
    ours: str
    baseline: str = ""
    theirs: str = ""
    ratio: str = ""


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of several runs on one thread."""
    with landlight.threads(1):
        return _least(work, repeats, time.process_time)


def wall_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least elapsed time of several runs."""
    return _least(work, repeats, time.perf_counter)


def _least(work: Callable[[], object], repeats: int, clock: Callable[[], float]) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


# A process inherits its parent's peak, so a small go-between starts the one that is measured.
_GO_BETWEEN = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def command(
    arguments: Sequence[object], environment: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """Elapsed seconds and peak gigabytes of one ``landlight`` command."""
    line = [
        sys.executable,
        "-c",
        _GO_BETWEEN,
        sys.executable,
        "-m",
        "landlight",
        *map(str, arguments),
    ]
    start = time.perf_counter()
    peak = subprocess.check_output(line, env={**os.environ, **(environment or {})})
    return time.perf_counter() - start, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9


def process_seconds(line: Sequence[object], folder: Path) -> float:
    """Run a process in a folder, and return its user and system time with that of its children."""
    before = os.times()
    subprocess.run(list(map(str, line)), cwd=folder, check=True, capture_output=True)
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return user + system


def in_turns(*measurements: Callable[[], float], rounds: int = 5) -> list[float]:
    """Return the median of each measurement. They take turns, so that all meet the same load.

    A first round, which fills the caches, is not counted.
    """
    table = [[measure() for measure in measurements] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*table[1:], strict=True)]


def relative(work: str, ours: float, baseline: str, theirs: float) -> Row:
    """Return a row whose ratio is our time over the baseline's."""
    return Row(work, duration(ours), baseline, duration(theirs), f"{ours / theirs:.2f} x its time")


def duration(seconds: float) -> str:
    """A time in a fitting unit."""
    factor, unit = next(
        (f, u)
        for f, u in ((1, "s"), (1e3, "ms"), (1e6, "µs"), (1e9, "ns"))
        if seconds * f >= 1 or u == "ns"
    )
    return f"{seconds * factor:.3g} {unit}"


def faster(work: str, ours: float, baseline: str, theirs: float) -> Row:
    """A row whose ratio is the baseline's time over ours."""
    return Row(
        work,
        duration(ours),
        baseline,
        duration(theirs),
        f"{float(f'{theirs / ours:.3g}'):,g} x faster",
    )

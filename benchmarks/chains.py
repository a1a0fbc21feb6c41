"""The two MISR chains on a simulated block, and what their sigmas cost."""

import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, duration
from landlight_misr.simulation import simulate

_ROUNDS = 3

# This runs in any version of landlight. For each line that it is sent, it prints a CPU time.
_TIMER = """
import sys, time
import landlight
from landlight_tip.table import table_for

for pipeline in sys.stdin:
    table_for.cache_clear()
    start = time.process_time()
    with landlight.threads(1):
        landlight.run(pipeline.strip(), sys.argv[1], sys.argv[2], overwrite=True)
    print(time.process_time() - start, flush=True)
"""


def _start_timer(python: Path, archive: Path, output: Path) -> "subprocess.Popen[str]":
    line = [str(python), "-P", "-c", _TIMER, str(archive), str(output)]
    return subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _seconds(timer: "subprocess.Popen[str]", pipeline: str) -> float:
    assert timer.stdin is not None
    assert timer.stdout is not None
    print(pipeline, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def _row(work: str, ours: float, baseline: str, theirs: float) -> Row:
    return Row(work, duration(ours), baseline, duration(theirs), f"{ours / theirs:.2f} x its time")


def measure(options: Namespace) -> Iterator[Row]:
    """Time the chains in turn, from files to files on one core, and keep the least of each."""
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "archive")
        simulate(archive)
        ours = _start_timer(Path(sys.executable), archive, Path(scratch, "ours"))
        cases = {"paper": (ours, "misr-hr"), "plus": (ours, "misr-hr-plus")}
        if options.earlier_python:
            earlier = _start_timer(options.earlier_python, archive, Path(scratch, "earlier"))
            cases["earlier"] = (earlier, "misr-hr")
        times: dict[str, list[float]] = {name: [] for name in cases}
        for _ in range(_ROUNDS):
            for name, case in cases.items():
                times[name].append(_seconds(*case))
        for timer in {timer for timer, _ in cases.values()}:
            timer.communicate()

    paper = min(times["paper"])
    yield _row("`misr-hr-plus`, a block, one core", min(times["plus"]), "`misr-hr`", paper)
    if "earlier" in times:
        baseline = "the version without sigmas of its first two steps"
        yield _row("`misr-hr`, a block, one core", paper, baseline, min(times["earlier"]))

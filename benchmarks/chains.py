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
import contextlib, sys, time
from unittest.mock import patch
import landlight
from landlight_tip.table import table_for

for line in sys.stdin:
    pipeline, *dropped = line.split()
    table_for.cache_clear()
    with contextlib.ExitStack() as stack, landlight.threads(1):
        for function in dropped:
            stack.enter_context(patch(function, lambda *_, **__: {}))
        start = time.process_time()
        landlight.run(pipeline, sys.argv[1], sys.argv[2], overwrite=True)
        print(time.process_time() - start, flush=True)
"""

# Without these, the first two steps give no sigmas, and the fit has none to carry.
_SIGMA_FUNCTIONS = (
    "landlight_misr_sharpen.step.estimate",
    "landlight_misr_sharpen.sigmas.of_sharpened",
    "landlight_atmos_regression.misfit.estimate",
    "landlight_atmos_regression.sigmas.variables",
)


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
        cases["no sigmas"] = (ours, " ".join(["misr-hr", *_SIGMA_FUNCTIONS]))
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
    work = "`misr-hr`, a block, one core"
    yield _row(work, paper, "without the sigmas of its first two steps", min(times["no sigmas"]))
    if "earlier" in times:
        yield _row(work, paper, "an earlier version", min(times["earlier"]))

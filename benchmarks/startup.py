"""What a new user waits for."""

import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, command, duration, wall_seconds


def measure(options: Namespace) -> Iterator[Row]:
    """The first demo, with an empty kernel cache, against the second; and the help."""
    with tempfile.TemporaryDirectory() as scratch:
        cache = {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))}
        demo = ["demo", "-o", Path(scratch, "demo"), "--overwrite"]
        (first, peak), (second, _) = command(demo, cache), command(demo, cache)
    figures = f"{duration(first)}, {peak:.2f} GB"
    yield Row(
        "First demo, compiling",
        figures,
        "second demo",
        duration(second),
        f"{first / second:.2f} x its time",
    )
    ours, theirs = (
        wall_seconds(
            lambda a=arguments: subprocess.run(
                [sys.executable, *a], check=True, capture_output=True
            )
        )
        for arguments in (["-m", "landlight", "--help"], ["-c", "import xarray"])
    )
    yield Row(
        "`landlight --help`",
        duration(ours),
        "importing xarray",
        duration(theirs),
        f"{ours / theirs:.2f} x its time",
    )

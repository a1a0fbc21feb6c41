"""Run the benchmarks: ``python -m benchmarks [NAME ...]``."""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

from landlight.base.strips import ONE_THREAD_EACH

NAMES = (
    "rpv",
    "tip",
    "regression",
    "block",
    "chains",
    "vegetation",
    "sentinel2",
    "startup",
    "commands",
    "fusion",
    "scene",
    "ortho",
    "shifts",
    "composite",
    "cog",
    "obc",
    "rivals",
    "batch",
    "tenfold",
)


def main() -> None:
    """Print one Markdown table."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--toolkit", type=Path, help="the shared library of NASA's MISR Toolkit")
    parser.add_argument("--starfm", type=Path, help="the STARFM C program, version 1.2")
    parser.add_argument("--boreas", type=Path, help="the folder of the BOREAS sample: tm0524, ...")
    parser.add_argument(
        "--series-rows",
        type=int,
        help="add to fusion a simulated series 7800 pixels wide; 7800 rows are a whole scene",
    )
    parser.add_argument("--fine-image", type=Path, help="at least 3200 x 1300 pixels, for shifts")
    parser.add_argument(
        "--earlier-python",
        type=Path,
        help="a Python with an earlier landlight, as a baseline",
    )
    parser.add_argument("--gdalwarp", type=Path, help="GDAL's program, for ortho")
    parser.add_argument("--rows", type=int, help="the height of the tile, for sentinel2")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | landlight | Baseline | Its figure | Ratio |\n|---|---|---|---|---|")
    os.environ.update(ONE_THREAD_EACH)
    for name in options.names or NAMES:
        for row in import_module(f"benchmarks.{name}").measure(options):
            print(f"| {' | '.join(row)} |", flush=True)


main()

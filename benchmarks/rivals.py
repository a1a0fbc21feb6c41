"""The rival algorithms against the defaults, on one simulated block; and the canopy study."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator

import xarray as xr

import landlight
from benchmarks.timing import Row, command, duration, wall_seconds
from landlight_misr.simulation import simulate


def _against_default(source: xr.Dataset, step: str, default: str, *rivals: str) -> Iterator[Row]:
    def seconds(algorithm: str) -> float:
        pipeline = landlight.Pipeline.load("misr-hr", use={step: algorithm}, until=step)
        return wall_seconds(lambda: landlight.run(pipeline, source), 4)

    theirs = seconds(default)
    for rival in rivals:
        ours = seconds(rival)
        ratio = f"{ours / theirs:.2f} x its time"
        yield Row(f"`{rival}`, a block", duration(ours), f"`{default}`", duration(theirs), ratio)


def measure(options: Namespace) -> Iterator[Row]:
    """In memory, on all cores."""
    with tempfile.TemporaryDirectory() as archive:
        simulate(archive)
        measured = landlight.open(archive)
    (chain,) = landlight.run("misr-hr", measured, until="atmosphere")
    yield from _against_default(measured, "sharpen", "ratio", "local-regression")
    yield from _against_default(chain["sharpen"], "atmosphere", "regression", "robust-regression")
    yield from _against_default(chain["atmosphere"], "brdf", "rpv", "mrpv", "ross-li", "rpv-range")
    command(["canopy", "--set", "photons=100", "--set", "lai=1"])  # compiles
    yield Row("`landlight canopy`: Figs. 3-5, two cores", duration(command(["canopy"])[0]))

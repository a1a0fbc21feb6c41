"""The gain fit against a loop of ``numpy.polyfit``, and the memory of a long sequence."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, command, cpu_seconds, duration, faster
from landlight_obc.config import FitConfig
from landlight_obc.steps.regression import Lines, fit_array

LINES = 10_000
PIXELS = 1504
ARRAYS = 36
SATURATION = 16383


def measure(options: Namespace) -> Iterator[Row]:
    """Time the fit of one array, and then of all 36 as a command."""
    yield _one_array()
    yield _whole_sequence()


def _one_array() -> Row:
    rng = np.random.default_rng(0)
    sunrise = np.clip(np.linspace(0, 2, LINES), 0, 1)
    radiance = 450 * sunrise**2
    offset = rng.normal(300, 2, LINES)
    transfer = rng.uniform(0.95, 1.05, PIXELS)
    signal = 25 * radiance[:, None] * transfer
    noise = np.sqrt(4 + signal / 60) * rng.standard_normal(signal.shape)
    dn = np.rint(offset[:, None] + signal + noise).astype(np.uint16)
    lines = Lines(np.arange(LINES), offset, radiance, knot=np.zeros(LINES))

    def with_kernel() -> np.ndarray:
        return fit_array(dn, lines, transfer[None], SATURATION, FitConfig()).values[1]

    def with_polyfit() -> list[float]:
        slopes = []
        for pixel in range(PIXELS):
            pixel_radiance = radiance * transfer[pixel]
            coefficients, _ = np.polyfit(pixel_radiance, dn[:, pixel] - offset, 2, cov=True)
            slopes.append(coefficients[1])
        return slopes

    np.testing.assert_allclose(with_kernel(), with_polyfit(), rtol=1e-3)
    return faster(
        f"Gain fit of an array, {LINES:,} lines, one core",
        cpu_seconds(with_kernel, 9),
        "`numpy.polyfit` for each pixel",
        cpu_seconds(with_polyfit),
    )


def _whole_sequence() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        sequence = Path(folder, "sequence.nc")
        command(["obc", "simulate", "-o", sequence, "--set", f"lines={LINES}"])
        seconds, peak = command(["obc", "calibrate", sequence, "-o", Path(folder, "gains.nc")])
    gigabytes = ARRAYS * LINES * PIXELS * np.dtype(np.uint16).itemsize / 1e9
    return Row(
        f"All {ARRAYS} arrays, as a command",
        f"{duration(seconds)}, {peak:.2f} GB",
        "their counts in memory",
        f"{gigabytes:.2f} GB",
        f"{peak / gigabytes:.2f} x its memory",
    )

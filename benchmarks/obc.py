"""The gain fit against a loop of ``numpy.polyfit``, and the memory of a long sequence."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, command, cpu_seconds, duration, faster
from landlight_obc.config import FitConfig
from landlight_obc.steps.regression import Lines, fit_array

LINES, PIXELS = 10_000, 1504


def measure(options: Namespace) -> Iterator[Row]:
    """One array; then all 36 as a command."""
    rng = np.random.default_rng(0)
    diode, offset = 450 * np.clip(np.linspace(0, 2, LINES), 0, 1) ** 2, rng.normal(300, 2, LINES)
    transfer = rng.uniform(0.95, 1.05, PIXELS)
    signal = 25 * diode[:, None] * transfer
    dn = offset[:, None] + signal + np.sqrt(4 + signal / 60) * rng.standard_normal(signal.shape)
    dn, lines = np.rint(dn).astype(np.uint16), Lines(np.arange(LINES), offset, diode, 0 * diode)

    def ours() -> np.ndarray:
        return fit_array(dn, lines, transfer[None], 16383, FitConfig()).values[1]

    def loop() -> list[float]:
        fits = (
            np.polyfit(diode * transfer[p], dn[:, p] - offset, 2, cov=True) for p in range(PIXELS)
        )
        return [fit[0][1] for fit in fits]

    np.testing.assert_allclose(ours(), loop(), rtol=1e-3)
    work = f"Gain fit of an array, {LINES:,} lines, one core"
    yield faster(work, cpu_seconds(ours, 9), "`numpy.polyfit` for each pixel", cpu_seconds(loop))
    with tempfile.TemporaryDirectory() as folder:
        command(["obc", "simulate", "-o", Path(folder, "a.nc"), "--set", f"lines={LINES}"])
        seconds, peak = command(
            ["obc", "calibrate", Path(folder, "a.nc"), "-o", Path(folder, "b.nc")]
        )
    size = 36 * dn.nbytes / 1e9
    yield Row(
        "All 36 arrays, as a command",
        f"{duration(seconds)}, {peak:.2f} GB",
        "their counts in memory",
        f"{size:.2f} GB",
        f"{peak / size:.2f} x its memory",
    )

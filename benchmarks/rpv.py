"""The RPV inversion against scipy, on nine MISR views with 5 % noise."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from benchmarks.timing import Row, cpu_seconds, faster
from landlight_misr.instrument import NOMINAL_VZA
from landlight_rpv.inversion import invert
from landlight_rpv.model import brf

Array = NDArray[np.float64]
PIXELS, BANDS, SAMPLE = 200_000, 4, 400


def _scipy_fit(y: Array, sza: float, vza: Array, raa: Array) -> tuple[Array, Array]:
    """The usual script, with the geometry's terms worked out once for the pixel."""
    t_0, t, phi = np.radians(sza), np.radians(vza), np.radians(raa)
    m = np.cos(t_0) * np.cos(t) * (np.cos(t_0) + np.cos(t))
    cos_g = np.cos(t_0) * np.cos(t) + np.sin(t_0) * np.sin(t) * np.cos(phi)
    G = np.sqrt(np.tan(t_0) ** 2 + np.tan(t) ** 2 - 2 * np.tan(t_0) * np.tan(t) * np.cos(phi))
    sigma = 0.05 * y.mean()

    def residuals(x: Array) -> Array:
        rho_0, k, theta = x
        F = (1 - theta**2) / (1 + 2 * theta * cos_g + theta**2) ** 1.5
        return (rho_0 * m ** (k - 1) * F * (1 + (1 - rho_0) / (1 + G)) - y) / sigma

    fit = least_squares(residuals, [0.7 * y.mean(), 1, 0], method="lm")
    return fit.x, np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))


def measure(options: Namespace) -> Iterator[Row]:
    """Time per pixel and band, sigmas included."""
    rng = np.random.default_rng(0)
    truth = [rng.uniform(*span, (BANDS, PIXELS)) for span in ((0.02, 0.4), (0.5, 1.3), (-0.3, 0.1))]
    sza, plane = rng.uniform(20, 60, PIXELS), rng.uniform(5, 65, PIXELS)
    vza = np.array(NOMINAL_VZA)[:, None] + rng.uniform(0, 2, PIXELS)
    raa = np.where(np.arange(9)[:, None] < 4, 180 - plane, plane)
    y = brf(*truth, sza, vza[:, None], raa[:, None])
    y += 0.05 * y.mean(axis=0) * rng.standard_normal(y.shape)
    single = [array.astype(np.float32) for array in (y, sza, vza, raa)]

    def baseline() -> list[tuple[Array, Array]]:
        return [_scipy_fit(y[:, 0, p], sza[p], vza[:, p], raa[:, p]) for p in range(SAMPLE)]

    fit, (values, sigmas) = invert(*single), np.transpose(baseline(), (1, 2, 0))
    assert np.median(np.abs(fit.parameters[:, 0, :SAMPLE] - values) / sigmas) < 0.01
    yield faster(
        "RPV inversion with sigmas, a pixel and band, one core",
        cpu_seconds(lambda: invert(*single), 5) / (PIXELS * BANDS),
        "scipy `least_squares` (lm)",
        cpu_seconds(baseline) / SAMPLE,
    )

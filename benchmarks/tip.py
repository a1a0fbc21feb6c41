"""Both TIP solvers against scipy with exact derivatives and one start."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import expn

from benchmarks.timing import Row, cpu_seconds, faster
from landlight_tip.config import TipConfig
from landlight_tip.inversion import invert
from landlight_tip.model import MU_DIFFUSE, fluxes
from landlight_tip.priors import LOWER, UPPER, problem_for

Array = NDArray[np.float64]
PIXELS, EXACT, SAMPLE = 1_000_000, 10_000, 100

_PROBLEM = problem_for(TipConfig(), "soil")
_COVARIANCE = np.diag(np.square(_PROBLEM.sigma))
_COVARIANCE[3, 6] = _COVARIANCE[6, 3] = (
    _PROBLEM.rg_correlation * _PROBLEM.sigma[3] * _PROBLEM.sigma[6]
)
_WHITEN = np.linalg.inv(np.linalg.cholesky(_COVARIANCE))


def _albedos(x: NDArray[np.number], Tu: NDArray[np.number]) -> NDArray[np.number]:
    """Both bands' albedo in the textbook form. It takes complex numbers, for exact derivatives."""
    tau, w, d, rg, mu = x[0] / 2, x[1::3], x[2::3], x[3::3], MU_DIFFUSE
    a = (d - 1) / (d + 1) / 3
    g1, g2, g3 = 2 - w + w * a, w + w * a, 0.5 + mu * a
    g4, k = 1 - g3, np.sqrt(g1 * g1 - g2 * g2)
    a1, a2, p, E = g1 * g4 + g2 * g3, g1 * g3 + g2 * g4, np.exp(k * tau), np.exp(-tau / mu)
    up, down = 1 + k * mu, 1 - k * mu
    scale = w / (up * down * ((k + g1) * p + (k - g1) / p))
    Rv = scale * (down * (a2 + k * g3) * p - up * (a2 - k * g3) / p - 2 * k * (g3 - a2 * mu) * E)
    Tc = scale * (2 * k * (g4 + a1 * mu) - E * (up * (a1 + k * g4) * p - down * (a1 - k * g4) / p))
    return Rv + rg * (Tc + Tu) ** 2 / (1 - rg * Rv)


def _scipy_fit(y: Array) -> tuple[float, Array]:
    sigma = np.maximum(0.05 * y, 0.0025)

    def residuals(x: Array) -> Array:
        misfit = (_albedos(x, 2 * expn(3, x[0] / 2)) - y) / sigma
        return np.concatenate([misfit, _WHITEN @ (x - _PROBLEM.mean)])

    def jacobian(x: Array) -> Array:
        nudged = x[:, None] + 1e-30j * np.eye(7)
        Tu = 2 * expn(3, x[0] / 2) - 1j * expn(2, x[0] / 2) * nudged[0].imag
        return np.vstack([_albedos(nudged, Tu).imag * 1e30 / sigma[:, None], _WHITEN])

    fit = least_squares(residuals, _PROBLEM.mean, jacobian, bounds=(LOWER, UPPER))
    return fit.cost, np.linalg.inv(fit.jac.T @ fit.jac)


def measure(options: Namespace) -> Iterator[Row]:
    """Time per pixel, on albedos from bare soil to dense forest in random order."""
    rng = np.random.default_rng(0)
    lai, soil = rng.gamma(1.5, 0.8, PIXELS), rng.uniform(0.03, 0.25, PIXELS)
    albedos = np.array([fluxes(lai, 0.13, 1, soil).R, fluxes(lai, 0.77, 2, 1.7 * soil).R])
    albedos *= 1 + 0.05 * rng.standard_normal(albedos.shape)
    single, table = albedos.astype(np.float32), TipConfig(solver="table")

    def baseline() -> list[float]:
        return [_scipy_fit(pair)[0] for pair in albedos.T[:SAMPLE]]

    assert np.median(np.abs(invert(*albedos[:, :SAMPLE])["cost"] - baseline())) < 1e-6
    invert(*single, table)
    name, theirs = "scipy, exact derivatives, one start", cpu_seconds(baseline) / SAMPLE
    exact = cpu_seconds(lambda: invert(*albedos[:, :EXACT])) / EXACT
    yield faster("TIP exact, six starts, a pixel, one core", exact, name, theirs)
    filled = cpu_seconds(lambda: invert(*single, table)) / PIXELS
    yield faster("TIP table once filled, a pixel, one core", filled, name, theirs)

"""Spectral albedo and its uncertainty from RPV parameters, on plain arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight import for_strips
from landlight.lanes import WIDTH, Lanes, gather, inline, kernel, load, store, vector
from landlight_rpv.integrals import K_MAX, SZA_STEP, U_MAX, bhr_table, dhr_table
from landlight_rpv.model import RADIAN

__all__ = ["Albedo", "albedo"]

Array = NDArray[np.floating[Any]]

_STRIP = 4000


class Albedo(NamedTuple):
    """White-sky (BHR) and black-sky (DHR) albedo, each in the shape of one parameter."""

    bhr: Array
    bhr_sigma: Array
    dhr: Array
    dhr_sigma: Array


def albedo(
    parameters: Any, sigmas: Any, correlations: Any, sza: ArrayLike, model: str = "rpv"
) -> Albedo:
    """Integrate the model, and carry the posterior through to first order.

    Args:
        parameters: 3 or 4 arrays of one shape: rho_0, k, theta and perhaps rho_c. The result is
            NaN unless k is within 0..3 and theta within -0.99..0.99.
        sigmas: Their standard deviations.
        correlations: 3 or 6 arrays, as `landlight_rpv.inversion.Fit` holds them.
        sza: The solar zenith of the DHR in degrees. It broadcasts to that shape.
        model: Or ``"mrpv"``, whose parameters are r_0, k and b.
    """
    n, shape = len(parameters), np.shape(parameters[0])
    rows = [np.ravel(row) for row in (*parameters, *sigmas, *correlations)]
    sun = np.asarray(sza)
    lit = sun[(sun >= 0) & (sun < 90)] / SZA_STEP
    first, last = (int(lit.min()), int(lit.max()) + 1) if lit.size else (0, 1)
    tables = bhr_table(model), np.stack([dhr_table(node, model) for node in range(first, last + 1)])
    sun = np.broadcast_to(sun, shape).ravel()
    result = np.empty((4, sun.size), np.result_type(rows[0], np.float32))

    def integrate_strip(strip: slice) -> None:
        posterior = np.array([row[strip] for row in (*rows, sun)], float)
        # The tables' axis u takes the place of the asymmetry.
        if model == "mrpv":
            posterior[[2, n + 2]] /= 2
        else:
            theta = np.where(np.abs(posterior[2]) <= 0.99005, posterior[2], np.nan)  # 0.99, rounded
            posterior[2], posterior[n + 2] = np.arctanh(theta), posterior[n + 2] / (1 - theta**2)
        part = np.full((4, posterior.shape[1]), np.nan)
        _integrate(posterior, n, *tables, first, part)
        result[:, strip] = part

    for_strips(sun.size, integrate_strip, _STRIP)
    return Albedo(*result.reshape(4, *shape))


Logarithm = tuple[Lanes, Lanes, Lanes]  # of an integral; its slope in k; its slope in u


@inline
def _look_up(table: Array, layer: Lanes, term: float, k: Lanes, u: Lanes) -> Logarithm:
    """Bilinear interpolation in a (layer, k, u, term) table."""
    _, ks, us, terms = table.shape
    per_k, per_u = (ks - 1) / K_MAX, (us - 1) / (2 * U_MAX)
    i, j = np.minimum(np.floor(k * per_k), ks - 2), np.floor((u + U_MAX) * per_u)
    a, b = k * per_k - i, (u + U_MAX) * per_u - j
    index = ((layer * ks + i) * us + j) * terms + term
    corner = gather(table, index)
    along_k = gather(table, index + us * terms) - corner
    along_u = gather(table, index + terms) - corner
    twist = gather(table, index + (us + 1) * terms) - corner - along_k - along_u
    slope_k, slope_u = along_k + b * twist, along_u + a * twist
    return corner + a * slope_k + b * along_u, slope_k * per_k, slope_u * per_u


@inline
def _under_sun(
    table: Array, place: Lanes, log_mu_0: Lanes, term: float, k: Lanes, u: Lanes
) -> Logarithm:
    """`_look_up` between two solar zeniths, with the factor mu_0^(k - 1) put back."""
    layer = np.minimum(np.floor(place), len(table) - 2)
    low, high = _look_up(table, layer, term, k, u), _look_up(table, layer + 1, term, k, u)
    f = place - layer
    return (
        low[0] + f * (high[0] - low[0]) + (k - 1) * log_mu_0,
        low[1] + f * (high[1] - low[1]) + log_mu_0,
        low[2] + f * (high[2] - low[2]),
    )


@inline
def _combine(
    posterior: Array, n: int, p: int, plain: Logarithm, hot: Logarithm
) -> tuple[Lanes, Lanes]:
    """The albedo rho_0 [I0 + (1 - rho_c) I1], and its sigma."""
    rho_0 = load(posterior, (0, p))
    I0, I1 = np.exp(plain[0]), np.exp(hot[0])
    peak = (1 - load(posterior, (3 if n == 4 else 0, p))) * I1
    slope = vector(rho_0, (0, 0, 0, 0))
    slope[3] = -rho_0 * I1
    slope[0] = I0 + peak if n == 4 else I0 + peak + slope[3]
    slope[1] = rho_0 * (I0 * plain[1] + peak * hot[1])
    slope[2] = rho_0 * (I0 * plain[2] + peak * hot[2])
    variance, row = np.full_like(rho_0, 0.0), 2 * n
    for i in range(n):
        slope[i] *= load(posterior, (n + i, p))
        variance += slope[i] * slope[i]
        for j in range(i):
            variance += 2 * slope[i] * slope[j] * load(posterior, (row, p))
            row += 1
    return rho_0 * (I0 + peak), np.sqrt(np.abs(variance))


@kernel
def _integrate(posterior: Array, n: int, bhr: Array, dhr: Array, first: int, result: Array) -> None:
    """`posterior` has the solar zenith as its last row; `first` is the node of `dhr[0]`."""
    for p in range(0, posterior.shape[1], WIDTH):
        k, u = load(posterior, (1, p)), load(posterior, (2, p))
        valid = (k >= 0) & (k <= K_MAX) & (np.abs(u) < U_MAX)
        if not np.any(valid):
            continue
        k, u = np.where(valid, k, 1.0), np.where(valid, u, 0.0)
        plain, hot = _look_up(bhr, 0 * k, 0.0, k, u), _look_up(bhr, 0 * k, 1.0, k, u)
        value, sigma = _combine(posterior, n, p, plain, hot)
        store(result, (0, p), np.where(valid, value, np.nan))
        store(result, (1, p), np.where(valid, sigma, np.nan))
        sza = load(posterior, (len(posterior) - 1, p))
        valid = valid & (sza >= 0) & (sza < 90)
        place = np.where(valid, np.maximum(sza / SZA_STEP - first, 0.0), 0.0)
        log_mu_0 = np.log(np.cos(sza * RADIAN))
        plain = _under_sun(dhr, place, log_mu_0, 0.0, k, u)
        hot = _under_sun(dhr, place, log_mu_0, 1.0, k, u)
        value, sigma = _combine(posterior, n, p, plain, hot)
        store(result, (2, p), np.where(valid, value, np.nan))
        store(result, (3, p), np.where(valid, sigma, np.nan))

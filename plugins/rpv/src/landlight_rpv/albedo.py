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
_MAX_THETA = 0.99005  # 0.99, with room for rounding

# The tables hold these two integrals.
_I0 = 0.0
_I1 = 1.0


class Albedo(NamedTuple):
    """These are the white-sky (BHR) and black-sky (DHR) albedo, each shaped like a parameter."""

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
        model: ``"rpv"``, or ``"mrpv"``, whose parameters are r_0, k and b.

    Examples:
        With k = 1, theta = 0 and rho_c = 1 the surface is Lambertian, and its albedo is rho_0.

        >>> result = albedo([0.2, 1, 0, 1], [0.01, 0, 0, 0], np.zeros(6), sza=30)
        >>> round(float(result.bhr), 3), round(float(result.bhr_sigma), 3)
        (0.2, 0.01)
    """
    count = len(parameters)
    shape = np.shape(parameters[0])
    rows = [np.ravel(row) for row in (*parameters, *sigmas, *correlations)]
    white_sky = bhr_table(model)
    black_sky, first_node = _dhr_tables(np.asarray(sza), model)
    sun = np.broadcast_to(sza, shape).ravel()
    result = np.empty((4, sun.size), np.result_type(rows[0], np.float32))

    def integrate_strip(strip: slice) -> None:
        posterior = np.array([row[strip] for row in (*rows, sun)], float)
        _asymmetry_to_u(posterior, count, model)
        part = np.full((4, posterior.shape[1]), np.nan)
        _integrate(posterior, count, white_sky, black_sky, first_node, part)
        result[:, strip] = part

    for_strips(sun.size, integrate_strip, _STRIP)
    return Albedo(*result.reshape(4, *shape))


def _dhr_tables(sza: Array, model: str) -> tuple[Array, int]:
    """Return the tables that span these solar zeniths, and the node of the first table."""
    nodes = sza[(sza >= 0) & (sza < 90)] / SZA_STEP
    first = int(nodes.min()) if nodes.size else 0
    last = int(nodes.max(initial=0)) + 1
    return np.stack([dhr_table(node, model) for node in range(first, last + 1)]), first


def _asymmetry_to_u(posterior: Array, count: int, model: str) -> None:
    """Replace theta or b, and its sigma, by the tables' axis u."""
    value_row = 2
    sigma_row = count + 2
    if model == "mrpv":
        posterior[[value_row, sigma_row]] /= 2
        return
    theta = posterior[value_row]
    theta = np.where(np.abs(theta) <= _MAX_THETA, theta, np.nan)
    posterior[value_row] = np.arctanh(theta)
    posterior[sigma_row] /= 1 - theta**2


Logarithm = tuple[Lanes, Lanes, Lanes]
"""This is the logarithm of an integral, its slope in k, and its slope in u."""


@inline
def _look_up(table: Array, layer: Lanes, term: float, k: Lanes, u: Lanes) -> Logarithm:
    """Interpolate bilinearly in a table on (layer, k, u, term)."""
    _, k_count, u_count, terms = table.shape
    nodes_per_k = (k_count - 1) / K_MAX
    nodes_per_u = (u_count - 1) / (2 * U_MAX)
    i = np.minimum(np.floor(k * nodes_per_k), k_count - 2)
    j = np.floor((u + U_MAX) * nodes_per_u)
    k_fraction = k * nodes_per_k - i
    u_fraction = (u + U_MAX) * nodes_per_u - j

    node = (layer * k_count + i) * u_count + j
    index = node * terms + term
    corner = gather(table, index)
    along_k = gather(table, index + u_count * terms) - corner
    along_u = gather(table, index + terms) - corner
    far_corner = gather(table, index + (u_count + 1) * terms)
    twist = far_corner - corner - along_k - along_u
    slope_k = along_k + u_fraction * twist
    slope_u = along_u + k_fraction * twist
    value = corner + k_fraction * slope_k + u_fraction * along_u
    return value, slope_k * nodes_per_k, slope_u * nodes_per_u


@inline
def _under_sun(
    table: Array, position: Lanes, log_mu_0: Lanes, term: float, k: Lanes, u: Lanes
) -> Logarithm:
    """Interpolate between the tables of two solar zeniths, and put mu_0^(k - 1) back."""
    layer = np.minimum(np.floor(position), len(table) - 2)
    low = _look_up(table, layer, term, k, u)
    high = _look_up(table, layer + 1, term, k, u)
    fraction = position - layer
    value = low[0] + fraction * (high[0] - low[0])
    slope_k = low[1] + fraction * (high[1] - low[1])
    slope_u = low[2] + fraction * (high[2] - low[2])
    return value + (k - 1) * log_mu_0, slope_k + log_mu_0, slope_u


@inline
def _combine(
    posterior: Array, count: int, pixel: int, log_I0: Logarithm, log_I1: Logarithm
) -> tuple[Lanes, Lanes]:
    """Return the albedo rho_0 [I0 + (1 - rho_c) I1], and its sigma."""
    has_rho_c = count == 4  # Otherwise rho_c is rho_0.
    rho_0 = load(posterior, (0, pixel))
    rho_c = load(posterior, (3 if has_rho_c else 0, pixel))
    I0 = np.exp(log_I0[0])
    I1 = np.exp(log_I1[0])
    peak = (1 - rho_c) * I1

    # These are the albedo's slopes in rho_0, k, u and rho_c.
    slope = vector(rho_0, (0, 0, 0, 0))
    slope[3] = -rho_0 * I1
    slope[0] = I0 + peak if has_rho_c else I0 + peak + slope[3]
    slope[1] = rho_0 * (I0 * log_I0[1] + peak * log_I1[1])
    slope[2] = rho_0 * (I0 * log_I0[2] + peak * log_I1[2])

    variance = np.full_like(rho_0, 0.0)
    correlation_row = 2 * count
    for i in range(count):
        slope[i] *= load(posterior, (count + i, pixel))
        variance += slope[i] * slope[i]
        for j in range(i):
            variance += 2 * slope[i] * slope[j] * load(posterior, (correlation_row, pixel))
            correlation_row += 1
    return rho_0 * (I0 + peak), np.sqrt(np.abs(variance))


@kernel
def _integrate(
    posterior: Array, count: int, bhr: Array, dhr: Array, first_node: int, result: Array
) -> None:
    """Fill `result`, on (4, pixel), with the fields of `Albedo`.

    The rows of `posterior` are the `count` parameters, their sigmas, their correlations and the
    solar zenith. `bhr` and `dhr` are the tables, and `first_node` is the node of `dhr[0]`.
    """
    for pixel in range(0, posterior.shape[1], WIDTH):
        k = load(posterior, (1, pixel))
        u = load(posterior, (2, pixel))
        valid = (k >= 0) & (k <= K_MAX) & (np.abs(u) < U_MAX)
        if not np.any(valid):
            continue
        k = np.where(valid, k, 1.0)
        u = np.where(valid, u, 0.0)

        only_layer = np.full_like(k, 0.0)
        log_I0 = _look_up(bhr, only_layer, _I0, k, u)
        log_I1 = _look_up(bhr, only_layer, _I1, k, u)
        value, sigma = _combine(posterior, count, pixel, log_I0, log_I1)
        store(result, (0, pixel), np.where(valid, value, np.nan))
        store(result, (1, pixel), np.where(valid, sigma, np.nan))

        sza = load(posterior, (len(posterior) - 1, pixel))
        valid = valid & (sza >= 0) & (sza < 90)
        position = np.where(valid, np.maximum(sza / SZA_STEP - first_node, 0.0), 0.0)
        log_mu_0 = np.log(np.cos(sza * RADIAN))
        log_I0 = _under_sun(dhr, position, log_mu_0, _I0, k, u)
        log_I1 = _under_sun(dhr, position, log_mu_0, _I1, k, u)
        value, sigma = _combine(posterior, count, pixel, log_I0, log_I1)
        store(result, (2, pixel), np.where(valid, value, np.nan))
        store(result, (3, pixel), np.where(valid, sigma, np.nan))

"""The compiled retrieval: 16 pixels at a time, in single precision.

Within a class, the spectrum z and the targets are jointly Gaussian, so that the posterior of a
target has a closed form. With L L' the covariance of z plus the pixel's noise, and with
u = L^-1 (z - mean) and v = L^-1 (the target's covariance with z), the posterior's mean is the
prior's plus u.v, and its variance the prior's less v.v. One Cholesky factorisation gives all three,
if z - mean and those covariances are put below the matrix as further rows.

The likelihood is Student's t in place of the Gaussian, since real surfaces stray from the model far
more often than a Gaussian allows.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, inline, kernel, load, load_whole, rsqrt, store
from landlight_tip.spectral.ensemble import SECANTS
from landlight_tip.spectral.mixture import DARK, HAZY, OTHER, Mixture

Array = NDArray[np.floating[Any]]

TARGETS = 3  # lai, fapar and fapar_direct
# The rows of the result: the targets, their sigmas, and then these.
CHI_SQUARED, CHANNELS, P_HAZY, P_OTHER = range(2 * TARGETS, 2 * TARGETS + 4)
RESULT_ROWS = P_OTHER + 1

FREEDOM = 10.0  # the degrees of freedom of Student's t
NEGLIGIBLE = 12.0  # a class whose log-probability is this far below the best gets no weight
UNKNOWN = 100.0  # the sigma in z of a missing channel

# The rows of `observed`, and of each class in `posteriors` after its targets and their variances.
_Z, _NOISE, _SEEN = range(3)
_LOG_PROBABILITY, _MISFIT = range(2 * TARGETS, 2 * TARGETS + 2)


@inline
def _observe(albedo: Array, sigma: Array, pixel: int, observed: Array) -> Lanes:
    """Fill `observed` on (row, channel, lane), and return the number of valid channels."""
    count = np.full_like(load(albedo, (0, pixel)), 0.0)
    for channel in range(len(albedo)):
        value = load(albedo, (channel, pixel))
        is_valid = np.isfinite(value)
        z = np.log(np.maximum(value, -0.5 * DARK) + DARK)
        noise = load(sigma, (channel, pixel)) / (np.maximum(value, 0.0) + DARK)
        store(observed, (_Z, channel, 0), np.where(is_valid, z, 0.0))
        store(observed, (_NOISE, channel, 0), np.where(is_valid, np.minimum(noise, 3.0), 0.0))
        seen = np.where(is_valid, np.full_like(value, 1.0), 0.0)
        store(observed, (_SEEN, channel, 0), seen)
        count += seen
    return count


@inline
def _weigh_suns(sza: Lanes, sun_weights: Array) -> None:
    """Fill the weights that interpolate linearly between `SECANTS`. They are NaN without a sun."""
    secant = np.minimum(1 / np.cos(sza * (np.pi / 180)), SECANTS[-1])
    secant = np.where((sza >= 0) & (sza < 90), secant, np.nan)
    below = np.full_like(secant, 1.0)  # how far the sun has come from the node before
    for node in range(len(SECANTS)):
        above = 0 * secant
        if node + 1 < len(SECANTS):
            above = (secant - SECANTS[node]) * (1 / (SECANTS[node + 1] - SECANTS[node]))
            above = np.minimum(np.maximum(above, 0.0), 1.0)
        store(sun_weights, (node, 0), below - above)
        below = above


@inline
def _eliminate(factor: Array, row: int, column: int, value: Lanes) -> Lanes:
    """Subtract from an element of the matrix what the earlier columns of L account for."""
    for earlier in range(column):
        value -= load_whole(factor, (row, earlier, 0)) * load_whole(factor, (column, earlier, 0))
    return value


@inline
def _solve_element(factor: Array, row: int, column: int, value: Lanes) -> Lanes:
    """Turn an element below the diagonal into that of L, whose diagonal holds reciprocals."""
    value = _eliminate(factor, row, column, value) * load_whole(factor, (column, column, 0))
    store(factor, (row, column, 0), value)
    return value


@inline
def _factorise(
    mixture: Mixture, number: int, observed: Array, correlation: Lanes, factor: Array
) -> tuple[Lanes, Lanes]:
    """Fill L and u for one class. Return the logarithm of 1 / det(L), and chi-squared."""
    n = observed.shape[1]
    inverse_determinant = np.full_like(correlation, 1.0)
    chi_squared = np.full_like(correlation, 0.0)
    for i in range(n):
        noise = load_whole(observed, (_NOISE, i, 0))
        seen = load_whole(observed, (_SEEN, i, 0))
        shared = correlation * noise
        for j in range(i):
            element = mixture.covariance[number, i, j] + shared * load_whole(
                observed, (_NOISE, j, 0)
            )
            _solve_element(factor, i, j, element)
        variance = mixture.covariance[number, i, i] + noise * noise + (1 - seen) * UNKNOWN**2
        reciprocal = rsqrt(_eliminate(factor, i, i, variance))
        store(factor, (i, i, 0), reciprocal)
        inverse_determinant *= reciprocal
        residual = seen * (load_whole(observed, (_Z, i, 0)) - mixture.mean[number, i])
        u = _solve_element(factor, n, i, residual)
        chi_squared += u * u
    return np.log(inverse_determinant), chi_squared


@inline
def _of_target(table: Array, target: int, sun_weights: Array) -> Lanes:
    """Take a target's entry of a class's table. That of direct light depends on the sun."""
    first_weight = load_whole(sun_weights, (0, 0))
    if target < TARGETS - 1:
        return np.full_like(first_weight, table[target])
    total = first_weight * table[target]
    for node in range(1, len(SECANTS)):
        total += load_whole(sun_weights, (node, 0)) * table[target + node]
    return total


@inline
def _condition(
    mixture: Mixture, number: int, widening: Lanes, sun_weights: Array, factor: Array, out: Array
) -> None:
    """Put the posterior mean and variance of each target in one class into `out`."""
    n = factor.shape[1]
    for target in range(TARGETS):
        mean = _of_target(mixture.target_mean[number], target, sun_weights)
        variance = _of_target(mixture.target_variance[number], target, sun_weights)
        for i in range(n):
            covariance = _of_target(mixture.cross_covariance[number, :, i], target, sun_weights)
            v = _solve_element(factor, n + 1, i, covariance)
            mean += v * load_whole(factor, (n, i, 0))
            variance -= v * v
        store(out, (target, 0), mean)
        store(out, (TARGETS + target, 0), widening * np.maximum(variance, 0.0))


@inline
def _combine(mixture: Mixture, posteriors: Array, best: Lanes, result: Array, pixel: int) -> None:
    """Weigh the classes. `best` is the greatest log-probability among the canopies."""
    zero = np.full_like(best, 0.0)
    of_canopies = of_hazy = of_others = chi_squared = zero
    for number in range(len(posteriors)):
        below_best = best - load_whole(posteriors, (number, _LOG_PROBABILITY, 0))
        weight = np.where(below_best < NEGLIGIBLE, np.exp(np.minimum(-below_best, 50.0)), 0.0)
        store(posteriors, (number, _LOG_PROBABILITY, 0), weight)
        if mixture.group[number] == OTHER:
            of_others += weight
            continue
        of_canopies += weight
        chi_squared += weight * load_whole(posteriors, (number, _MISFIT, 0))
        if mixture.group[number] == HAZY:
            of_hazy += weight
    store(result, (CHI_SQUARED, pixel), chi_squared / of_canopies)
    store(result, (P_HAZY, pixel), of_hazy / of_canopies)
    store(result, (P_OTHER, pixel), of_others / (of_others + of_canopies))

    for target in range(TARGETS):
        first_moment = second_moment = zero
        for number in range(len(posteriors)):
            if mixture.group[number] != OTHER:
                weight = load_whole(posteriors, (number, _LOG_PROBABILITY, 0))
                mean = load_whole(posteriors, (number, target, 0))
                variance = load_whole(posteriors, (number, TARGETS + target, 0))
                # A class without weight may hold the values of other pixels.
                first_moment += np.where(weight > 0, weight * mean, 0.0)
                second_moment += np.where(weight > 0, weight * (mean * mean + variance), 0.0)
        mean = first_moment / of_canopies
        variance = np.maximum(second_moment / of_canopies - mean * mean, 0.0)
        store(result, (target, pixel), mean)
        store(result, (TARGETS + target, pixel), np.sqrt(variance))


@kernel
def retrieve_pixels(
    albedo: Array, sigma: Array, correlation: Array, sza: Array, mixture: Mixture, result: Array
) -> None:
    """Compute the posterior of every pixel.

    Args:
        albedo: The white-sky albedo on (channel, pixel), with NaN where a channel is missing.
        sigma: Its standard deviation, finite wherever the albedo is.
        correlation: The correlation of the errors of any two channels, on (pixel,).
        sza: The solar zenith in degrees, on (pixel,).
        mixture: The classes, in single precision.
        result: Receives `RESULT_ROWS` values for each pixel. Those of an empty pixel mean nothing.
    """
    n = len(albedo)
    observed = np.empty((3, n, WIDTH), np.float32)
    sun_weights = np.empty((len(SECANTS), WIDTH), np.float32)
    factor = np.empty((n + 2, n, WIDTH), np.float32)
    posteriors = np.zeros((len(mixture.mean), _MISFIT + 1, WIDTH), np.float32)
    for pixel in range(0, albedo.shape[1], WIDTH):
        count = _observe(albedo, sigma, pixel, observed)
        store(result, (CHANNELS, pixel), count)
        if not np.any(count > 0):
            continue
        _weigh_suns(load(sza, pixel), sun_weights)
        rho = load(correlation, pixel)
        best = np.full_like(count, -np.inf)
        for number in range(len(posteriors)):
            log_density, chi_squared = _factorise(mixture, number, observed, rho, factor)
            log_density -= 0.5 * (FREEDOM + count) * np.log(1 + chi_squared * (1 / FREEDOM))
            log_probability = log_density + mixture.log_share[number]
            store(posteriors, (number, _LOG_PROBABILITY, 0), log_probability)
            store(posteriors, (number, _MISFIT, 0), chi_squared)
            if mixture.group[number] == OTHER:
                continue
            best = np.maximum(best, log_probability)
            if np.any(best - log_probability < NEGLIGIBLE):
                widening = (FREEDOM + chi_squared) / (FREEDOM + count - 2)
                _condition(mixture, number, widening, sun_weights, factor, posteriors[number])
        _combine(mixture, posteriors, best, result, pixel)

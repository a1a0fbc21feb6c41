"""Bounded Levenberg-Marquardt minimisation, one small problem per lane.

Symmetric matrices use their lower triangle only.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from landlight.lanes._access import matrix, vector
from landlight.lanes._compile import inline
from landlight.lanes._types import Lanes

Bounds = tuple[tuple[float, ...], tuple[float, ...]]

# The longest step, as a fraction of the distance between the bounds. A longer one could leap into
# another valley.
_MAX_STEP = 0.2


@inline
def _factorise(a: Lanes) -> None:
    """Factorise A = L D L' in place, leaving L below the diagonal and 1/D on it."""
    scaled = vector(a[0, 0], a)
    for i in range(len(a)):
        pivot = a[i, i]
        for j in range(i):
            scaled[j] = a[i, j]
            for m in range(j):
                scaled[j] -= scaled[m] * a[j, m]
            a[i, j] = scaled[j] * a[j, j]
            pivot -= scaled[j] * a[i, j]
        a[i, i] = 1.0 / pivot


@inline
def _solve(factors: Lanes, b: Lanes) -> None:
    """Replace b by the solution of A x = b, given the factors of A."""
    n = len(b)
    for i in range(n):
        for j in range(i):
            b[i] -= factors[i, j] * b[j]
    for back in range(n):
        i = n - 1 - back
        b[i] *= factors[i, i]
        for j in range(i + 1, n):
            b[i] -= factors[j, i] * b[j]


@inline
def invert_symmetric(a: Lanes, inverse: Lanes) -> None:
    """Invert a symmetric, positive definite `matrix` of lanes.

    Args:
        a: The matrix. Only its lower triangle is read, and that is overwritten.
        inverse: A matrix of the same size, which receives the whole inverse.
    """
    _factorise(a)
    column = vector(a[0, 0], a)
    for j in range(len(a)):
        for i in range(len(a)):
            column[i] = 1.0 if i == j else 0.0
        _solve(a, column)
        for i in range(len(a)):
            inverse[i, j] = column[i]


@inline
def _propose(
    x: Lanes, gradient: Lanes, hessian: Lanes, damping: Lanes, bounds: Bounds, trial: Lanes
) -> Lanes:
    """Fill `trial` with a damped step cut to the bounds; return the fall in cost expected."""
    lower, upper = bounds
    system = matrix(damping, x)
    step = vector(damping, x)
    free = vector(damping, x)
    for i in range(len(x)):
        # A parameter is held where it lies on a bound and the descent leads outwards.
        held_below = (x[i] <= lower[i]) & (gradient[i] > 0)
        held_above = (x[i] >= upper[i]) & (gradient[i] < 0)
        held = held_below | held_above
        free[i] = np.where(held, 0.0, np.full_like(damping, 1.0))
        step[i] = -gradient[i] * free[i]
        system[i, i] = hessian[i, i] * (1.0 + damping)
        for j in range(i):
            system[i, j] = hessian[i, j] * free[i] * free[j]
    _factorise(system)
    _solve(system, step)

    fall = np.full_like(damping, 0.0)
    length = np.full_like(damping, 1.0)  # in units of the longest step allowed
    for i in range(len(x)):
        fall += 0.5 * step[i] * (damping * hessian[i, i] * step[i] - gradient[i])
        longest = _MAX_STEP * (upper[i] - lower[i]) + 1e-30
        length = np.maximum(length, np.abs(step[i]) * (1 / longest))
    share = 1 / length
    for i in range(len(x)):
        trial[i] = np.minimum(np.maximum(x[i] + share * step[i], lower[i]), upper[i])
    return fall * share * (2 - share)


@inline
def _take(where: Lanes, source: Lanes, target: Lanes) -> None:
    for i in range(len(source)):
        target[i] = np.where(where, source[i], target[i])


@inline
def _take_triangle(where: Lanes, source: Lanes, target: Lanes) -> None:
    for i in range(len(source)):
        for j in range(i + 1):
            target[i, j] = np.where(where, source[i, j], target[i, j])


def minimiser(evaluate: Callable[..., Lanes]) -> Callable[..., tuple[Lanes, Lanes]]:
    """Build the solver for one cost function. Call this at module level, so that it is cached.

    Args:
        evaluate: An `inline` function ``(x, data, gradient, hessian) -> cost``, which fills
            the gradient and the lower triangle of the Gauss-Newton Hessian.

    Returns:
        An `inline` function ``(x, hessian, data, bounds, tolerance, max_steps)``. It moves `x`
        from the start to the minimum, leaves the Hessian there, and returns ``(cost,
        converged)``. A lane converges when a step would lower its cost by less than
        `tolerance`; one whose cost is NaN at the start is idle.
    """

    @inline
    def minimise(
        x: Lanes, hessian: Lanes, data: Any, bounds: Bounds, tolerance: float, max_steps: int
    ) -> tuple[Lanes, Lanes]:
        like = x[0]
        gradient = vector(like, x)
        trial = vector(like, x)
        trial_gradient = vector(like, x)
        trial_hessian = matrix(like, x)
        cost = np.full_like(like, np.inf)
        expected = np.full_like(like, 1.0)
        damping = np.full_like(like, 1e-3)
        searching = cost > 0  # true in every lane
        converged = cost < 0  # false in every lane
        _take(searching, x, trial)
        for step in range(max_steps + 1):
            trial_cost = evaluate(trial, data, trial_gradient, trial_hessian)
            better = searching & (trial_cost < cost)
            if step == 0:
                searching = better
            _take(better, trial, x)
            _take(better, trial_gradient, gradient)
            _take_triangle(better, trial_hessian, hessian)
            # Damping follows the ratio of the actual to the expected fall (Nielsen 1999).
            excess = 2.0 * np.minimum((cost - trial_cost) / expected, 1.0) - 1.0
            eased = damping * np.maximum(1.0 - excess * excess * excess, 0.1)
            damping = np.where(better, eased, np.maximum(6.0 * damping, 1e-5))
            cost = np.where(better, trial_cost, cost)
            expected = _propose(x, gradient, hessian, damping, bounds, trial)
            arrived = searching & (np.abs(expected) < tolerance)
            _take(arrived, trial, x)  # too small a step to need checking
            converged = converged | arrived
            searching = searching & ~arrived
            if not np.any(searching):
                break
        return np.where(np.isfinite(cost), cost, np.nan), converged

    return minimise

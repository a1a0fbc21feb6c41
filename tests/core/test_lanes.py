import numpy as np
import pytest
from numba import njit
from scipy.optimize import lsq_linear

from landlight.lanes import (
    WIDTH,
    gather,
    inline,
    invert_symmetric,
    load,
    matrix,
    minimiser,
    rsqrt,
    store,
    vector,
)


@njit
def elementary(x, out):
    for i in range(0, len(x), WIDTH):
        value = load(x, i)
        store(out, (0, i), np.exp(value))
        store(out, (1, i), np.log(value))
        store(out, (2, i), np.sin(value))
        store(out, (3, i), np.cos(value))
        store(out, (6, i), rsqrt(value))
        store(out, (5, i), np.arccos(value))
        store(out, (4, i), np.where(value > 1, np.floor(value), np.maximum(-value, 0.5) / 3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_functions_match_numpy(dtype):
    x = np.concatenate(
        [np.linspace(-13, 13, 2000), np.geomspace(1e-20, 12, 1000), [np.nan]]
    ).astype(dtype)
    out = np.zeros((8, len(x)), dtype)  # the last row shows a store that overruns
    elementary(x, out)
    exact, eps = x.astype(np.longdouble), np.finfo(dtype).eps
    np.testing.assert_allclose(out[0], np.exp(exact), rtol=4 * eps)
    np.testing.assert_allclose(out[1], np.log(np.where(x > 0, exact, np.nan)), rtol=4 * eps)
    np.testing.assert_allclose(out[2:4], [np.sin(exact), np.cos(exact)], rtol=0, atol=8 * eps)
    np.testing.assert_array_equal(out[4], np.where(x > 1, np.floor(x), np.maximum(-x, 0.5) / 3))
    np.testing.assert_allclose(out[5][abs(x) <= 1], np.arccos(exact[abs(x) <= 1]), rtol=4 * eps)
    np.testing.assert_allclose(out[6][x > 0], exact[x > 0] ** -0.5, rtol=4 * eps)
    assert not out[7].any()


def test_gather():
    @njit
    def pick(table, index, out):
        store(out, 0, gather(table, load(index, 0)))

    table, index, out = np.arange(40.0).reshape(5, 8) ** 2, np.arange(31.0, -1, -2), np.empty(WIDTH)
    pick(table, index, out)
    np.testing.assert_array_equal(out, index**2)


@inline
def linear_problem(x, data, gradient, hessian):
    A, b = data
    cost = np.full_like(x[0], 0.0)
    for i in range(len(x)):
        gradient[i] = 0.0
        for j in range(len(x)):
            hessian[i, j] = 0.0
    for row in range(len(A)):
        residual = -load(b, (row, 0))
        for i in range(len(x)):
            residual += A[row, i] * x[i]
        cost += 0.5 * residual * residual
        for i in range(len(x)):
            gradient[i] += A[row, i] * residual
            for j in range(len(x)):
                hessian[i, j] += A[row, i] * A[row, j]
    return cost


minimise = minimiser(linear_problem)


def test_the_minimiser_matches_scipy_on_and_off_its_bounds():
    @njit
    def solve(A, b, bounds, solution, covariance):
        like = load(b, (0, 0))
        x = vector(like, bounds[0])
        hessian = matrix(like, bounds[0])
        inverse = matrix(like, bounds[0])
        for i in range(len(x)):
            x[i] = 0.0
        minimise(x, hessian, (A, b), bounds, 1e-14, 200)
        invert_symmetric(hessian, inverse)
        for i in range(len(x)):
            store(solution, (i, 0), x[i])
            for j in range(len(x)):
                store(covariance, (i, j, 0), inverse[i, j])

    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(8, 3)) + 1, rng.normal(size=(8, 13))
    solution, covariance = np.empty((3, 13)), np.empty((3, 3, 13))
    solve(A, b, ((-0.3,) * 3, (0.4,) * 3), solution, covariance)
    expected = np.transpose([lsq_linear(A, column, (-0.3, 0.4), "bvls").x for column in b.T])
    assert 3 < np.isin(expected, (-0.3, 0.4)).sum() < 30
    np.testing.assert_allclose(solution, expected, atol=1e-7)
    np.testing.assert_allclose(covariance[..., 5], np.linalg.inv(A.T @ A))

"""Random numbers that are the same in every run and release, and that sample evenly."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

SAMPLES = 512
"""The number of surfaces that stand for one class."""

_DIMENSIONS = 40


class Draws:
    """Hands out independent variables, each with one value for every sample."""

    def __init__(self) -> None:
        """Draw them all, with a mean of exactly 0, a variance of 1 and no correlation."""
        # Unlike the newer generators, this one promises the same stream in every NumPy.
        normal = np.random.RandomState(0).standard_normal((SAMPLES, _DIMENSIONS))
        normal -= normal.mean(axis=0)
        root = np.linalg.cholesky(normal.T @ normal / SAMPLES)
        self._unused = list(np.linalg.solve(root, normal.T))

    def normal(self, count: int = 1) -> NDArray[np.float64]:
        """Return `count` standard normal variables, on (sample, count)."""
        return np.column_stack([self._unused.pop() for _ in range(count)])

    def uniform(self, low: float = 0, high: float = 1) -> NDArray[np.float64]:
        """Return a uniform variable, on (sample, 1)."""
        return low + (high - low) * ndtr(self.normal())

    def log_normal(self, median: float, sigma: float) -> NDArray[np.float64]:
        """Return a variable whose logarithm has the standard deviation `sigma`, on (sample, 1)."""
        return median * np.exp(sigma * self.normal())

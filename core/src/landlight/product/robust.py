"""Statistics that missing values do not upset."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def finite_median(values: ArrayLike, axis: int = 0) -> NDArray[np.floating[Any]]:
    """Return the median of the finite values along an axis, or NaN where there are none.

    Unlike `numpy.nanmedian`, it is fast along short axes and gives no warning.

    Examples:
        >>> finite_median([[1, np.nan], [2, np.nan], [np.inf, np.nan]])
        array([1.5, nan])
    """
    finite = np.where(np.isfinite(values), values, np.nan)
    finite = np.moveaxis(finite, axis, -1)
    if not finite.shape[-1]:
        return np.full(finite.shape[:-1], np.nan)

    # Sorting puts NaN last, so the middle follows from the count of finite values.
    count = np.isfinite(finite).sum(axis=-1, keepdims=True)
    lower = np.maximum(count - 1, 0) // 2
    upper = count // 2
    middle = np.concatenate([lower, upper], axis=-1)
    return np.take_along_axis(np.sort(finite), middle, axis=-1).mean(axis=-1)

"""Statistics that missing values do not upset."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def finite_median(values: ArrayLike, axis: int = 0) -> NDArray[np.floating[Any]]:
    """Like `numpy.nanmedian`, but fast along short axes, and silently NaN where nothing is."""
    values = np.moveaxis(np.where(np.isfinite(values), values, np.nan), axis, -1)
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(np.sort(values), middle, axis=-1).mean(axis=-1)

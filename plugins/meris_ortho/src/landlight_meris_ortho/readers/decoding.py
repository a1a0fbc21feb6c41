"""Turning the numbers that a file stores into physical values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.readers.level1 import Read

_NEAR_ORIGIN = 0.5  # degrees of latitude and longitude together


def scaled(
    read: Read,
    scale: float,
    offset: float = 0.0,
    fill: Any = None,
    dtype: Any = np.float32,
    valid: Any = None,
) -> Read:
    """Return a reader of number x scale + offset.

    Args:
        read: The reader of the stored numbers.
        scale: The factor from a number to its value.
        offset: The value of the number 0.
        fill: The number, or the numbers, that become NaN.
        dtype: The floating-point type of the values.
        valid: The least and the greatest valid number. Those outside become NaN.
    """
    fills = () if fill is None else np.atleast_1d(fill)

    def physical(rows: slice, columns: slice) -> NDArray[Any]:
        numbers = read(rows, columns)
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.multiply(numbers, scale, dtype=dtype)
            if offset:
                values += offset
        for missing in fills:
            if not np.isnan(missing):
                values[numbers == missing] = np.nan
        if valid is not None:
            values[(numbers < valid[0]) | (numbers > valid[1])] = np.nan
        return values

    return physical


def positions(latitude: Read, longitude: Read) -> dict[str, Read]:
    """Return readers of both that give NaN for impossible values and for empty pixels.

    Products mark an empty pixel by the position 0, 0.
    """

    def checked(own: Read, other: Read, limit: float) -> Read:
        def read(rows: slice, columns: slice) -> NDArray[Any]:
            values = own(rows, columns)
            values[np.abs(values) > limit] = np.nan
            if (values == 0).any():
                from_origin = np.abs(values) + np.abs(other(rows, columns))
                at_origin = from_origin == 0
                near_origin = (from_origin > 0) & (from_origin < _NEAR_ORIGIN)
                # One pixel may truly lie there, if its neighbours are near.
                if at_origin.sum() > 1 or not near_origin.any():
                    values[at_origin] = np.nan
            return values

        return read

    return {
        "latitude": checked(latitude, longitude, 90),
        "longitude": checked(longitude, latitude, 360),
    }

"""Describing the variables that readers and algorithms make."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.strips import map_in_order

_MANTISSA_BITS = 23  # of float32
_PART = 1 << 17  # values that are rounded at a time, so that they stay in the cache


@dataclass(frozen=True)
class Display:
    """Asks reports for a map of a variable.

    Attributes:
        colormap: The name of a matplotlib colormap.
        limits: The values at its two ends. If None, they are taken from the data.
    """

    colormap: str
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Field:
    """The description of an output variable.

    Attributes:
        long_name: What the variable is.
        units: Its units, as CF spells them.
        bits: The mantissa bits worth keeping of float32 data, or None for all 23. The rest is
            noise that would only fill the disk. 15 bits leave a relative error below 1.6e-5.
        display: How reports map it. None leaves it out of them.

    Examples:
        >>> heights = np.array([12.34, 0.5], np.float32)
        >>> variable = Field("canopy height", "m", bits=4).on(["row"], heights)
        >>> variable.values, variable.attrs["units"]
        (array([12.5,  0.5], dtype=float32), 'm')
        >>> heights
        array([12.34,  0.5 ], dtype=float32)
    """

    long_name: str
    units: str = "1"
    bits: int | None = 15
    display: Display | None = None

    def on(
        self, dims: Sequence[Hashable], data: NDArray[Any], *, in_place: bool = False
    ) -> xr.Variable:
        """Make the variable, with float32 values rounded to `bits`.

        Rounding here, not when writing, makes a run that starts from a file equal to one that
        does not.

        Args:
            dims: The names of the array's dimensions.
            data: The values, which are left unchanged. An array that needs no rounding is not
                copied. A lazy array is not rounded.
            in_place: Hand `data` over, so that it can be rounded without a copy.
        """
        attrs: dict[str, Any] = {"long_name": self.long_name, "units": self.units}
        if self.bits is not None and data.dtype == np.float32 and isinstance(data, np.ndarray):
            data = _rounded(data, self.bits, in_place)
            attrs["significant_bits"] = np.int32(self.bits)
        if self.display:
            attrs["colormap"] = self.display.colormap
            if self.display.limits:
                attrs["display_range"] = np.array(self.display.limits, float)
        return xr.Variable(dims, data, attrs)

    def sigma(self, bits: int | None = 10, display: Display | None = None) -> "Field":
        """Return the description of this variable's uncertainty, which has the same units."""
        return Field(f"standard deviation of {self.long_name}", self.units, bits, display)


def _rounded(data: NDArray[np.float32], bits: int, in_place: bool) -> NDArray[np.float32]:
    """Return an array with only the first `bits` of each mantissa, rounded to the nearest."""
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data, np.nan)
    source = np.asarray(data, order="C")
    is_ours = in_place or not np.may_share_memory(source, data)
    result = source if is_ours and source.flags.writeable else np.empty_like(source)

    last_bit = 1 << (_MANTISSA_BITS - bits)
    half = np.uint32(last_bit // 2)
    kept_bits = ~np.uint32(last_bit - 1)

    def round_part(start: int) -> None:
        part = result.reshape(-1)[start : start + _PART]
        if result is not source:
            part[:] = source.reshape(-1)[start : start + _PART]
        # Rounding would carry some of NaN's many bit patterns over into numbers.
        np.copyto(part, np.nan, where=np.isnan(part))
        words = part.view(np.uint32)
        words += half
        words &= kept_bits

    for _ in map_in_order(round_part, range(0, result.size, _PART)):
        pass
    return result

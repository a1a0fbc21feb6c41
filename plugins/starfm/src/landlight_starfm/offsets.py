"""Noticing images that differ by the offset which Sentinel-2 has stored since January 2022.

A reflectance is stored 0.1 higher in the later files. Plain rasters do not say which sort they are.
"""

import numpy as np
from numpy.typing import NDArray

from landlight import warn

_OFFSET = 0.1
_TOLERANCE = 0.025  # two sensors, or two days of one sensor, may differ by this much anyway
_MIN_PIXELS = 21


class OffsetWatch:
    """Compares the pairs of a run, and warns once if the offset lies between two of them."""

    def __init__(self) -> None:
        self._gaps: dict[str, NDArray[np.float64]] = {}
        self._has_warned = False

    def note(self, label: str, fine: NDArray[np.float32], coarse: NDArray[np.float32]) -> None:
        """Take in a (band, y, x) sample of both images of a pair."""
        differences = (fine - coarse).reshape(len(fine), -1)
        if self._has_warned or np.isfinite(differences).sum(axis=1).min() < _MIN_PIXELS:
            return
        gap = np.nanmedian(differences, axis=1).astype(float)
        for other, other_gap in self._gaps.items():
            if _is_offset(gap) and _is_offset(gap - other_gap):
                self._warn(label, other)
            elif _is_offset(other_gap) and _is_offset(other_gap - gap):
                self._warn(other, label)
        self._gaps[label] = gap

    def _warn(self, brighter: str, darker: str) -> None:
        if not self._has_warned:
            warn(
                f"Against its coarse image, {brighter} is {_OFFSET} brighter in every band than "
                f"{darker} is, as if it held the offset of Sentinel-2. If so, set "
                f"input.fine_reader.offset=-{_OFFSET} and input.fine_reader.offset_since to the "
                "first day that has it, which is usually 2022-01-25."
            )
        self._has_warned = True


def _is_offset(difference: NDArray[np.float64]) -> bool:
    return bool((np.abs(difference - _OFFSET) < _TOLERANCE).all())

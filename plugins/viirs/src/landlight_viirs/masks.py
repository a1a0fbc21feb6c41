"""The seven quality fields of VNP09GA, QF1 to QF7, as flags."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight_viirs.bands import Band

QualityFields = Mapping[int, NDArray[Any]]
"""The (y, x) values of each quality field, by its number."""


class _Part(NamedTuple):
    """Some neighbouring bits of a quality field."""

    field: int
    first_bit: int
    width: int = 1

    def of(self, fields: QualityFields) -> NDArray[Any]:
        """Return the number that these bits hold."""
        mask = (1 << self.width) - 1
        return (fields[self.field] >> self.first_bit) & mask


# For each flag, the parts that raise it and the values at which they do.
_CAUSES: dict[str, list[tuple[_Part, tuple[int, ...]]]] = {
    "cloud": [(_Part(1, 2, width=2), (2, 3))],
    "low_sun": [(_Part(1, 4), (1,)), (_Part(1, 5), (1,))],
    "water": [(_Part(2, 0, width=3), (2, 3))],
    "cloud_shadow": [(_Part(2, 3), (1,))],
    "high_aerosol": [(_Part(2, 4), (1,)), (_Part(7, 2, width=2), (3,))],
    "snow": [(_Part(2, 5), (1,)), (_Part(7, 0), (1,))],
    "thin_cirrus": [(_Part(2, 6), (1,)), (_Part(2, 7), (1,)), (_Part(7, 4), (1,))],
    "near_cloud": [(_Part(7, 1), (1,))],
}

# For each band, the bit that marks bad input and the bit that marks a bad result.
_FAULTS = {
    "M1": (_Part(3, 0), _Part(5, 2)),
    "M2": (_Part(3, 1), _Part(5, 3)),
    "M3": (_Part(3, 2), _Part(5, 4)),
    "M4": (_Part(3, 3), _Part(5, 5)),
    "M5": (_Part(3, 4), _Part(5, 6)),
    "M7": (_Part(3, 5), _Part(5, 7)),
    "M8": (_Part(3, 6), _Part(6, 0)),
    "M10": (_Part(3, 7), _Part(6, 1)),
    "M11": (_Part(4, 0), _Part(6, 2)),
    "I1": (_Part(4, 1), _Part(6, 3)),
    "I2": (_Part(4, 2), _Part(6, 4)),
    "I3": (_Part(4, 3), _Part(6, 5)),
}


def needed_fields(bands: list[Band]) -> list[int]:
    """Return the numbers of the quality fields that say something of these bands."""
    numbers: set[int] = set()
    for causes in _CAUSES.values():
        numbers.update(part.field for part, _ in causes)
    for band in bands:
        numbers.update(part.field for part in _FAULTS[band.label])
    return sorted(numbers)


def surface_state(fields: QualityFields) -> dict[str, NDArray[np.bool_]]:
    """Return where each flag holds that is the same for all bands."""
    state = {}
    for flag, causes in _CAUSES.items():
        holds = [np.isin(part.of(fields), values) for part, values in causes]
        state[flag] = np.logical_or.reduce(holds)
    return state


def is_faulty(band: Band, fields: QualityFields) -> NDArray[np.bool_]:
    """Return where the input of a band, or its atmospheric correction, is marked as bad."""
    bad_input, bad_result = _FAULTS[band.label]
    return (bad_input.of(fields) | bad_result.of(fields)) == 1

"""Narrow-to-broadband formulas (Liang 2001).

The paper was not at hand. The MISR numbers are unconfirmed, and the MODIS ones come from public
code that cites it; both can be replaced through the settings.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from landlight import LandlightError

OFFSET = "offset"
_NEAR = 25  # nm; how far a band may lie from the one that a formula was made for


class Formula(NamedTuple):
    """A broadband as a weighted sum of bands, by their index, plus an offset."""

    weights: dict[int, float]
    offset: float


class _Sensor(NamedTuple):
    bands: tuple[tuple[float, str], ...]  # centre in nm, and role
    rows: dict[str, tuple[float, ...]]  # a weight for each band, then the offset


# The sensor with more bands comes first: MISR's four also match four of MODIS's seven.
_SENSORS = (
    _Sensor(
        ((470, "blue"), (555, "green"), (648, "red"), (858, "nir"),
         (1240, ""), (1640, "swir1"), (2130, "swir2")),
        {
            "vis": (0.424, 0.246, 0.331, 0, 0, 0, 0, 0),
            "nir": (-0.071, 0.105, 0.039, 0.504, 0.252, 0.069, 0.101, 0),
            "shortwave": (0.243, 0.116, 0.160, 0.291, 0.112, 0, 0.081, -0.0015),
        },
    ),
    _Sensor(
        ((446, "blue"), (558, "green"), (672, "red"), (866, "nir")),
        {
            "vis": (0.381, 0.334, 0.287, 0, 0),
            "nir": (-0.387, -0.196, 0.504, 0.830, 0.011),
            "shortwave": (0, 0.126, 0.343, 0.415, 0.0037),
        },
    ),
)  # fmt: skip


def built_in(broadband: str, wavelengths: Sequence[float], roles: Sequence[str]) -> Formula | None:
    """The ``vis``, ``nir`` or ``shortwave`` formula of the first sensor that has these bands."""
    for sensor in _SENSORS:
        found = [_find(centre, role, wavelengths, roles) for centre, role in sensor.bands]
        if None not in found:
            *weights, offset = sensor.rows[broadband]
            return Formula(
                {i: w for i, w in zip(found, weights, strict=True) if w and i is not None}, offset
            )
    return None


def _find(
    centre: float, role: str, wavelengths: Sequence[float], roles: Sequence[str]
) -> int | None:
    """The nearest band; one of unknown wavelength goes by its role."""
    distances = [
        abs(wavelength - centre)
        if np.isfinite(wavelength)
        else (_NEAR if role and own == role else np.inf)
        for wavelength, own in zip(wavelengths, roles, strict=True)
    ]
    return int(np.argmin(distances)) if min(distances) <= _NEAR else None


def from_settings(broadband: str, weights: Mapping[str, float], names: Sequence[str]) -> Formula:
    """The user's formula, whose keys are band names and `OFFSET`."""
    index = {name.lower(): i for i, name in enumerate(names)}
    by_name = {key.lower(): weight for key, weight in weights.items()}
    offset = by_name.pop(OFFSET, 0.0)
    if not by_name or not by_name.keys() <= index.keys():
        raise LandlightError(
            f"The albedo setting '{broadband}' has weights for {list(by_name)}, but the bands are "
            f"{', '.join(names)}."
        )
    return Formula({index[name]: weight for name, weight in by_name.items() if weight}, offset)

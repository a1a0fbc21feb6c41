"""Formulas that turn spectral albedos into visible, near-infrared and shortwave albedo.

MISR and MODIS have the formulas of Liang 2001. The MISR numbers are unconfirmed, and the MODIS ones
come from public code that cites the paper. For any other set of bands, the weights are derived.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from landlight import LandlightError
from landlight_rpv import land_spectra

BROADBANDS = ("vis", "nir", "shortwave")
OFFSET = "offset"

_SAME_BAND = 0.02  # a band may lie this share of its wavelength from the one of a formula


class Formula(NamedTuple):
    """A broadband as a weighted sum of bands, by their index, plus an offset."""

    weights: dict[int, float]
    offset: float


class Sensor(NamedTuple):
    """A sensor that has published formulas.

    Attributes:
        name: What outputs call it.
        bands: The centre in nm and the role of each band.
        rows: For each broadband, a weight for each band and then the offset.
    """

    name: str
    bands: tuple[tuple[float, str], ...]
    rows: dict[str, tuple[float, ...]]


_MODIS = Sensor(
    "MODIS",
    (
        (470, "blue"),
        (555, "green"),
        (648, "red"),
        (858, "nir"),
        (1240, ""),
        (1640, "swir1"),
        (2130, "swir2"),
    ),
    {
        "vis": (0.424, 0.246, 0.331, 0, 0, 0, 0, 0),
        "nir": (-0.071, 0.105, 0.039, 0.504, 0.252, 0.069, 0.101, 0),
        "shortwave": (0.243, 0.116, 0.160, 0.291, 0.112, 0, 0.081, -0.0015),
    },
)
_MISR = Sensor(
    "MISR",
    ((446, "blue"), (558, "green"), (672, "red"), (866, "nir")),
    {
        "vis": (0.381, 0.334, 0.287, 0, 0),
        "nir": (-0.387, -0.196, 0.504, 0.830, 0.011),
        "shortwave": (0, 0.126, 0.343, 0.415, 0.0037),
    },
)


def sensor_of(wavelengths: Sequence[float], roles: Sequence[str]) -> Sensor | None:
    """Return the sensor that has exactly these bands, in any order."""
    for sensor in (_MODIS, _MISR):
        found = {_find(centre, role, wavelengths, roles) for centre, role in sensor.bands}
        if found == set(range(len(wavelengths))):
            return sensor
    return None


def built_in(broadband: str, wavelengths: Sequence[float], roles: Sequence[str]) -> Formula | None:
    """Return Liang's formula for one of `BROADBANDS`, if the bands are MISR's or MODIS's."""
    sensor = sensor_of(wavelengths, roles)
    if sensor is None:
        return None
    *row, offset = sensor.rows[broadband]
    weights = {}
    for (centre, role), weight in zip(sensor.bands, row, strict=True):
        index = _find(centre, role, wavelengths, roles)
        if weight and index is not None:
            weights[index] = weight
    return Formula(weights, offset)


def derived(broadband: str, wavelengths: Sequence[float]) -> Formula | None:
    """Derive a formula from the wavelengths in nm, or return None if they do not suffice.

    A band whose wavelength is NaN gets no weight.
    """
    centres = np.asarray(wavelengths, float)
    has_visible = np.count_nonzero((centres >= 400) & (centres <= 700)) >= 2
    has_infrared = np.any((centres >= 750) & (centres <= 1300))
    suffices = {"vis": has_visible, "nir": has_infrared, "shortwave": has_visible and has_infrared}
    if not suffices[broadband]:
        return None
    used = np.flatnonzero(land_spectra.covers(centres))
    weights = land_spectra.best_weights(broadband, centres[used])
    return Formula(dict(zip(used.tolist(), weights.tolist(), strict=True)), 0.0)


def relative_error(broadband: str, formula: Formula, wavelengths: Sequence[float]) -> float:
    """Return the error of a formula over typical land, as a fraction of the broadband albedo.

    It is 0 if the wavelength of one of its bands is not known.
    """
    centres = np.asarray(wavelengths, float)[list(formula.weights)]
    if not land_spectra.covers(centres).all():
        return 0.0
    weights = np.array(list(formula.weights.values()))
    return land_spectra.relative_error(broadband, centres, weights, formula.offset)


def from_settings(broadband: str, weights: Mapping[str, float], names: Sequence[str]) -> Formula:
    """Return the user's formula, whose keys are band names and `OFFSET`."""
    index = {name.lower(): i for i, name in enumerate(names)}
    by_name = {key.lower(): weight for key, weight in weights.items()}
    offset = by_name.pop(OFFSET, 0.0)
    if not by_name or not by_name.keys() <= index.keys():
        raise LandlightError(
            f"The albedo setting '{broadband}' has weights for {list(by_name)}, but the bands are "
            f"{', '.join(names)}."
        )
    return Formula({index[name]: weight for name, weight in by_name.items() if weight}, offset)


def _find(
    centre: float, role: str, wavelengths: Sequence[float], roles: Sequence[str]
) -> int | None:
    """Find the band at a wavelength. One of unknown wavelength goes by its role."""
    for index, wavelength in enumerate(wavelengths):
        if abs(wavelength - centre) <= _SAME_BAND * centre:
            return index
        if np.isnan(wavelength) and role and roles[index] == role:
            return index
    return None

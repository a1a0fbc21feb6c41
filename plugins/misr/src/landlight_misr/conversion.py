"""The factors from radiance to BRF, for orders that come without them."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError
from landlight.hdfeos import GridFile, open_grid_file
from landlight_misr import som
from landlight_misr.containers import read_block
from landlight_misr.instrument import BANDS

# The bands' solar irradiances E0 at 1 AU in W m-2 um-1, as MINX has them.
_USUAL_IRRADIANCES = (1871.294, 1851.302, 1524.957, 969.6405)
# The attributes of a band's grid that state its E0 and the sun's distance.
_IRRADIANCE = "std_solar_wgted_height"
_DISTANCE = "SunDistanceAU"


@dataclass(frozen=True)
class Sunlight:
    """What the conversion factors of one file are computed from.

    Attributes:
        irradiances: Each band's E0 in W m-2 um-1.
        distance: The sun's distance d in AU.
        zenith_file: The file whose solar zenith angles are used, once one is known.
        assumed: A phrase for each constant that the file itself does not give.
    """

    irradiances: tuple[float, ...]
    distance: float
    zenith_file: Path | None
    assumed: tuple[str, ...]

    def factors(self, block: int) -> list[NDArray[np.float64]]:
        """Return each band's pi d^2 / (E0 cos sza) on a block's 17.6 km cells, NaN if unknown."""
        assert self.zenith_file is not None
        with open_grid_file(self.zenith_file) as hdf:
            sza = read_block(hdf, "SolarZenith", block, som.REGION)
        is_sunlit = (sza >= 0) & (sza < 90)  # all negative values are fills
        mu_0 = np.where(is_sunlit, np.cos(np.radians(sza)), np.nan)
        return [np.pi * self.distance**2 / (e_0 * mu_0) for e_0 in self.irradiances]


def needed_sunlight(hdf: GridFile, day: str | None) -> Sunlight | None:
    """Return what stands in for a radiance file's conversion factors, or None if it has them."""
    if all(f"{band}ConversionFactor" in hdf.shapes for band in BANDS):
        return None
    for band in BANDS:
        hdf.grid_attribute(f"{band}Band", "Scale factor")  # nothing can stand in for this one

    assumed = []
    stated = _positive_attributes(hdf, _IRRADIANCE)
    if None in stated:
        assumed.append(f"the bands' usual solar irradiances stand in for '{_IRRADIANCE}'")
    irradiances = [own or usual for own, usual in zip(stated, _USUAL_IRRADIANCES, strict=True)]

    distances = _positive_attributes(hdf, _DISTANCE)
    distance = next((value for value in distances if value is not None), None)
    if distance is None:
        if day is None:
            raise LandlightError(
                f"{hdf.path} has no conversion factors, and neither '{_DISTANCE}' nor a date to "
                "compute them from; order the product with its BRF conversion factors."
            )
        distance = sun_distance(date.fromisoformat(day))
        assumed.append(f"the sun's distance on its date stands in for '{_DISTANCE}'")

    zenith_file = hdf.path if "SolarZenith" in hdf.shapes else None
    return Sunlight(tuple(irradiances), distance, zenith_file, tuple(assumed))


def _positive_attributes(hdf: GridFile, name: str) -> list[float | None]:
    """Return an attribute of each band's grid, or None where it is absent or a fill."""
    values: list[float | None] = []
    for band in BANDS:
        try:
            value = float(hdf.grid_attribute(f"{band}Band", name))
        except LandlightError:
            value = math.nan
        values.append(value if value > 0 else None)
    return values


def sun_distance(day: date) -> float:
    """Return the sun's distance in AU at noon UTC, by the Astronomical Almanac's short series."""
    days_since_j2000 = (day - date(2000, 1, 1)).days
    mean_anomaly = math.radians(357.528 + 0.9856003 * days_since_j2000)
    return 1.00014 - 0.01671 * math.cos(mean_anomaly) - 0.00014 * math.cos(2 * mean_anomaly)

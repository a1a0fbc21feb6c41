"""The sun's time at a site."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight.analysis.field.times import HOUR, Times, hours_as_duration
from landlight.product.sun import sun_position

_DARK = 2.0  # W/m2; a pyranometer's offset at night stays below this


class Location(NamedTuple):
    """The latitude and longitude of a site, in degrees."""

    latitude: float
    longitude: float

    @property
    def hours_east(self) -> float:
        """The hours by which mean solar time is ahead of UTC."""
        return ((self.longitude + 180) % 360 - 180) / 15

    def days(self, times: Times) -> Times:
        """Return the date, by the sun, of some times in UTC."""
        return (times + hours_as_duration(self.hours_east)).astype("datetime64[D]")

    def hours_after_noon(self, times: Times) -> NDArray[np.float64]:
        """Return the hours, from -12 to 12, by which some times in UTC follow solar noon."""
        # Seen from the North Pole, the sun's azimuth is its hour angle plus 180 degrees.
        _, azimuth = sun_position(times, 90, self.longitude)
        return (azimuth - 180) / 15

    def is_dark(self, times: Times) -> NDArray[np.bool_]:
        """Return whether the sun is below the horizon at some times in UTC."""
        return sun_position(times, self.latitude, self.longitude)[0] >= 90


def offset_by_daylight(
    times: Times, irradiance: NDArray[np.float64], location: Location
) -> float | None:
    """Return the hours by which a clock is ahead of UTC, or None if no day shows it.

    Solar noon lies midway between the first and the last light of a day. Clouds move those two
    far less than they move the day's brightest moment.

    Args:
        times: The times by the clock, in order.
        irradiance: The incoming shortwave radiation in W/m2, NaN where it is missing.
        location: Where it was measured.
    """
    dawns = _first_light(times, irradiance)
    dusks = _first_light(times[::-1], irradiance[::-1])[::-1]
    following = np.searchsorted(dusks, dawns)
    has_dusk = following < len(dusks)
    dawns = dawns[has_dusk]
    lengths = dusks[following[has_dusk]] - dawns
    is_one_day = (lengths > 4 * HOUR) & (lengths < 22 * HOUR)
    if not is_one_day.any():
        return None
    noons = (dawns + lengths / 2)[is_one_day]
    as_mean_solar_time = noons - hours_as_duration(location.hours_east)
    return location.hours_east + float(np.median(location.hours_after_noon(as_mean_solar_time)))


def _first_light(times: Times, irradiance: NDArray[np.float64]) -> Times:
    """Return when each night ends, where the line through its first two lit records meets zero."""
    is_dark = irradiance[:-2] <= _DARK
    is_lit = (irradiance[1:-1] > _DARK) & (irradiance[2:] > _DARK)
    is_unbroken = np.abs(times[2:] - times[:-2]) <= 2 * HOUR
    first = np.flatnonzero(is_dark & is_lit & is_unbroken) + 1
    rise = irradiance[first + 1] - irradiance[first]
    steps_back = irradiance[first] / np.maximum(rise, irradiance[first])  # at most one
    return times[first] - steps_back * (times[first] - times[first - 1])

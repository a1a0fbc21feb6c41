"""Choosing the measurement that belongs to each retrieval."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landlight.analysis.field.solar_time import Location
from landlight.analysis.field.times import DAY, Times, Timing

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Measurements:
    """The valid measurements of one quantity at one site, in order of time.

    Attributes:
        timing: Their times, with moments in UTC.
        values: Their values.
        location: The site, if the series says where it is.
        max_hours: The most hours between a retrieval and a moment, if that is limited.
        needs_sun: Whether a value means nothing at night, as an albedo does.
        noon_hours: The hours on each side of noon that stand for a day.
    """

    timing: Timing
    values: Floats
    location: Location | None = None
    max_hours: float | None = None
    needs_sun: bool = False
    noon_hours: float = 1.0

    def at(self, wanted: Times, max_days: float) -> Floats:
        """Return the measurement for each time in UTC, or NaN. Midnight stands for a plain date."""
        wanted_days = wanted.astype("datetime64[D]")
        is_plain_date = wanted_days == wanted
        if self.timing.kind == "moments":
            by_day = self._of_moments_by_day(wanted_days, max_days)
            return np.where(is_plain_date, by_day, self._of_moments(wanted, max_days))
        # An Australian morning is still the day before in UTC, but not in a field book.
        if self.location and not self.timing.has_zone:
            wanted_days = np.where(is_plain_date, wanted_days, self.location.days(wanted))
        if self.timing.ends is None:
            return _closest(wanted_days, self.timing.times, self.values, max_days)
        return _containing(wanted_days, self.timing.times, self.timing.ends, self.values)

    def _of_moments(self, wanted: Times, max_days: float) -> Floats:
        times = self.timing.times
        usable = np.ones(len(times), bool)
        if self.needs_sun and self.location:
            usable = ~self.location.is_dark(times)
        if self.max_hours is not None:
            max_days = min(max_days, self.max_hours / 24)
        return _closest(wanted, times[usable], self.values[usable], max_days)

    def _of_moments_by_day(self, wanted_days: Times, max_days: float) -> Floats:
        """Return the mean of each day, or of its hours around noon if the hour matters."""
        times = self.timing.times
        if self.max_hours is None or not self.needs_sun or not self.location:
            return _closest(wanted_days, times.astype("datetime64[D]"), self.values, max_days)
        at_noon = np.abs(self.location.hours_after_noon(times)) <= self.noon_hours
        days = self.location.days(times[at_noon])
        return _closest(wanted_days, days, self.values[at_noon], max_days)


def _closest(wanted: Times, times: Times, values: Floats, max_days: float) -> Floats:
    """Return the value nearest in time, or NaN if it is too far. Those of one time are averaged."""
    if not len(times):
        return np.full(len(wanted), np.nan)
    times, group = np.unique(times, return_inverse=True)
    means = np.bincount(group, values) / np.bincount(group)
    insertion = np.searchsorted(times, wanted)
    before = np.maximum(insertion - 1, 0)
    after = np.minimum(insertion, len(times) - 1)
    days_before = np.abs((times[before] - wanted) / DAY)
    days_after = np.abs((times[after] - wanted) / DAY)
    closest = np.where(days_before <= days_after, before, after)
    is_near = np.minimum(days_before, days_after) <= max_days
    return np.where(is_near, means[closest], np.nan)


def _containing(wanted: Times, starts: Times, ends: Times, values: Floats) -> Floats:
    """Return the mean value of the periods that contain each time, or NaN if none does."""
    result = np.full(len(wanted), np.nan)
    for index, time in enumerate(wanted):
        is_inside = (starts <= time) & (time < ends)
        if is_inside.any():
            result[index] = values[is_inside].mean()
    return result

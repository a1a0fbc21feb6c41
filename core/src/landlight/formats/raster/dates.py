"""The day or the period that a plain raster stands for."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from landlight.base.times import UnreadableTimeError, parse_times

_YEAR = r"(?<!\d)(?:19|20)\d\d"
_DATE = re.compile(
    rf"{_YEAR}(?:[-_.]\d\d[-_.]\d\d|\d{{3,4}})(?!\d)"
    rf"|(?<=doy){_YEAR}\d{{3}}(?=\d{{6}}(?!\d))"  # a day of the year, with the time behind it
)
# No letter may follow, since _2020_250m gives a pixel size.
_YEAR_AND_DAY = re.compile(rf"{_YEAR}[-_.](?:doy)?\d{{3}}(?![\da-z])")
_LENGTH = re.compile(r"(?<![\da-z])0?([1-9]\d?)[-_ ]?days?(?![a-z])")
_RANGE_MARK = re.compile(r"[-_ ]+(to[-_ ]+)?|to")
_VERSION = re.compile(r"_\d\d_")  # it follows a day of processing, which ends no period
_TIME_IN_NAME = re.compile(r"(?<=\d{7})t([01]\d|2[0-3])([0-5]\d)([0-5]\d)(?!\d)")
_TIME_OF_DAY = re.compile(r"\d[T ]+\d\d?:?\d\d")
_MIDNIGHT = re.compile(r"\d[T ]+00:?00(:?00(\.0+)?)?(?![\d:.])")
_LONGEST_NAMED_PERIOD = 31  # days; two dates further apart are hardly one composite


class Period(NamedTuple):
    """When an image was seen.

    Attributes:
        first: Its first day.
        last: Its last day.
        moment: The date and time in UTC as ISO 8601, if the time of day is known.
        reason: Where the days were found.
    """

    first: date
    last: date
    moment: str = ""
    reason: str = ""

    def lasting(self, days: int, reason: str) -> "Period":
        """Return a period with the same start and another length."""
        last = self.first + timedelta(days=days - 1)
        return self._replace(last=last, reason=f"{self.reason}; {days} days, {reason}")


def day_in(text: str) -> date | None:
    """Return the first date in a text.

    Examples:
        >>> [str(day_in(name)) for name in ("a_2016_017", "doy2016017_aid0001", "a_2020_250m")]
        ['2016-01-17', '2016-01-17', 'None']
    """
    return next((day for day, _ in _days_in(text.lower())), None)


def without_dates(text: str) -> str:
    """Return a text in lower case, without the dates in it."""
    return _YEAR_AND_DAY.sub("", _DATE.sub("", text.lower()))


def _days_in(text: str) -> Iterator[tuple[date, re.Match[str]]]:
    for pattern in (_DATE, _YEAR_AND_DAY):
        for match in pattern.finditer(text):
            digits = re.sub(r"\D", "", match[0])
            try:
                day = datetime.strptime(digits, "%Y%j" if len(digits) == 7 else "%Y%m%d").date()
            except ValueError:
                continue
            if day.year == int(digits[:4]):  # day 366 of a common year would spill over
                yield day, match


def tagged_period(tags: Mapping[str, str], *, trust_midnight: bool) -> Period | None:
    """Return the period that a raster's metadata state."""
    start = tags.get("time_coverage_start", "").strip()
    first = day_in(start)
    if first is None:
        return None
    end = tags.get("time_coverage_end", "").strip()
    last = day_in(end) or first
    if _MIDNIGHT.search(end) and not trust_midnight:  # a period that ends as a day begins
        last -= timedelta(days=1)
    return Period(first, max(first, last), _moment(start, trust_midnight), "from the metadata")


def _moment(tagged: str, trust_midnight: bool) -> str:
    if not _TIME_OF_DAY.search(tagged):
        return ""
    # Many programs write a plain date as its midnight, which would put the sun anywhere.
    if _MIDNIGHT.search(tagged) and not trust_midnight:
        return ""
    try:
        (moment,) = parse_times([tagged])
    except UnreadableTimeError:
        return ""
    return f"{moment.astype('datetime64[s]')}Z"


def named_period(names: Sequence[str], *, with_time: bool) -> Period | None:
    """Return the day, or the first and last day, in the first of some names that has a date."""
    for name in names:
        text = name.lower()
        found = list(_days_in(text))
        if not found:
            continue
        first, match = found[0]
        period = Period(first, first, reason=f"from the name {name}")
        if len(found) > 1 and _is_range(text, found[0], found[1]):
            return period._replace(last=found[1][0])
        time = _TIME_IN_NAME.match(text, match.end())
        if with_time and time and time[0] != "t000000":
            return period._replace(moment=f"{first}T{':'.join(time.groups())}Z")
        return period
    return None


def _is_range(
    text: str, start: tuple[date, re.Match[str]], end: tuple[date, re.Match[str]]
) -> bool:
    first, first_match = start
    last, last_match = end
    are_adjacent = _RANGE_MARK.fullmatch(text[first_match.end() : last_match.start()])
    if not are_adjacent or _VERSION.match(text, last_match.end()):
        return False
    return 0 < (last - first).days <= _LONGEST_NAMED_PERIOD


def inventory_period(tags: Mapping[str, str]) -> Period | None:
    """Return the period in the HDF-EOS inventory, which GDAL copies into what it converts."""
    first = day_in(tags.get("RANGEBEGINNINGDATE", ""))
    last = day_in(tags.get("RANGEENDINGDATE", ""))
    if first is None or last is None:
        return None
    return Period(first, max(first, last), reason="from the metadata")


def named_length(name: str) -> int | None:
    """Return the number of days in a name such as ``ndvi_16day``."""
    match = _LENGTH.search(name.lower())
    return int(match[1]) if match else None

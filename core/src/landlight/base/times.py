"""Dates and times, however they are spelt."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

_DAY_AND_MONTH = re.compile(r"(?<![\d:/-])(\d\d?)([-./ ]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b(?!:)")
_YEAR_FIRST = re.compile(r"(?<![\d./-])\d{4}[-./ ]?\d\d?[-./ ]?\d\d?(?![\d:])")
_ZONE = re.compile(r"(?:utc|gmt)\s*([+-])\s*(\d\d?):?(\d\d)?\s*h?", re.IGNORECASE)
_LOCAL_ZONE = re.compile(r"\b(local|solar|(?!gmt|ut\b)[a-z]{1,4}t)\b")  # such as cet or aest
_UNCLEAR = re.compile(r"^\d{6}\b|\d[\sT]+\d\d?[.,]\d+\s*[A-Za-z]*$")  # 121002; a time of 10.30
_TWO_DEFAULTS = datetime(1001, 1, 1), datetime(1002, 3, 2)  # unlike in year, month and day


class UnreadableTimeError(ValueError):
    """The text at `index` is no date. The message says what is wrong with it."""

    def __init__(self, index: int, complaint: str) -> None:
        super().__init__(complaint)
        self.index = index


class _ZoneError(ValueError):
    """The name of a time zone does not fix its offset."""


def parse_times(texts: Sequence[str], zone: str = "") -> NDArray[np.datetime64]:
    """Return the times in UTC that some texts spell, with NaT for an empty text.

    Args:
        texts: Dates, perhaps with times.
        zone: The zone of the times that state none, such as ``utc+10``.

    Raises:
        UnreadableTimeError: A text is no date, or the texts do not show which number is the day.

    Examples:
        >>> parse_times(["30/06/2005", "01/07/2005"]).astype("datetime64[D]").astype(str).tolist()
        ['2005-06-30', '2005-07-01']
    """
    day_first = _is_day_first(texts)
    times = np.full(len(texts), "NaT", "datetime64[us]")
    first_seen: dict[str, int] = {}
    for index, text in enumerate(texts):
        earlier = first_seen.setdefault(text, index)
        try:
            if earlier < index:  # many rows share a date, and parsing is slow
                times[index] = times[earlier]
            elif text:
                has_time_of_day = ":" in text
                moment = _parse(text, day_first)
                times[index] = _in_utc(moment, zone if has_time_of_day else "")
        except _ZoneError as error:
            complaint = "is in a zone of unknown offset; use UTC, or write one such as UTC+2"
            raise UnreadableTimeError(index, complaint) from error
        except (ValueError, OverflowError) as error:
            complaint = "is no date; write it as 2005-06-30, or 2005-06-30 10:30"
            raise UnreadableTimeError(index, complaint) from error
    return times


def _is_day_first(texts: Sequence[str]) -> bool:
    """Return whether the dates that end in their year put the day before the month."""
    found = {}
    for index, text in enumerate(texts):
        if not _YEAR_FIRST.search(text) and (match := _DAY_AND_MONTH.search(text)):
            found[index] = match
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in found.values())
    month_first = any(int(match[3]) > 12 for match in found.values())
    for index, match in found.items():
        first, _, second, year = match.groups()
        order_matters = int(first) != int(second)
        order_is_unknown = day_first == month_first
        if len(year) == 2 or (order_matters and order_is_unknown):
            complaint = "does not show which number is the day; write it as 2005-06-30"
            raise UnreadableTimeError(index, complaint)
    return day_first


def _parse(text: str, day_first: bool) -> datetime:
    if re.fullmatch(r"\d{4}-?\d{3}", text):  # a year and a day of the year
        day = datetime.strptime(text.replace("-", ""), "%Y%j")
        if day.year != int(text[:4]):
            raise ValueError(text)
        return day
    if _UNCLEAR.search(text):
        raise ValueError(text)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        # dateutil would take UTC+2 as POSIX does, for two hours behind.
        text = _ZONE.sub(lambda zone: f"{zone[1]}{int(zone[2]):02}:{zone[3] or '00'}", text)
        day_first &= not _YEAR_FIRST.search(text)
        # Two defaults show whether the parser had to make up a year, month or day.
        moment, other = (
            parser.parse(text, default=default, dayfirst=day_first, tzinfos=_stated_zone)
            for default in _TWO_DEFAULTS
        )
        if moment != other:
            raise
        return moment


def _stated_zone(name: str | None, seconds: int | None) -> timezone | None:
    if name and seconds is None:
        raise _ZoneError(name)
    return None if seconds is None else timezone(timedelta(seconds=seconds))


def _in_utc(moment: datetime, zone: str) -> datetime:
    if moment.tzinfo:
        return moment.astimezone(UTC).replace(tzinfo=None)
    if stated := _ZONE.search(zone):
        offset = timedelta(hours=int(stated[2]), minutes=int(stated[3] or 0))
        return moment - offset if stated[1] == "+" else moment + offset
    if _LOCAL_ZONE.search(zone):
        raise _ZoneError(zone)
    return moment

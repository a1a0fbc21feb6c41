"""Dates and times, however they are spelt."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

_DAY_AND_MONTH = re.compile(r"(\d\d?)([-./ ])(\d\d?)\2(\d{4}|\d\d)\b")
_UNLIKE = datetime(1001, 1, 1), datetime(1002, 3, 2)


class UnreadableTimeError(ValueError):
    """Says what is wrong with the text at `index`."""

    def __init__(self, index: int, complaint: str) -> None:
        super().__init__(complaint)
        self.index = index


def parse_times(texts: Sequence[str]) -> NDArray[np.datetime64]:
    """In UTC; NaT for an empty text. Day and month are never guessed between."""
    day_first, times = _is_day_first(texts), np.full(len(texts), "NaT", "datetime64[us]")
    for index, text in enumerate(texts):
        try:
            if text:
                times[index] = _parse(text, day_first)
        except (ValueError, OverflowError) as error:
            raise UnreadableTimeError(index, "is no date; write it as 2005-06-30") from error
    return times


def _is_day_first(texts: Sequence[str]) -> bool:
    found = {i: match for i, text in enumerate(texts) if (match := _DAY_AND_MONTH.match(text))}
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in found.values())
    month_first = any(int(match[3]) > 12 for match in found.values())
    for index, match in found.items():
        if len(match[4]) == 2 or (day_first == month_first and int(match[1]) != int(match[3])):
            complaint = "does not show which number is the day; write it as 2005-06-30"
            raise UnreadableTimeError(index, complaint)
    return day_first


def _parse(text: str, day_first: bool) -> datetime:
    if re.fullmatch(r"\d{4}-?\d{3}", text):
        return datetime.strptime(text.replace("-", ""), "%Y%j")
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        # Two defaults show whether the parser had to make up a year, month or day.
        day_first &= not re.match(r"\d{4}", text)
        moment, other = (parser.parse(text, default=d, dayfirst=day_first) for d in _UNLIKE)
        if moment != other:
            raise
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment

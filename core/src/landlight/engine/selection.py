"""Choosing scenes by block, place, path or date."""

import calendar
import re
from collections.abc import Iterable
from datetime import date
from numbers import Integral
from typing import TypedDict, Unpack

from landlight.base.errors import LandlightError
from landlight.spec.specs import Request, Scene

Numbers = int | str | Iterable[int]


class Choice(TypedDict, total=False):
    """Which scenes to take.

    Attributes:
        block: Block numbers, such as 110, ``"110-112"`` or a list.
        at: Latitude and longitude of a point that the scenes must cover, in degrees.
        bbox: West, south, east and north of a box that the scenes must meet, in degrees.
        path: Numbers of paths, written like blocks.
        start: The first day, or a month or a year such as ``"2005-06"``.
        end: The last, likewise.
    """

    block: Numbers | None
    at: tuple[float, float] | None
    bbox: tuple[float, float, float, float] | None
    path: Numbers | None
    start: date | str | int | None
    end: date | str | int | None


def make_request(kinds: tuple[str, ...] = (), **choice: Unpack[Choice]) -> Request:
    """Check the user's choice and put it in the form that readers take."""
    if unknown := choice.keys() - Choice.__optional_keys__:
        raise TypeError(f"unexpected keyword argument '{unknown.pop()}'")
    block, at, bbox = choice.get("block"), choice.get("at"), choice.get("bbox")
    if sum(given is not None for given in (block, at, bbox)) > 1:
        raise LandlightError("Give only one of --block, --at and --bbox.")
    if at is not None:
        latitude, longitude = at
        if not (-90 <= latitude <= 90 and -180 <= longitude <= 360):
            raise LandlightError(f"--at {latitude:g},{longitude:g} is no place; give LAT,LON.")
        bbox = longitude, latitude, longitude, latitude
    elif bbox is not None:
        west, south, east, north = bbox
        if not (-90 <= south <= north <= 90 and -180 <= west <= 360 and -180 <= east <= 360):
            raise LandlightError(f"--bbox {bbox} is no box; give WEST,SOUTH,EAST,NORTH in degrees.")
    return Request(
        kinds=kinds,
        blocks=_numbers(block, "--block"),
        bbox=bbox,
        tracks=_numbers(choice.get("path"), "--path"),
        dates=_dates(choice.get("start"), choice.get("end")),
    )


def is_chosen(scene: Scene, request: Request) -> bool:
    """All but the place, which only the reader knows."""
    in_block = request.blocks is None or scene.block in request.blocks
    return in_block and request.allows(scene.track, scene.dates)


def _numbers(given: Numbers | None, option: str) -> tuple[int, ...] | None:
    if given is None:
        return None
    if isinstance(given, int | Integral):
        return (int(given),)
    if not isinstance(given, str):
        return tuple(sorted({int(number) for number in given}))
    numbers: set[int] = set()
    for part in given.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise LandlightError(f"Cannot read {option} {given}; write 110, 110-112 or 110,115.")
        numbers.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(numbers))


def _dates(start: object, end: object) -> tuple[date, date] | None:
    if start is None and end is None:
        return None
    first = date.min if start is None else _period(str(start), "--start")[0]
    last = date.max if end is None else _period(str(end), "--end")[1]
    if last < first:
        raise LandlightError(f"--end {end} comes before --start {start}.")
    return first, last


def _period(text: str, option: str) -> tuple[date, date]:
    from landlight.base.times import parse_times

    try:
        if match := re.fullmatch(r"(\d{4})(?:-(\d\d?))?", text.strip()):
            year, month = int(match[1]), int(match[2] or 12)
            last = date(year, month, calendar.monthrange(year, month)[1])
            return date(year, int(match[2] or 1), 1), last
        day: date = parse_times([text.strip() or "?"])[0].item().date()
    except ValueError as error:
        raise LandlightError(
            f"Cannot read {option} {text}; write 2005-06-30, 2005-06 or 2005."
        ) from error
    return day, day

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
Box = tuple[float, float, float, float]


class Choice(TypedDict, total=False):
    """Which scenes to take.

    Attributes:
        block: The numbers of the scenes along their track, for readers that number them: one
            number, a range such as ``"10-12"``, or a list.
        at: Latitude and longitude of a point that the scenes must cover, in degrees.
        bbox: West, south, east and north of a box that the scenes must meet, in degrees.
        path: The numbers of the ground tracks, for readers that number them, written likewise.
        start: The first day, or a month or a year such as ``"2005-06"``.
        end: The last day, month or year.
    """

    block: Numbers | None
    at: tuple[float, float] | None
    bbox: tuple[float, float, float, float] | None
    path: Numbers | None
    start: date | str | int | None
    end: date | str | int | None


def make_request(kinds: tuple[str, ...] = (), **choice: Unpack[Choice]) -> Request:
    """Check the user's choice, and put it in the form that readers take.

    Args:
        kinds: The kinds of product that the pipeline takes. Empty means any.
        **choice: Which scenes to take; see `Choice`.
    """
    if unknown := choice.keys() - Choice.__optional_keys__:
        raise TypeError(f"unexpected keyword argument '{unknown.pop()}'")
    places = [key for key in ("block", "at", "bbox") if choice.get(key) is not None]
    if len(places) > 1:
        raise LandlightError("Give only one of --block, --at and --bbox.")
    bbox = _box(choice.get("at"), choice.get("bbox"))
    blocks = _numbers(choice.get("block"), "--block")
    tracks = _numbers(choice.get("path"), "--path")
    dates = _dates(choice.get("start"), choice.get("end"))
    return Request(kinds=kinds, blocks=blocks, bbox=bbox, tracks=tracks, dates=dates)


def is_chosen(scene: Scene, request: Request) -> bool:
    """Return whether a scene has a wanted block, path and date. Its reader checks the place."""
    in_block = request.blocks is None or scene.block in request.blocks
    return in_block and request.allows(scene.track, scene.dates)


def _box(at: tuple[float, float] | None, bbox: Box | None) -> Box | None:
    """Check a point or a box, and return it as a box."""
    if at is not None:
        latitude, longitude = at
        if not (-90 <= latitude <= 90 and _is_longitude(longitude)):
            raise LandlightError(f"--at {latitude:g},{longitude:g} is no place; give LAT,LON.")
        return longitude, latitude, longitude, latitude
    if bbox is not None:
        west, south, east, north = bbox
        if not (-90 <= south <= north <= 90 and _is_longitude(west) and _is_longitude(east)):
            raise LandlightError(f"--bbox {bbox} is no box; give WEST,SOUTH,EAST,NORTH in degrees.")
    return bbox


def _is_longitude(degrees: float) -> bool:
    return -180 <= degrees <= 360


def _numbers(given: Numbers | None, option: str) -> tuple[int, ...] | None:
    """Return the numbers in ascending order. `option` is what a message calls them."""
    if given is None:
        return None
    if isinstance(given, int | Integral):
        return (int(given),)
    if not isinstance(given, str):
        return tuple(sorted({int(number) for number in given}))
    numbers: set[int] = set()
    for part in given.split(","):
        span = _span(part)
        if not span:
            raise LandlightError(f"Cannot read {option} {given}; write 10, 10-12 or 10,15.")
        numbers.update(span)
    return tuple(sorted(numbers))


def _span(text: str) -> range:
    """Read ``10`` or ``10-12``. Anything else gives an empty range."""
    match = re.fullmatch(r"\s*(?P<first>\d{1,4})\s*(?:-\s*(?P<last>\d{1,4})\s*)?", text)
    if not match:
        return range(0)
    first = int(match["first"])
    last = int(match["last"] or first)
    return range(first, last + 1)


def _dates(start: object, end: object) -> tuple[date, date] | None:
    if start is None and end is None:
        return None
    first = date.min
    last = date.max
    if start is not None:
        first, _ = _period(str(start), "--start")
    if end is not None:
        _, last = _period(str(end), "--end")
    if last < first:
        raise LandlightError(f"--end {end} comes before --start {start}.")
    return first, last


def _period(text: str, option: str) -> tuple[date, date]:
    """Return the first and the last day of a year, a month or a day."""
    from landlight.base.times import parse_times

    try:
        if match := re.fullmatch(r"(?P<year>\d{4})(?:-(?P<month>\d\d?))?", text.strip()):
            year = int(match["year"])
            first_month = int(match["month"] or 1)
            last_month = int(match["month"] or 12)
            _, last_day = calendar.monthrange(year, last_month)
            return date(year, first_month, 1), date(year, last_month, last_day)
        (moment,) = parse_times([text.strip() or "?"])  # an empty text would pass for no date
        day: date = moment.item().date()
    except ValueError as error:
        raise LandlightError(
            f"Cannot read {option} {text}; write 2005-06-30, 2005-06 or 2005."
        ) from error
    return day, day

"""Choosing scenes by block or place."""

import re
from collections.abc import Iterable
from numbers import Integral

from landlight.errors import LandlightError
from landlight.specs import Request

Blocks = int | str | Iterable[int]


def make_request(
    kinds: tuple[str, ...],
    block: Blocks | None,
    at: tuple[float, float] | None,
    bbox: tuple[float, float, float, float] | None,
) -> Request:
    """Check the user's choice and put it in the form that readers take."""
    if sum(choice is not None for choice in (block, at, bbox)) > 1:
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
    return Request(kinds=kinds, blocks=None if block is None else _block_numbers(block), bbox=bbox)


def _block_numbers(block: Blocks) -> tuple[int, ...]:
    if isinstance(block, int | Integral):
        return (int(block),)
    if not isinstance(block, str):
        return tuple(sorted({int(number) for number in block}))
    numbers: set[int] = set()
    for part in block.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise LandlightError(f"Cannot read --block {block}; write 110, 110-112 or 110,115.")
        numbers.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(numbers))

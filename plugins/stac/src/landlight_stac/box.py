"""The user's box, in longitude and latitude."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from landlight import LandlightError

_METRES_PER_DEGREE = 111_195.0  # of latitude
_MAX_WIDTH_ACROSS_DATE_LINE = 90  # degrees; a wider box more likely has its edges swapped
# A fine image is cut on its own grid, which is turned by up to 6 degrees against north. Its corners
# then overhang the box by up to sin(6 degrees) of the box's side.
_OVERHANG = 0.105


class Box(NamedTuple):
    """A box in degrees. If it crosses the date line, `west` is greater than `east`."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def checked(cls, edges: Sequence[float]) -> Self:
        """Return the box that a user means, with longitudes from -180 to 180."""
        text = ",".join(map(str, edges))
        advice = "give WEST,SOUTH,EAST,NORTH in degrees"
        try:
            west, south, east, north = map(float, edges)
        except (TypeError, ValueError):
            raise LandlightError(f"--bbox {text} is not four numbers; {advice}.") from None
        has_longitudes = -180 <= west <= 360 and -180 <= east <= 360
        if not (has_longitudes and -90 <= south < north <= 90):
            raise LandlightError(f"--bbox {text} is no box; {advice}.")
        if east - west >= 360:
            return cls(-180.0, south, 180.0, north)
        if west >= 180:
            west -= 360
        if east > 180:
            east -= 360
        box = cls(west, south, east, north)
        if box.width == 0:
            raise LandlightError(f"--bbox {text} has no width; {advice}.")
        if west > east and box.width > _MAX_WIDTH_ACROSS_DATE_LINE:
            raise LandlightError(
                f"--bbox {text} would span {box.width:g} degrees across the date line; {advice}."
            )
        return box

    def __str__(self) -> str:
        return ",".join(f"{edge:.10g}" for edge in self)

    @property
    def width(self) -> float:
        """The width in degrees."""
        if self.west > self.east:
            return self.east - self.west + 360
        return self.east - self.west

    @property
    def sides(self) -> tuple[float, float]:
        """The width and the height in metres."""
        middle = math.radians(self.south + self.north) / 2
        width = self.width * _METRES_PER_DEGREE * math.cos(middle)
        height = (self.north - self.south) * _METRES_PER_DEGREE
        return width, height

    def parts(self) -> list["Box"]:
        """Return the box itself, or its two parts on either side of the date line."""
        if self.west <= self.east:
            return [self]
        halves = [self._replace(east=180.0), self._replace(west=-180.0)]
        return [half for half in halves if half.width > 0]

    def overlaps(self, other: "Box") -> list["Box"]:
        """Return the parts that two boxes have in common."""
        common = []
        for own in self.parts():
            for theirs in other.parts():
                west = max(own.west, theirs.west)
                south = max(own.south, theirs.south)
                east = min(own.east, theirs.east)
                north = min(own.north, theirs.north)
                if west <= east and south <= north:
                    common.append(Box(west, south, east, north))
        return common

    def with_margin(self, margin: float) -> "Box":
        """Return a box that reaches `margin` metres beyond any fine image that is cut to this one.

        With a margin of 0, that is this box itself.
        """
        if margin == 0:
            return self
        degrees = (margin + _OVERHANG * max(self.sides)) / _METRES_PER_DEGREE
        south = max(self.south - degrees, -90.0)
        north = min(self.north + degrees, 90.0)
        furthest_latitude = max(abs(south), abs(north))
        longitudes = degrees / math.cos(math.radians(furthest_latitude))
        if self.width + 2 * longitudes >= 360:
            return Box(-180.0, south, 180.0, north)
        west = _wrapped(self.west - longitudes)
        east = _wrapped(self.east + longitudes)
        return Box(west, south, east, north)


def _wrapped(longitude: float) -> float:
    return (longitude + 180) % 360 - 180

"""Choosing among the items that a search found: by date, place, duplicates and clouds."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio import Affine
from rasterio.features import is_valid_geom, rasterize

from landlight import Source, warn
from landlight_stac.box import Box
from landlight_stac.catalogues import Item

ITEM_FAULTS = (KeyError, IndexError, TypeError, ValueError, AttributeError)
"""What reading an item raises if it lacks a field, or has one of another form."""

_SAMPLES = 32  # points along each side of the box, at which footprints are compared
_NEW_GROUND = 0.05  # the share of the box that an item must add, not to be a duplicate


def days_of(source: Source, item: Item) -> tuple[date, date]:
    """Return the first and the last day that an item stands for, in UTC."""
    if source.dates:
        return source.dates(item)
    properties = item["properties"]
    first = properties.get("datetime") or properties["start_datetime"]
    last = properties.get("datetime") or properties["end_datetime"]
    return _day(first), _day(last)


def _day(text: str) -> date:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo:
        moment = moment.astimezone(UTC)
    return moment.date()


def cloud_of(item: Item) -> float | None:
    """Return the cloud cover of the whole scene in per cent, or None if it is not known."""
    cover = item["properties"].get("eo:cloud_cover")
    is_known = isinstance(cover, int | float) and cover >= 0
    return float(cover) if is_known else None


def parts_covered(item: Item, box: Box) -> list[Box]:
    """Return the parts of a box that lie within an item's own bounding box."""
    edges = item.get("bbox")
    if not edges:
        return box.parts()
    if len(edges) == 6:  # it has heights too
        edges = [*edges[:2], *edges[3:5]]
    return box.overlaps(Box(*edges))


def share_covered(item: Item, box: Box) -> float:
    """Return about how much of a box lies in an item's footprint, in per cent."""
    return round(100 * float(_footprint(item, box).mean()), 1)


def observation_of(source: Source, item: Item) -> Hashable:
    """Return what is equal for an item and its duplicates."""
    return source.observation(item) if source.observation else item["id"]


class Selection:
    """The items of one source that are wanted, and what became of the others.

    Attributes:
        items: The wanted items, in order of date.
        left_out: How many were left out, by the reason: ``duplicate`` or ``cloudy``.
        unreadable: Why an item could not be judged, by its id.
    """

    def __init__(
        self,
        source: Source,
        found: Iterable[Item],
        box: Box,
        dates: tuple[date, date],
        max_cloud: float | None,
    ) -> None:
        self._source = source
        self._box = box
        self.left_out: Counter[str] = Counter()
        self.unreadable: dict[str, str] = {}
        self.items: list[Item] = []
        for duplicates in self._grouped(found, dates):
            self.items += self._best_of(duplicates)
        if max_cloud is not None:
            self._leave_out_cloudy(max_cloud)
        self.items.sort(key=lambda item: (days_of(source, item), str(item["id"])))

    def _grouped(self, found: Iterable[Item], dates: tuple[date, date]) -> Iterable[list[Item]]:
        """Group the items of the place and the period by their observation, the best first."""
        groups = defaultdict(list)
        for item in found:
            try:
                if self._is_wanted(item, dates):
                    rank = self._source.rank(item) if self._source.rank else 0
                    groups[observation_of(self._source, item)].append((rank, item))
            except ITEM_FAULTS as error:
                fault = f"{type(error).__name__}: {error}"
                self.unreadable[str(item["id"])] = f"its item cannot be understood ({fault})"
        for group in groups.values():
            group.sort(key=lambda ranked: (ranked[0], str(ranked[1]["id"])), reverse=True)
            yield [item for _, item in group]

    def _is_wanted(self, item: Item, dates: tuple[date, date]) -> bool:
        if self._source.accepts and not self._source.accepts(item):
            return False
        cloud_of(item)  # an item without properties is refused here, and not later
        first, last = days_of(self._source, item)
        is_in_period = first <= dates[1] and dates[0] <= last
        return is_in_period and bool(parts_covered(item, self._box))

    def _best_of(self, duplicates: list[Item]) -> list[Item]:
        """Keep the best item, and any other that shows more of the box, as a split scene does."""
        best, *others = duplicates
        kept = [best]
        if not others:
            return kept
        covered = _footprint(best, self._box)
        for item in others:
            footprint = _footprint(item, self._box)
            is_new_ground = footprint & ~covered
            has_own_folder = all(item["id"] != other["id"] for other in kept)
            if has_own_folder and is_new_ground.mean() > _NEW_GROUND:
                kept.append(item)
                covered |= footprint
            else:
                self.left_out["duplicate"] += 1
        return kept

    def _leave_out_cloudy(self, max_cloud: float) -> None:
        clear = []
        for item in self.items:
            cloud = cloud_of(item)
            if cloud is not None and cloud > max_cloud:
                self.left_out["cloudy"] += 1
            else:
                clear.append(item)
        self.items = clear
        if unknown := sum(cloud_of(item) is None for item in clear):
            warn(
                f"--max-cloud does not apply to {unknown} of the scenes of {self._source.name}: "
                "the catalogue gives no cloud cover for them, so they are kept."
            )


def _footprint(item: Item, box: Box) -> NDArray[np.bool_]:
    """Return which of some points that are spread over the box lie in an item's footprint."""
    geometry: Any = item.get("geometry")
    shape = (_SAMPLES, _SAMPLES)
    inside = []
    for part in box.parts():
        if geometry and is_valid_geom(geometry):
            x_step = part.width / _SAMPLES
            y_step = (part.north - part.south) / _SAMPLES
            grid = Affine(x_step, 0, part.west, 0, -y_step, part.north)
            inside.append(rasterize([geometry], shape, transform=grid, dtype="uint8"))
        else:
            inside.append(np.ones(shape))
    return np.array(inside, bool)

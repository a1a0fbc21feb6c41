"""Sorting scenes into the periods of composites."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from landlight.analysis.sources import Source
from landlight.base.errors import LandlightError, warn
from landlight.base.files import some_of
from landlight.base.times import parse_times
from landlight.product.time_coverage import time_coverage
from landlight.spec.composite import CompositeConfig

Days = tuple[date, date]


@dataclass(frozen=True)
class Period:
    """The scenes of one composite in order of time, and its first and last day if known."""

    sources: tuple[Source, ...]
    days: Days | None

    @property
    def name(self) -> str:
        """The stem of its file."""
        if self.days is None:
            return "composite"
        first, last = self.days
        return f"composite_{first:%Y%m%d}_{last:%Y%m%d}"


def time_of(source: Source) -> float:
    """Return the start of a scene in days since 1970, or NaN if it has no date."""
    coverage = time_coverage(source.header, source.found.scene)
    if coverage is None:
        return np.nan
    (start,) = parse_times([coverage.start])
    return float((start - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))


def periods_of(
    sources: Sequence[Source], config: CompositeConfig, chosen: Days | None
) -> list[Period]:
    """Return the periods that have scenes. A scene belongs to the period of its first day.

    Args:
        sources: All scenes.
        config: The settings.
        chosen: The first and the last day that the user asked for. Either may be open.
    """
    ordered = sorted(sources, key=lambda one: (np.nan_to_num(time_of(one)), one.found.label))
    coverages = [time_coverage(one.header, one.found.scene) for one in ordered]
    spans = [coverage.days for coverage in coverages if coverage]
    if len(spans) < len(ordered):
        if config.days or config.rule == "latest":
            undated = [one.found.label for one in ordered if np.isnan(time_of(one))]
            raise LandlightError(
                f"Periods and the rule 'latest' need dates, but {some_of(undated)} has none; put "
                "one such as 2020-06-30 into each file's name."
            )
        return [Period(tuple(ordered), None)]

    wanted_first, wanted_last = chosen or (date.min, date.max)
    first = spans[0][0] if wanted_first == date.min else wanted_first
    if config.days is None:
        last = max(end for _, end in spans) if wanted_last == date.max else wanted_last
        return [Period(tuple(ordered), (first, last))]

    members: dict[int, list[Source]] = {}
    for source, (day, _) in zip(ordered, spans, strict=True):
        number = max((day - first).days, 0) // config.days
        members.setdefault(number, []).append(source)
    count = max(members) + 1
    if wanted_last != date.max:
        count = (wanted_last - first).days // config.days + 1

    periods = []
    empty = []
    for number in range(count):
        start = first + timedelta(number * config.days)
        end = min(start + timedelta(config.days - 1), wanted_last)
        if number in members:
            periods.append(Period(tuple(members[number]), (start, end)))
        else:
            empty.append(f"{start} to {end}")
    if empty:
        warn(f"There is no scene, and so no composite, for {some_of(empty)}.")
    return periods

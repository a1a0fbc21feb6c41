"""The dates of a product or a scene."""

from datetime import date
from typing import NamedTuple

import xarray as xr

from landlight.spec.specs import Scene

START = "time_coverage_start"
END = "time_coverage_end"


class TimeCoverage(NamedTuple):
    """The start and the end of an observation in ISO 8601, each a day or a day and a time."""

    start: str
    end: str

    @property
    def days(self) -> tuple[date, date]:
        """The first and the last day."""
        first = date.fromisoformat(self.start[:10])
        last = date.fromisoformat(self.end[:10])
        return first, max(first, last)


def time_coverage(*sources: xr.Dataset | Scene) -> TimeCoverage | None:
    """Return the time that is covered by the first of some products or scenes that has a date.

    A product that states only its start ends then too. None means that nothing is dated.
    """
    for source in sources:
        if isinstance(source, Scene):
            if source.dates:
                return TimeCoverage(source.dates[0].isoformat(), source.dates[1].isoformat())
        elif start := source.attrs.get(START):
            return TimeCoverage(str(start), str(source.attrs.get(END) or start))
    return None


def with_time_coverage(product: xr.Dataset, origin: xr.Dataset | Scene) -> xr.Dataset:
    """Date a product by the scene or product that it comes from, as far as it has no dates.

    A product's own start is kept, since it may hold the time of day.
    """
    inherited = time_coverage(origin)
    if inherited is None:
        return product
    own = time_coverage(product)
    if own is None:
        return product.assign_attrs({START: inherited.start, END: inherited.end})
    first_day = own.start[:10]
    is_same_period = first_day == inherited.start[:10]
    if END not in product.attrs and is_same_period and inherited.end[:10] > first_day:
        return product.assign_attrs({END: inherited.end})
    return product

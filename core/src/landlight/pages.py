"""Parts for a plugin's own HTML pages, in the look of the core's. Every text is escaped."""

from landlight.reporting.figures import map_with_histogram, usual_range
from landlight.reporting.html import (
    Panel,
    banner,
    check_page,
    gallery,
    heading,
    table,
    verbatim,
    write_page,
)
from landlight.reporting.north_up import NorthUp

__all__ = [
    "NorthUp",
    "Panel",
    "banner",
    "check_page",
    "gallery",
    "heading",
    "map_with_histogram",
    "table",
    "usual_range",
    "verbatim",
    "write_page",
]

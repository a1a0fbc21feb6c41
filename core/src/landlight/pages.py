"""Parts for a plugin's own HTML pages, in the look of the core's. Every text is escaped."""

from landlight.reporting.colour import colour_image, colour_map_of
from landlight.reporting.figures import map_of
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

__all__ = [
    "Panel",
    "banner",
    "check_page",
    "colour_image",
    "colour_map_of",
    "gallery",
    "heading",
    "map_of",
    "table",
    "verbatim",
    "write_page",
]

"""Where ``landlight fetch`` finds the files that the reader uses."""

import re
from collections.abc import Mapping
from typing import Any

from landlight import Collection, Source

# The catalogues spell their ids differently, but all give the name of ESA's product.
_PRODUCT = re.compile(
    r"(?P<satellite>S2\w)_MSIL2A_(?P<day>\d{8})T\d{6}(?:_N\d{4})?"
    r"_R(?P<orbit>\d{3})_T(?P<tile>\w{5})"
)
_EARTH_SEARCH_ID = re.compile(r"(?P<satellite>S2\w)_T?(?P<tile>\w{4,5})_(?P<day>\d{8})")
_REPROCESSED = "sentinel-2-c1-l2a"
_EARTH_SEARCH_BANDS = ("blue", "green", "red", "nir", "nir08", "swir16", "swir22")


def _observation(item: Mapping[str, Any]) -> object:
    """Return the satellite, the tile, the day and, if it is known, the orbit."""
    product = item["properties"].get("s2:product_uri") or item["id"]
    if match := _PRODUCT.match(product):
        return match.group("satellite", "tile", "day", "orbit")
    if match := _EARTH_SEARCH_ID.match(item["id"]):
        return match.group("satellite", "tile", "day")
    return item["id"]


def _rank(item: Mapping[str, Any]) -> tuple[bool, str, str]:
    """Prefer Earth Search's Collection 1, whose offset is stated rightly, and then the newest."""
    properties = item["properties"]
    baseline = properties.get("s2:processing_baseline") or ""
    processed = properties.get("s2:generation_time") or ""
    return item["collection"] == _REPROCESSED, str(baseline), str(processed)


SENTINEL_2 = Source(
    name="sentinel-2",
    summary="Sentinel-2 Level-2A surface reflectance",
    collections=(
        Collection(
            catalogue="planetary-computer",
            id="sentinel-2-l2a",
            bands=("B02", "B03", "B04", "B08", "B8A", "B11", "B12"),
            required=("SCL",),
            optional=("product-metadata", "granule-metadata"),
        ),
        Collection(
            catalogue="earth-search",
            id=_REPROCESSED,
            bands=_EARTH_SEARCH_BANDS,
            required=("scl",),
            optional=("granule_metadata",),
        ),
        Collection(
            catalogue="earth-search",
            id="sentinel-2-l2a",
            bands=_EARTH_SEARCH_BANDS,
            required=("scl",),
            optional=("granule_metadata",),
        ),
    ),
    pixel_size=10,
    alignment=60,
    observation=_observation,
    rank=_rank,
)

"""Where ``landlight fetch`` finds the files that the reader uses."""

import re
from collections.abc import Mapping
from typing import Any

from landlight import Collection, Source

# A catalogue's id may leave out the day of processing, which the files' names hold.
_PRODUCT_ID = re.compile(
    r"(?P<satellite>L[COTE]0\d)_L2\w\w_(?P<place>\d{6})_(?P<day>\d{8})"
    r"(?:_(?P<processed>\d{8}))?_0\d_(?P<tier>\w\w)"
)


def _observation(item: Mapping[str, Any]) -> object:
    """Return the satellite, the path and row, and the day."""
    match = _PRODUCT_ID.match(item["id"])
    return match.group("satellite", "place", "day") if match else item["id"]


def _rank(item: Mapping[str, Any]) -> tuple[str, bool]:
    """Prefer the product that was processed last, and then that of Tier 1."""
    files = [asset["href"].rpartition("/")[2] for asset in item["assets"].values()]
    for name in (item["id"], *files):
        match = _PRODUCT_ID.match(name)
        if match and match["processed"]:
            return match["processed"], match["tier"] == "T1"
    return "", item["id"].endswith("T1")


# Earth Search has this collection too, but only at s3:// addresses.
LANDSAT = Source(
    name="landsat",
    summary="Landsat 4 to 9, Collection 2 Level-2 surface reflectance",
    collections=(
        Collection(
            catalogue="planetary-computer",
            id="landsat-c2-l2",
            bands=("blue", "green", "red", "nir08", "swir16", "swir22"),
            required=("qa_pixel", "mtl.txt"),
            optional=("qa_radsat", "qa_aerosol", "atmos_opacity"),
        ),
    ),
    pixel_size=30,
    observation=_observation,
    rank=_rank,
)

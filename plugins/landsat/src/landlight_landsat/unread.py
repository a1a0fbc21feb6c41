"""Naming the Landsat products that hold no Collection 2 surface reflectance.

Their images must not reach the reader of plain rasters, which could take counts at the top of the
atmosphere for reflectance at the surface.
"""

import re
from pathlib import Path
from typing import NamedTuple

from landlight import LandlightError

_COLLECTION_NAME = re.compile(
    r"L[COTEM]0\d_(?P<level>L[12])\w\w_\d{6}_\d{8}_(?:\d{8}_)?0(?P<collection>\d)_(?:T1|T2|RT)",
    re.IGNORECASE,
)
# Before the collections, a scene was named like LC80440342014077LGN00.
_SCENE_NAME = re.compile(r"L[COTEM][1-8]\d{13}[A-Z]{3}\d\d", re.IGNORECASE)

# What follows the product's name in the names of the archive's own files.
_ARCHIVE_ENDING = re.compile(
    r"(?:_(?:B\d+\w*|BQA|MTL|ANG|(?:sr|toa|bt)_band\d+|\w*_?qa|QA_\w+))?\.[\w.]+", re.IGNORECASE
)
# A user's own result may keep the name of the product that it was made from.
_OWN_RESULT = re.compile(
    r"(?<![a-z])(?:sr|boa|surf|surface|rhos|l2r|ndvi|evi|lst|lai|fapar|albedo)(?![a-z])",
    re.IGNORECASE,
)
_IMAGE_SUFFIXES = {".tif", ".tiff", ".vrt", ".jp2"}
_ENVI_SUFFIXES = {"", ".hdr", ".img", ".dat", ".bin", ".envi", ".bsq", ".bil", ".bip"}
_ARCHIVE_SUFFIXES = {".tar", ".tgz", ".zip", ".gz"}
_SUFFIXES = _IMAGE_SUFFIXES | _ENVI_SUFFIXES | _ARCHIVE_SUFFIXES

LEVEL_1 = "Landsat Level-1 data, at the top of the atmosphere"
COLLECTION_1 = "Landsat data of Collection 1 or earlier"


class UnreadProduct(NamedTuple):
    """A product that we do not read: its name, and what it is in words."""

    name: str
    contents: str


def unread_product(path: Path) -> UnreadProduct | None:
    """Tell by its name whether an image or an archive is of a product that we do not read."""
    if path.suffix.lower() not in _SUFFIXES:
        return None
    if match := _COLLECTION_NAME.search(path.name):
        is_old = match["collection"] == "1"
        if match["level"].upper() == "L2" and not is_old:
            return None
    elif match := _SCENE_NAME.search(path.name):
        is_old = True
    else:
        return None
    ending = path.name[match.end() :]
    is_archives_own = match.start() == 0 and _ARCHIVE_ENDING.fullmatch(ending)
    if not is_archives_own and _OWN_RESULT.search(path.name):
        return None
    return UnreadProduct(match[0], COLLECTION_1 if is_old else LEVEL_1)


def refusal(label: object, contents: str) -> LandlightError:
    """Return the error for a file of a product that we do not read."""
    return LandlightError(
        f"{label} is {contents}, and not of Collection 2 Level-2 (surface reflectance); order "
        "that product from USGS, or rename an image that you want read as a plain raster."
    )

"""Telling directions from plain numbers. The mean of 359 and 1 degrees is not 180."""

import re
from collections.abc import Mapping
from typing import Any

AZIMUTHS = ("saa", "vaa")

_ANGLE_UNIT = re.compile(r"(angular_|arc_)?deg(ree)?s?([_ ]?(t|true|e|east))?|°|rad(ian)?s?")
_NEVER_WRAPS = re.compile(r"^(sza|vza|raa)(_|$)|zenith|elevation|incidence|slope|_sigma$")


def is_direction(name: str, attrs: Mapping[Any, Any]) -> bool:
    """Tell whether a variable holds angles that may wrap around, as an azimuth does."""
    standard_name = str(attrs.get("standard_name", ""))
    if name in AZIMUTHS or standard_name.endswith("_direction"):
        return True
    if _NEVER_WRAPS.search(name.lower()) or _NEVER_WRAPS.search(standard_name):
        return False
    unit = str(attrs.get("units", "")).strip().lower()
    return bool(_ANGLE_UNIT.fullmatch(unit))

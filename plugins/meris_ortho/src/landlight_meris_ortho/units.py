"""Telling from a variable's attributes that it is no plain number."""

import re
from collections.abc import Mapping
from typing import Any

_ANGLE_UNIT = re.compile(r"(angular_|arc_)?deg(ree)?s?([_ ]?(t|true|e|east))?|°|rad(ian)?s?")


def is_time(attrs: Mapping[Any, Any]) -> bool:
    """Tell whether a variable holds moments, counted from an epoch as CF asks."""
    return " since " in str(attrs.get("units", "")).lower()


def is_angle(attrs: Mapping[Any, Any]) -> bool:
    """Tell whether a variable holds angles, which may wrap around as directions do."""
    unit = str(attrs.get("units", "")).strip().lower()
    is_direction = str(attrs.get("standard_name", "")).endswith("_direction")
    return is_direction or bool(_ANGLE_UNIT.fullmatch(unit))

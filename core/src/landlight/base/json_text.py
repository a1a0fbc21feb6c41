"""Facts as JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any


def as_json(facts: Any) -> str:
    """With null for NaN, lists for arrays, and text for whatever else is no number."""
    return json.dumps(_plain(facts), indent=2)


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | None) else str(value)

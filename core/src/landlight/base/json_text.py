"""Facts as JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any


def as_json(facts: Any) -> str:
    """Return facts as JSON. NaN becomes null, an array a list, and any other object its text."""
    return json.dumps(_plain(facts), indent=2)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # a NumPy array or number
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | None) else str(value)

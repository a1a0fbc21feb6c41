"""The units in which users give currents and times."""

from pathlib import Path

from landlight import LandlightError

_SECONDS = {
    **dict.fromkeys(("", "s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "minutes"), 60.0),
    "microseconds": 1e-6,
    "nanoseconds": 1e-9,
}
_AMPERES = {
    **dict.fromkeys(("", "a", "amp", "amps", "ampere", "amperes"), 1.0),
    **dict.fromkeys(("ua", "\N{GREEK SMALL LETTER MU}a"), 1e-6),
    "ma": 1e-3,
    "na": 1e-9,
    "pa": 1e-12,
}


def amperes(unit: str, path: Path) -> float:
    """Return how many amperes one `unit` is. An error names the file `path`."""
    factor = _AMPERES.get(unit.strip().casefold())
    if factor is None:
        raise LandlightError(f"In {path}, '{unit}' is no unit of current; use A, mA, uA, nA or pA.")
    return factor


def seconds(unit: str, path: Path) -> float:
    """Return how many seconds one `unit` is. An error names the file `path`."""
    factor = _SECONDS.get(unit.strip().casefold())
    if factor is None:
        raise LandlightError(f"In {path}, '{unit}' is no unit of time that is known; use seconds.")
    return factor

"""Telling a raster's sensor from the names of its layers and its file, by the plugins' tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.product.bands import ROLES
from landlight.product.quantities import INDICES, UNKNOWN
from landlight.spec import registry
from landlight.spec.band_tables import BandTable, NamedBand, QualityRule

NO_SENSOR = "none"

COMMON_NAMES = {role: role for role in ROLES} | {
    "nir08": "nir",
    "swir16": "swir1",
    "swir22": "swir2",
}
"""The role of each name that means the same on any sensor. The last are those of STAC."""

NUMBERED = re.compile(r"b\d\d?a?", re.IGNORECASE)
"""Names such as B4, which mean another band on each sensor."""


class AmbiguousBandsError(LandlightError):
    """The names of a raster's layers fit several sensors, on which they mean different bands."""


class Choice(NamedTuple):
    """The table for a raster, if there is one, and the evidence for it."""

    table: BandTable | None
    reason: str


def tables() -> list[BandTable]:
    """Return the tables of all installed plugins."""
    return list(registry.installed().band_tables.items.values())


def find_layer_name(text: str) -> re.Match[str] | None:
    """Return the last name of a layer that stands in a longer text, such as a file's name."""
    matches = list(_any_name(tuple(tables())).finditer(text))
    return matches[-1] if matches else None


@lru_cache(maxsize=1)
def _any_name(known: tuple[BandTable, ...]) -> re.Pattern[str]:
    names = set(COMMON_NAMES).union(*(table.spellings for table in known))
    longest_first = sorted(names, key=len, reverse=True)
    choices = "|".join([*map(re.escape, longest_first), NUMBERED.pattern])
    return re.compile(rf"(?<![a-z\d])(?:{choices})(?![a-z\d])", re.IGNORECASE)


def is_layer_name(name: str) -> bool:
    """Tell whether a whole name is one that some sensor gives to a layer."""
    match = find_layer_name(name)
    return match is not None and match[0] == name


def holds_no_measurements(name: str) -> bool:
    """Tell whether a name is known, but only as that of a quality layer, an angle or the like."""
    knowing = [table for table in tables() if name.lower() in table.spellings]
    return bool(knowing) and not any(table.band(name) for table in knowing)


def rule_holds(rule: QualityRule, codes: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return where the numbers of a quality layer or column meet a rule."""
    chosen = codes & rule.bits
    return np.isin(chosen, rule.values) if rule.values else np.not_equal(chosen, 0)


def named_in(file_name: str) -> list[BandTable]:
    """Return the tables of the sensors that a file's name shows."""
    text = file_name.lower()
    return [table for table in tables() if table.file_name and re.search(table.file_name, text)]


def shown_by(names: Sequence[str]) -> list[BandTable]:
    """Return the tables of the sensors that the names of some layers show."""
    joined = " ".join(sorted(name.lower() for name in names))
    return [table for table in tables() if table.sign and re.search(table.sign, joined)]


def choose_table(
    names: Sequence[str], file_name: str, sensor: str | None, label: str, wanted: Sequence[str] = ()
) -> Choice:
    """Choose the table for some layers.

    Args:
        names: The names of the layers.
        file_name: The text in which a sensor may be named.
        sensor: The name of the table that the user has chosen, if any.
        label: What messages call the raster.
        wanted: The names of the layers that the user has asked for, if any.

    Raises:
        AmbiguousBandsError: If the evidence leaves several tables that disagree.
    """
    if sensor:
        return _chosen_by_user(names, sensor, label, wanted)
    lower_case = {name.lower() for name in names}
    by_file = {table.name for table in named_in(file_name)}
    by_sign = {table.name for table in shown_by(names)}
    candidates = [table for table in tables() if table.name in by_file | by_sign]
    candidates = [_with_own_layers(table, names, wanted) for table in candidates]
    candidates = [table for table in candidates if any(map(table.band, names))]
    if not candidates:
        return Choice(None, "no names of a known sensor")

    most = max(len(lower_case & table.spellings) for table in candidates)
    candidates = [table for table in candidates if len(lower_case & table.spellings) == most]
    if named := [table for table in candidates if table.name in by_file]:
        return Choice(_agreed(named, names, label), "from the names of the file and its layers")
    complete = [table for table in candidates if _has_all_bands(table, names)]
    return Choice(_agreed(complete or candidates, names, label), "from the names of the layers")


def _chosen_by_user(names: Sequence[str], sensor: str, label: str, wanted: Sequence[str]) -> Choice:
    if sensor.lower() == NO_SENSOR:
        return Choice(None, "by the setting sensor")
    table = _with_own_layers(registry.installed().band_tables.get(sensor), names, wanted)
    if not any(map(table.band, names)):
        examples = ",".join(band.spellings[0] for band in table.bands[:3])
        raise LandlightError(
            f"No layer of {label} is named as a band of {table.name}; name its layers in their "
            f"order with the setting bands, as in bands={examples}."
        )
    return Choice(table, "by the setting sensor")


def _with_own_layers(table: BandTable, names: Sequence[str], wanted: Sequence[str]) -> BandTable:
    """Add the indices that the user has computed, and any wanted layer, so that they are masked."""
    asked_for = {name.strip().lower() for name in wanted}
    own = []
    for name in dict.fromkeys(name.lower() for name in names):
        if not table.band(name) and (name in INDICES or name in asked_for):
            quantity = name if name in INDICES else UNKNOWN
            own.append(NamedBand(name, (name,), quantity=quantity, scale=1.0))
    return replace(table, bands=(*table.bands, *own))


def _has_all_bands(table: BandTable, names: Sequence[str]) -> bool:
    present = {table.band(name) for name in names}
    return all(band in present for band in table.bands if band.name in ROLES)


def _agreed(candidates: list[BandTable], names: Sequence[str], label: str) -> BandTable:
    """Return one table that holds only what all candidates say of these layers."""
    first = candidates[0]
    if len(candidates) == 1:
        return first
    storages = {(table.scale, table.offset) for table in candidates}
    bands = []
    for name in names:
        meanings = [table.band(name) for table in candidates]
        needs_storage = any(band and band.scale is None for band in meanings)
        if (needs_storage and len(storages) > 1) or len({_essence(band) for band in meanings}) > 1:
            choices = " or ".join(f"sensor={table.name}" for table in candidates)
            raise AmbiguousBandsError(
                f"'{name}' in {label} means different bands on different sensors, and nothing "
                f"tells which one this is; give its reader the setting {choices}."
            )
        if band := meanings[0]:
            wavelengths = {other.wavelength for other in meanings if other}
            bands.append(band if len(wavelengths) == 1 else replace(band, wavelength=None))
    rules = [rule for table in candidates for rule in table.quality]
    angles = [angle for table in candidates for angle in table.angles]
    fills = [fill for table in candidates for fill in table.fills]
    return replace(
        first,
        name=" or ".join(table.name for table in candidates),
        bands=tuple(bands),
        quality=tuple(dict.fromkeys(rules)),
        angles=tuple(dict.fromkeys(angles)),
        possible_offset=min(table.possible_offset for table in candidates),
        fills=tuple(dict.fromkeys(fills)),
        period=min(table.period for table in candidates),
    )


def _essence(band: NamedBand | None) -> tuple[str, str] | None:
    return (band.name, band.quantity) if band else None

"""Columns that are named as a sensor's layers, which the plugins' band tables describe."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, warn
from landlight.formats.plugin import TableConfig
from landlight.formats.raster.sensors import (
    AmbiguousBandsError,
    choose_table,
    is_layer_name,
    rule_holds,
    tables,
)
from landlight.formats.table.angles import ANGLE_KEYS
from landlight.formats.table.bands import Band, band_of
from landlight.formats.table.delimited import Column, Columns, key_of
from landlight.formats.table.headings import product_and_layer
from landlight.formats.table.mask import blanked, packed_bits
from landlight.formats.table.settings import warn_if_given
from landlight.spec.band_tables import BandTable, QualityRule

Lines = NDArray[np.bool_]

_LEFT_OUT = ("fill", "saturated", "not_produced", "cloud", "cloud_shadow")
_LARGEST_PER_CENT = 100


@dataclass(frozen=True)
class SensorColumns:
    """What a band table says of the columns of a table. Without a sensor, it says nothing.

    Attributes:
        table: The sensor's band table.
        bands: The band of each column of reflectances, by key.
        quality: The rules of each column of quality that is to be used, by key.
    """

    table: BandTable | None = None
    bands: dict[str, Band] = field(default_factory=dict)
    quality: dict[str, list[QualityRule]] = field(default_factory=dict)


def is_band_name(key: str) -> bool:
    """Return whether any sensor gives this name to a band of reflectances."""
    _, layer = product_and_layer(key)
    bands = [table.band(layer) for table in tables()]
    return any(band and band.quantity == "reflectance" for band in bands)


def sensor_columns(path: Path, keys: Collection[str], config: TableConfig) -> SensorColumns:
    """Tell the sensor by the setting, by the headings, or by the product that AppEEARS names."""
    chosen = set(map(key_of, config.bands))
    products = {product_and_layer(key)[0] for key in chosen or keys}
    layers = {}
    for key in keys:
        product, layer = product_and_layer(key)
        if product in products:
            layers[key] = layer
    table = _band_table(path, layers, " ".join(sorted(products)), config)
    if table is None:
        return SensorColumns()

    bands = {}
    for key, layer in layers.items():
        band = table.band(layer)
        if band and band.quantity == "reflectance":
            bands[key] = Band(band.name, band.wavelength)
        elif band and band.quantity == "toa_reflectance":
            raise LandlightError(
                f"{path} holds top-of-atmosphere data by its headings ({table.name}), but a table "
                "must hold surface reflectance; if it does, add --set input.sensor=NAME."
            )
    if not bands:
        return SensorColumns()
    quality = {key: table.rules(layer) for key, layer in layers.items() if table.rules(layer)}
    mask = key_of(config.mask or "")
    if mask == "none":
        quality.clear()
    quality.pop(mask, None)  # the user's rule takes the place of the sensor's
    return SensorColumns(table, bands, quality)


def _band_table(
    path: Path, layers: dict[str, str], products: str, config: TableConfig
) -> BandTable | None:
    plain_bands = [band for key in layers if (band := band_of(key))]
    is_described = any(band.wavelength or band.name.isalpha() for band in plain_bands)
    if is_described and not config.sensor:
        return None  # the table's own roles or wavelengths come first
    telling = [layer for key, layer in layers.items() if not band_of(key) and key not in ANGLE_KEYS]
    if not config.sensor and not any(map(is_layer_name, telling)):
        return None  # any radiometer may number its bands from b1 to b12
    try:
        return choose_table(list(layers.values()), products, config.sensor, str(path)).table
    except AmbiguousBandsError:
        if plain_bands or config.bands:  # they can be fitted without their wavelengths
            return None
        raise


def flagged_lines(columns: Columns, sensor: SensorColumns) -> tuple[Lines, Columns]:
    """Apply the sensor's quality rules.

    Returns:
        The lines to leave out, and the table without the cells that a rule for one band flags.
    """
    left_out = np.zeros(len(columns["vza"].cells), bool)
    doubts: dict[str, Lines] = {}
    for key, rules in sensor.quality.items():
        numbers, is_empty = packed_bits(columns[key])
        left_out |= is_empty
        for rule in rules:
            holds = rule_holds(rule, numbers)
            if rule.flag not in _LEFT_OUT:
                doubts[rule.flag] = doubts.get(rule.flag, False) | holds
            elif rule.band:
                keys = [name for name, band in sensor.bands.items() if band.name == rule.band]
                columns = blanked(columns, keys, holds)
            else:
                left_out |= holds
    path = columns["vza"].path
    if left_out.all():
        raise LandlightError(
            f"{path}: {', '.join(sensor.quality)} marks every row as cloud, shadow or fill; to "
            "use them all the same, add --set input.mask=none."
        )
    counts = {flag: int((holds & ~left_out).sum()) for flag, holds in doubts.items()}
    if kept := [f"{count} flagged {flag}" for flag, count in counts.items() if count]:
        warn(f"{path}: the rows that are used include {', '.join(kept)}; see input.mask.")
    return left_out, columns


def decoded(
    path: Path, columns: Columns, keys: Collection[str], sensor: SensorColumns, config: TableConfig
) -> tuple[Columns, float]:
    """Return a table whose bands lack fills and an offset, and the scale that they still need."""
    scale = config.scale
    offset = config.offset or 0.0
    if sensor.table:
        columns = {**columns, **{key: _without_fills(columns[key], sensor.table) for key in keys}}
        numbers = _positive_numbers(columns, keys)
        if numbers.size and np.median(numbers) > _LARGEST_PER_CENT:
            scale, offset = _storage(path, sensor.table, numbers, config)
    elif config.sensor and config.sensor.lower() != "none":
        warn_if_given(path, config, "sensor", "no column is one of its reflectances")
    if offset:
        columns = {**columns, **{key: _shifted(columns[key], offset / scale) for key in keys}}
    return columns, scale


def _without_fills(column: Column, table: BandTable) -> Column:
    fills = {f"{fill}{ending}" for fill in table.fills for ending in ("", ".0", ",0")}
    for fill in filter(None, table.fills):  # a program may have scaled the fill with the values
        scaled = f"{fill * table.scale + table.offset:g}"
        fills |= {scaled, scaled.replace(".", ",")}
    return replace(column, cells=["" if cell in fills else cell for cell in column.cells])


def _positive_numbers(columns: Columns, keys: Collection[str]) -> NDArray[np.float64]:
    if any("%" in cell for key in keys for cell in columns[key].cells):
        return np.empty(0)
    numbers = np.concatenate([columns[key].numbers() for key in keys])
    return numbers[numbers > 0]


def _storage(
    path: Path, table: BandTable, numbers: NDArray[np.float64], config: TableConfig
) -> tuple[float, float]:
    """Return the scale and the offset of a sensor's stored numbers. The settings come first."""
    scale = table.scale if config.scale == 1 else config.scale
    if config.offset is not None:
        return scale, config.offset
    if not np.isclose(scale, table.scale):
        raise LandlightError(
            f"{path}: input.scale is not the {table.scale:g} of {table.name}; drop it, or confirm "
            "it by giving input.offset too."
        )
    darkest = np.quantile(numbers, 0.05) * scale + table.possible_offset
    if table.possible_offset and darkest > -0.02:  # noise takes dark water a little below zero
        raise LandlightError(
            f"{path}: some copies of {table.name} need an offset and others do not, and the "
            f"values allow both; add --set input.offset={table.possible_offset:g} or "
            "input.offset=0."
        )
    return scale, table.offset


def _shifted(column: Column, shift: float) -> Column:
    raw = column.numbers()
    values = np.where(raw < 0, raw, raw + shift)  # a negative fill must stay recognisable
    return replace(column, cells=[f"{value:.12g}" for value in values])

"""A table of any kind, read as the kind's variables declare: one line for each point."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.formats.plugin import TableConfig
from landlight.formats.table.bands import Band, band_of, coordinates_of_bands, in_order
from landlight.formats.table.carried import carried
from landlight.formats.table.delimited import Column, Columns, key_of
from landlight.formats.table.layout import Layout
from landlight.formats.table.mask import (
    blanked,
    requested_mask,
    table_quality,
    warn_of_unread_quality,
)
from landlight.formats.table.settings import warn_if_given
from landlight.formats.table.values import measurements
from landlight.product.products import Field
from landlight.spec.specs import Kind, Variable


def fits_in_columns(kind: Kind) -> bool:
    """Return whether a kind requires something, and nothing that columns cannot hold."""
    required = [variable for variable in kind.variables if variable.required]
    return bool(required) and all(map(_is_tabular, required))


def _is_tabular(variable: Variable) -> bool:
    return variable.spatial and _needed_dims(variable) in ([], ["band"])


def _needed_dims(variable: Variable) -> list[str]:
    return [dim for dim in variable.dims if not dim.endswith("?")]


class DeclaredLayout(Layout):
    """Each variable is a column of its name, or one for each band, as in ``depth_672``.

    A column with ``_sigma`` added holds its uncertainty. All other columns pass through.
    """

    def is_heading(self, key: str) -> bool:
        """Return whether a key names a variable."""
        return any(_keys_of(variable, [key]) for variable in self._variables())

    def missing(self, keys: Collection[str]) -> str:
        """Name the required variables that have no column."""
        absent = []
        for variable in self._variables():
            if variable.required and not _keys_of(variable, keys):
                absent.append(f"{variable.name}_BAND" if _needed_dims(variable) else variable.name)
        return " or ".join(absent)

    def is_begun(self, keys: Collection[str]) -> bool:
        """Return whether a required variable has a column."""
        return any(_keys_of(variable, keys) for variable in self._variables() if variable.required)

    def product(self, path: Path, columns: Columns, config: TableConfig) -> xr.Dataset:
        """Read the variables and their sigmas."""
        for setting in ("scale", "azimuths", "bands", "window", "negative_vza", "sensor", "offset"):
            warn_if_given(path, config, setting, f"the table is read as '{self.kind.name}'")
        sources, bands = self._sources(path, columns)
        read = {key for _, keys in sources.values() for key in keys}
        masked = requested_mask(path, columns, config)
        usable = columns if masked is None else blanked(columns, read, masked)

        row_count = len(next(iter(columns.values())).cells)
        invalid = np.zeros(row_count, bool)
        variables = {}
        for name, (variable, keys) in sources.items():
            values = np.stack([_values(usable[key], variable) for key in keys])
            if variable.required and name == variable.name:
                invalid |= np.isnan(values).any(axis=0)
            field = Field(name, variable.units)
            if _needed_dims(variable):
                variables[name] = field.on(("band", "row"), values)
            else:
                variables[name] = field.on(("row",), values[0])
        variables["quality"] = table_quality({"row": row_count}, invalid, masked).variable()

        others = {key: column for key, column in columns.items() if key not in read}
        warn_of_unread_quality(others, config)
        coords = carried(others, variables)
        if bands:
            coords |= coordinates_of_bands(bands)
        return xr.Dataset(variables, coords)

    def _variables(self) -> list[Variable]:
        return [variable for variable in self.kind.variables if _is_tabular(variable)]

    def _sources(
        self, path: Path, columns: Columns
    ) -> tuple[dict[str, tuple[Variable, list[str]]], dict[str, Band]]:
        """Return the columns of each variable and sigma in order of wavelength, and the bands."""
        sources = {}
        shared_bands: dict[str, Band] = {}
        for variable in self._variables():
            found = _keys_of(variable, columns)
            if not found:
                continue
            if _needed_dims(variable):
                found = in_order(path, found)
                shared_bands = shared_bands or found
                if list(found.values()) != list(shared_bands.values()):
                    raise LandlightError(
                        f"{path} has {variable.name} in other bands than "
                        f"{', '.join(shared_bands)}; give each variable in the same bands."
                    )
            sources[variable.name] = (variable, list(found))
            sigmas = [f"{key}_sigma" for key in found]
            absent = [key for key in sigmas if key not in columns]
            if not absent:
                sources[f"{variable.name}_sigma"] = (variable, sigmas)
            elif absent != sigmas:
                raise LandlightError(f"{path} has no {absent[0]}; give all bands a sigma, or none.")
        return sources, shared_bands


def _keys_of(variable: Variable, keys: Collection[str]) -> dict[str, Band]:
    """Return the keys that hold a variable, each with its band."""
    name = key_of(variable.name)
    if not _needed_dims(variable):
        return {name: Band("")} if name in keys else {}
    found = {}
    for key in keys:
        band = band_of(key.removeprefix(f"{name}_"))
        if band and key.startswith(f"{name}_"):
            found[key] = band
    return found


def _values(column: Column, variable: Variable) -> NDArray[np.float64]:
    if variable.units.startswith("degree") and re.match("rad|deg|°", column.unit):
        values = measurements(column)
        return np.degrees(values) if column.unit.startswith("rad") else values
    if column.unit not in ("", "-", variable.units.casefold()):
        raise LandlightError(
            f"{column.path}: {column.heading} must have the units '{variable.units}'; convert it."
        )
    return measurements(column)

"""Reading a table of field measurements."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landlight.analysis.field import towers
from landlight.analysis.field.config import FieldConfig
from landlight.analysis.field.pairing import Floats, Measurements
from landlight.analysis.field.site_rows import rows_by_site
from landlight.analysis.field.solar_time import Location
from landlight.analysis.field.times import (
    FIELD_TIME_KEYS,
    HOUR,
    Times,
    Timing,
    hours_as_duration,
    read_timing,
)
from landlight.analysis.field.wide_files import is_large_tower_file, read_some_columns
from landlight.analysis.sites import SITE_HEADINGS
from landlight.base.errors import LandlightError, suggestion, warn
from landlight.base.files import some_of
from landlight.formats.table.delimited import Columns, key_of, read_table
from landlight.formats.table.doubts import (
    quality_keys,
    warn_of_summary_rows,
    warn_of_unused_quality,
)
from landlight.formats.table.headings import chosen_keys, mapped_keys
from landlight.formats.table.mask import blanked, lines_with_bits, mask_values
from landlight.formats.table.values import leaf_area, measurements, reflectance
from landlight.formats.table.workbook import is_spreadsheet

_FRACTIONS = ("bhr", "dhr", "blue_sky", "fapar", "reflectance", "surface_brf", "toa_brf")
_SHORTWAVE_ALBEDOS = ("bhr_shortwave", "dhr_shortwave", "blue_sky_shortwave")
_LOGGER_HOURS = 1.0  # how far from a retrieval a logger's record may be, unless a setting says
_LONGEST_VISIT = 3 * HOUR  # a day's records that span more are a logger's


class FieldData:
    """The measurements in a table, for some sites and columns of a series.

    Args:
        path: The table.
        sites: Where each of the series' sites is, as far as that is known.
        columns: The names of the series' columns, of which the table must have at least one.
        config: The user's settings for the table.
    """

    def __init__(
        self,
        path: Path,
        sites: Mapping[str, Location | None],
        columns: list[str],
        config: FieldConfig,
    ) -> None:
        self._path = path
        self._sites = sites
        self._config = config
        keys = list(dict.fromkeys(map(key_of, columns)))
        table = _read(path, keys, config)
        self._table = _masked(path, table, keys, config)
        if not any(map(self.has, keys)):
            raise _no_column(path, table, keys)
        self._timing = read_timing(path, table, has_offset=config.utc_offset is not None)
        self._at_site = rows_by_site(path, table, list(sites))
        self._values: dict[str, Floats] = {}
        self._timings: dict[str, tuple[NDArray[np.intp], Timing]] = {}
        self._warn_of_idle_settings(keys)

    def has(self, column: str) -> bool:
        """Tell whether the table has a column of the series, or the radiation that gives it."""
        return key_of(column) in self._table or self._is_derived(key_of(column))

    def _is_derived(self, key: str) -> bool:
        is_wanted = key in _SHORTWAVE_ALBEDOS and key not in self._table
        return is_wanted and towers.has_albedo(self._table)

    def measured(self, site: str, column: str, variable: str) -> Measurements:
        """Return a site's valid measurements of one column of the series."""
        if site not in self._timings:
            self._timings[site] = self._rows_and_timing(site)
        rows, timing = self._timings[site]
        max_hours = self._config.max_hours
        if max_hours is None and variable != "lai" and _is_logged(timing):
            max_hours = _LOGGER_HOURS
        if self._is_derived(key_of(column)):
            timing, values = self._albedo(site, rows, timing)
        else:
            values = self._column_values(key_of(column), variable)[rows]
        valid = np.flatnonzero(np.isfinite(values))
        return Measurements(
            timing.of(valid),
            values[valid],
            location=self._sites[site],
            max_hours=max_hours,
            needs_sun=variable.startswith(_FRACTIONS),
            noon_hours=self._config.noon_hours,
        )

    def _column_values(self, key: str, variable: str) -> Floats:
        if key not in self._values:
            column = self._table[key]
            if variable.startswith(_FRACTIONS):
                values = reflectance(column, self._config.scale, (0, 1.5))
            elif variable == "lai":
                values = leaf_area(column)
            else:
                values = measurements(column)
            self._values[key] = values
        return self._values[key]

    def _rows_and_timing(self, site: str) -> tuple[NDArray[np.intp], Timing]:
        """Return a site's dated rows in order of time, and their times, with moments in UTC."""
        rows = np.flatnonzero(self._at_site[site] & ~np.isnat(self._timing.middles))
        rows = rows[np.argsort(self._timing.times[rows], kind="stable")]
        timing = self._timing.of(rows)
        if timing.kind != "moments" or not rows.size:
            return rows, timing
        offset = self._utc_offset(site, rows, timing.times)
        times = timing.times - hours_as_duration(offset)
        if timing.lacks_hour is not None:  # such a row stands for its day, and not for midnight
            location = self._sites[site]
            noon = hours_as_duration(12 - location.hours_east if location else 12)
            times = np.where(timing.lacks_hour, timing.times + noon, times)
        order = np.argsort(times, kind="stable")
        return rows[order], replace(timing, times=times).of(order)

    def _utc_offset(self, site: str, rows: NDArray[np.intp], times: Times) -> float:
        offset = 0.0 if self._timing.has_zone else self._config.utc_offset
        if offset is None and not towers.keeps_local_time(self._table):
            offset = 0.0
            _doubt_utc(self._path, self._table)
        if location := self._sites[site]:
            return towers.clock_offset(self._path, self._table, rows, times, location, offset)
        if offset is None:
            raise LandlightError(
                f"{self._path} has a tower's clock, and the series no longitude to set it by; "
                "give its hours ahead of UTC in the setting utc_offset."
            )
        return offset

    @cached_property
    def _radiation(self) -> tuple[Floats, Floats]:
        is_subdaily = self._timing.kind == "moments"
        incoming = towers.radiation(self._table, "sw_in", is_subdaily=is_subdaily)
        reflected = towers.radiation(self._table, "sw_out", is_subdaily=is_subdaily)
        if not is_subdaily:
            warn(f"{self._path} has no times of day, so its albedo is not that of noon.")
        return incoming, reflected

    def _albedo(self, site: str, rows: NDArray[np.intp], timing: Timing) -> tuple[Timing, Floats]:
        incoming, reflected = (flux[rows] for flux in self._radiation)
        if timing.kind != "moments":
            return timing, towers.albedo_of(incoming, reflected)
        location = self._sites[site]
        if location is None:
            raise LandlightError(
                f"The series has no latitude and longitude, by which to find noon in {self._path}."
            )
        hours = self._config.noon_hours
        return towers.noon_albedo(timing.times, incoming, reflected, location, hours)

    def _warn_of_idle_settings(self, keys: list[str]) -> None:
        reasons = {}
        given = [key for key in keys if key in self._table]
        if not any(key.startswith(_FRACTIONS) for key in given):
            reasons["scale"] = "no column is a fraction, such as an albedo"
        if not given:
            reasons["max_hours"] = "a tower's albedo is that of noon; see field.noon_hours"
        if self._timing.has_zone:
            reasons["utc_offset"] = "the table states its zone"
        if self._timing.kind != "moments":
            for name in ("utc_offset", "max_hours", "noon_hours"):
                reasons[name] = "the table has no times of day"
        if is_spreadsheet(self._path):
            reasons["encoding"] = "the file is a workbook"
        else:
            reasons["sheet"] = "the file is no workbook"
        for name, reason in reasons.items():
            if getattr(self._config, name) != FieldConfig.model_fields[name].default:
                warn(f"{self._path}: field.{name} has no effect, because {reason}.")


def _read(path: Path, keys: list[str], config: FieldConfig) -> Columns:
    known = {*FIELD_TIME_KEYS, *SITE_HEADINGS, *keys, *mapped_keys(config.columns)}
    if is_large_tower_file(path):
        known.add(key_of(config.mask or ""))
        prefixes = ("sw_in", "sw_out", *keys)
        table = read_some_columns(path, lambda key: key in known or key.startswith(prefixes))
    else:
        table = read_table(path, known.__contains__, config.encoding, sheet=config.sheet)
    new_keys = chosen_keys(path, table, config.columns)
    renamed = {new_keys[key]: column for key, column in table.items()}
    warn_of_summary_rows(renamed)
    return renamed


def _no_column(path: Path, table: Columns, keys: list[str]) -> LandlightError:
    remedy = "name one with --set field.columns=NAME=HEADING"
    if towers.has_albedo(table):
        remedy = "its SW_OUT and SW_IN serve --variable bhr_shortwave or blue_sky_shortwave"
    return LandlightError(f"{path} has no column of the series, such as {some_of(keys)}; {remedy}.")


def _masked(path: Path, table: Columns, keys: list[str], config: FieldConfig) -> Columns:
    """Empty the measurements of the rows that the mask leaves out. Warn of other flags."""
    mask = key_of(config.mask or "")
    has_rule = bool(config.mask_keep or config.mask_bits)
    if has_rule == (mask in ("", "none")):
        raise LandlightError("Give field.mask together with field.mask_keep or field.mask_bits.")
    if mask == "none":
        return table
    flags = quality_keys(table)
    if towers.keeps_local_time(table) or towers.has_albedo(table):
        flags = [key for key in flags if key.startswith(tuple(keys))]  # the rest flag other data
    warn_of_unused_quality(table, flags, used={mask}, owner="field")
    if not mask:
        return table
    if mask not in table:
        raise LandlightError(
            f"{path} has no column '{config.mask}' for field.mask; {suggestion(mask, table)}"
        )
    if config.mask_bits:
        masked = lines_with_bits(table[mask], config.mask_bits, config.mask_keep)
    else:
        masked = ~np.isin(mask_values(table[mask]), config.mask_keep)
    if masked.all():
        raise LandlightError(f"{path}: no row has one of field.mask_keep in {config.mask}.")
    reflected = [key for key in table if key.startswith("sw_out")]
    return blanked(table, [*keys, *reflected], masked)


def _is_logged(timing: Timing) -> bool:
    """Return whether the records run through the day, unlike those of visits to a site."""
    if timing.kind != "moments":
        return False
    steps = np.diff(timing.times)
    if ((steps > _LONGEST_VISIT) & (steps < 16 * HOUR)).any():
        return True
    # Split the records at the long gaps, and see how long the runs between them are.
    runs = np.split(timing.times, np.flatnonzero(steps > _LONGEST_VISIT) + 1)
    return any(run.size and run[-1] - run[0] > _LONGEST_VISIT for run in runs)


def _doubt_utc(path: Path, table: Columns) -> None:
    """Warn where times that are taken as UTC are written as local ones usually are."""
    stamps = table["timestamp"].cells if "timestamp" in table else ()
    has_tower_stamps = any(len(cell) == 12 and cell.isdigit() for cell in stamps)
    if table.keys() & {"local_time", "time_local"}:
        raise LandlightError(f"{path} has local times; add --set field.utc_offset=HOURS.")
    if has_tower_stamps:
        warn(
            f"{path}: the times are taken as UTC, but are written like those of flux towers, "
            "which keep local time; confirm or correct that with --set field.utc_offset=HOURS."
        )

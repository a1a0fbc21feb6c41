"""Bringing a table as it comes to the form that the layouts read."""

from collections.abc import Collection, Sequence
from pathlib import Path

from landlight.formats.plugin import TableConfig
from landlight.formats.table.angles import with_scaled_angles
from landlight.formats.table.delimited import Columns, key_of
from landlight.formats.table.doubts import warn_of_summary_rows
from landlight.formats.table.headings import chosen_keys, standard_keys
from landlight.formats.table.layout import Layout
from landlight.formats.table.long_format import widened


def keys_for(
    path: Path, keys: Collection[str], config: TableConfig, layouts: Sequence[Layout]
) -> dict[str, str]:
    """Return the key under which each column is offered to the layouts."""
    chosen = chosen_keys(path, keys, config.columns)
    if _fits_as_it_is(chosen.values(), layouts):
        return chosen
    return standard_keys(path, keys, config.columns)


def _fits_as_it_is(keys: Collection[str], layouts: Sequence[Layout]) -> bool:
    """A plugin's kind may have a variable ``solar_zenith``, which must keep its name."""
    return any(not layout.takes_other_forms and not layout.missing(keys) for layout in layouts)


def standardised(
    path: Path, columns: Columns, config: TableConfig, layouts: Sequence[Layout]
) -> Columns:
    """Return the columns under landlight's keys, with angles in degrees and one for each band."""
    keys = keys_for(path, columns, config, layouts)
    table: Columns = {keys[key]: column for key, column in columns.items()}
    warn_of_summary_rows(table)
    if not _fits_as_it_is(table, layouts):
        table = widened(table, mask=key_of(config.mask or "mask"))
    return with_scaled_angles(path, table, config)

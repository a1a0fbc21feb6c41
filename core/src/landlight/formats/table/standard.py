"""Bringing a table as it comes to the form that the layouts read."""

from pathlib import Path

from landlight.formats.plugin import TableConfig
from landlight.formats.table.angles import with_scaled_angles
from landlight.formats.table.delimited import Columns, key_of
from landlight.formats.table.doubts import warn_of_summary_rows
from landlight.formats.table.headings import standard_keys
from landlight.formats.table.long_format import widened


def standardised(path: Path, columns: Columns, config: TableConfig) -> Columns:
    """Return the columns under landlight's keys, with angles in degrees and one for each band."""
    keys = standard_keys(path, columns, config.columns)
    renamed = {keys[key]: column for key, column in columns.items()}
    warn_of_summary_rows(renamed)
    wide = widened(renamed, mask=key_of(config.mask or "mask"))
    return with_scaled_angles(path, wide, config)

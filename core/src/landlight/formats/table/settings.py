"""Warnings about settings of the table reader that a file makes no use of."""

from collections.abc import Iterable
from pathlib import Path

from landlight.base.errors import warn
from landlight.formats.plugin import TableConfig
from landlight.formats.table.delimited import Column
from landlight.formats.table.values import has_per_cent_signs


def warn_if_given(path: Path, config: TableConfig, key: str, because: str) -> None:
    """Say that a setting has no effect on a file, unless it has its default value."""
    if getattr(config, key) != TableConfig.model_fields[key].default:
        warn(f"{path}: input.{key} has no effect, because {because}.")


def warn_of_idle_scale(path: Path, config: TableConfig, bands: Iterable[Column]) -> None:
    """Say so if no band takes its scale from the setting."""
    if all(map(has_per_cent_signs, bands)):
        warn_if_given(path, config, "scale", "the cells end in %")

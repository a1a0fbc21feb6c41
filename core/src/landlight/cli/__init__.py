"""The ``landlight`` command, and the parts that plugins' commands share with it."""

from landlight.cli.app import main
from landlight.cli.console import show, show_files, show_results, show_table
from landlight.cli.options import (
    DryRunOption,
    JsonOption,
    OverwriteOption,
    SettingsOption,
    ThreadsOption,
    parse_numbers,
    parse_pairs,
    parse_settings,
)

__all__ = [
    "DryRunOption",
    "JsonOption",
    "OverwriteOption",
    "SettingsOption",
    "ThreadsOption",
    "main",
    "parse_numbers",
    "parse_pairs",
    "parse_settings",
    "show",
    "show_files",
    "show_results",
    "show_table",
]

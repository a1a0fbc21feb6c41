"""The ``landlight`` command, and the parts that plugins' commands share with it."""

from landlight.cli.app import main
from landlight.cli.console import show, show_files, show_table
from landlight.cli.options import (
    DryRunOption,
    JsonOption,
    OverwriteOption,
    PageOption,
    SchedulerOption,
    SettingsOption,
    ThreadsOption,
    UseOption,
    WorkersOption,
    parse_numbers,
    parse_pairs,
    parse_settings,
)
from landlight.cli.running import run_and_show

__all__ = [
    "DryRunOption",
    "JsonOption",
    "OverwriteOption",
    "PageOption",
    "SchedulerOption",
    "SettingsOption",
    "ThreadsOption",
    "UseOption",
    "WorkersOption",
    "main",
    "parse_numbers",
    "parse_pairs",
    "parse_settings",
    "run_and_show",
    "show",
    "show_files",
    "show_table",
]

"""Options that several commands share, the plugins' included."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from landlight.base.errors import LandlightError

PageOption = Annotated[
    Path | None, Option("--output", "-o", help="Also write plots to this HTML page.")
]
JsonOption = Annotated[bool, Option("--json", help="Print the result as JSON.")]
OverwriteOption = Annotated[bool, Option("--overwrite", help="Redo all work, and replace files.")]
ThreadsOption = Annotated[
    int | None, Option(help="Use this many threads. The default is one for each core.")
]
WorkersOption = Annotated[int | None, Option(help="Run scenes in this many parallel processes.")]
SchedulerOption = Annotated[
    str | None, Option(metavar="ADDRESS", help="Do scenes on the workers of a dask scheduler.")
]
UseOption = Annotated[
    list[str] | None, Option(metavar="STEP=ALGORITHM", help="Use another algorithm for a step.")
]
BlockOption = Annotated[
    str | None,
    Option(
        metavar="N[-M]",
        help="Take only scenes with these numbers along their track, if the reader numbers them.",
    ),
]
PathOption = Annotated[
    str | None,
    Option(
        metavar="N[-M]",
        help="Take only scenes on the ground tracks with these numbers, if the reader has them.",
    ),
]
StartOption = Annotated[
    str | None,
    Option("--start", "--from", metavar="DATE", help="Start with this day, month or year."),
]
EndOption = Annotated[
    str | None,
    Option("--end", "--to", metavar="DATE", help="End with this day, month or year."),
]
DryRunOption = Annotated[
    bool, Option("--dry-run", help="Say what is done and what is to do, and write nothing.")
]
SETTINGS_HELP = "Change a setting. Write input.KEY for a setting of the reader."
SettingsOption = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help=SETTINGS_HELP)
]


def parse_pairs(items: list[str] | None, form: str) -> dict[str, str]:
    """Split each ``key=value``. `form` shows the user how to write one."""
    pairs = {}
    for item in items or ():
        key, equals, value = item.partition("=")
        if not (key.strip() and equals):
            raise LandlightError(f"Cannot read '{item}'; write {form}.")
        pairs[key.strip()] = value.strip()
    return pairs


def parse_settings(items: list[str] | None, step: str | None = None) -> dict[str, Any]:
    """Return the values of ``--set`` by key. Each is read as TOML if it can be, or else as text.

    Args:
        items: The ``KEY=VALUE`` texts that the user gave.
        step: The step to put in front of each key that names neither it nor ``input``. With None,
            the user must name the steps. It is empty for a command that has no pipeline.
    """
    form = "--set STEP.KEY=VALUE" if step is None else "--set KEY=VALUE"
    settings = {}
    for key, text in parse_pairs(items, form).items():
        if step == "":
            key = key.lower()
        elif step and not key.lower().startswith(("input.", f"{step}.")):
            key = f"{step}.{key}"
        settings[key] = _value(text)
    return settings


def reader_settings(items: list[str] | None) -> dict[str, Any]:
    """Return the values of ``--set`` for a command that has only a reader to give them to."""
    settings = parse_settings(items, step="")
    return {key.removeprefix("input."): value for key, value in settings.items()}


def _value(text: str) -> Any:
    """Return the TOML value that a text spells, or else the text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def parse_numbers(text: str | None, form: str) -> Any:
    """Return the numbers between the commas of a text as a tuple, or None if there is no text.

    Args:
        text: What the user gave, in decimal degrees.
        form: How to write it, such as ``--at LAT,LON``. It shows how many numbers there must be.
    """
    if text is None:
        return None
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != form.count(",") + 1:
        raise LandlightError(f"Cannot read '{text}'; write {form}, in decimal degrees.")
    return numbers

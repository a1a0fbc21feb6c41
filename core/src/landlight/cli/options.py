"""Options that several commands share, the plugins' included."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from landlight.base.errors import LandlightError

PageOption = Annotated[Path | None, Option("--output", "-o", help="An HTML page of plots.")]
JsonOption = Annotated[bool, Option("--json", help="Print JSON.")]
OverwriteOption = Annotated[bool, Option("--overwrite", help="Do it all again, and replace files.")]
ThreadsOption = Annotated[int | None, Option(help="Default: enough to fill the cores.")]
WorkersOption = Annotated[int | None, Option(help="Do scenes side by side in so many processes.")]
SchedulerOption = Annotated[
    str | None, Option(metavar="ADDRESS", help="Do scenes on the workers of a dask scheduler.")
]
UseOption = Annotated[list[str] | None, Option(metavar="STEP=ALGORITHM", help="Swap an algorithm.")]
BlockOption = Annotated[str | None, Option(metavar="110-111", help="Only these blocks.")]
PathOption = Annotated[str | None, Option(metavar="168-169", help="Only these paths.")]
StartOption = Annotated[
    str | None, Option("--start", "--from", metavar="DATE", help="The first day, month or year.")
]
EndOption = Annotated[str | None, Option("--end", "--to", metavar="DATE", help="The last.")]
DryRunOption = Annotated[bool, Option("--dry-run", help="Only say what is done and to do.")]
SettingsOption = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting; input.KEY: the reader's."),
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
    """The values of ``--set``. Keys that are not the reader's get `step` in front, if given.

    An empty `step` is for a command that has one config and no pipeline.
    """
    pairs = parse_pairs(items, "--set STEP.KEY=VALUE" if step is None else "--set KEY=VALUE")
    if step == "":
        return {key.lower(): _value(text) for key, text in pairs.items()}
    return {
        key
        if step is None or key.lower().startswith(("input.", f"{step}."))
        else f"{step}.{key}": _value(text)
        for key, text in pairs.items()
    }


def reader_settings(items: list[str] | None) -> dict[str, Any]:
    """The values of ``--set`` for a command that has only a reader to give them to."""
    return {key.removeprefix("input."): value for key, value in parse_settings(items, "").items()}


def _value(text: str) -> Any:
    """A TOML value if it is one, and otherwise the text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def parse_numbers(text: str | None, form: str) -> Any:
    """As many numbers, between commas, as `form` shows; None for none."""
    if text is None:
        return None
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != form.count(",") + 1:
        raise LandlightError(f"Cannot read '{text}'; write {form}, in decimal degrees.")
    return numbers

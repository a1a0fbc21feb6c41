"""Options that several commands share, the plugins' included."""

import tomllib
from typing import Annotated, Any

from typer import Option

from landlight.errors import LandlightError

JsonOption = Annotated[bool, Option("--json", help="Print JSON.")]
OverwriteOption = Annotated[bool, Option("--overwrite", help="Replace existing outputs.")]
ThreadsOption = Annotated[int | None, Option(help="Default: one per core.")]
DryRunOption = Annotated[bool, Option("--dry-run", help="Only check, and list the outputs.")]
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

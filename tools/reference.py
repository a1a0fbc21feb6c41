"""The reference of commands, settings and flags."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import typer

from landlight.cli import app
from landlight.engine import descriptions
from landlight.spec import registry
from landlight.spec.config import Config


def commands(group: Any = None, prefix: str = "landlight") -> Iterator[tuple[str, Any]]:
    """Every command with its whole name."""
    for name, command in (group or typer.main.get_command(app.build())).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


def lines() -> Iterator[str]:
    """Yield the lines of the page."""
    installed = registry.installed()
    yield from ("# Reference", "", "Made from the code by `python -m tools.generate`.")
    yield from (
        "",
        "## Commands",
        "",
        "Each takes `--debug`, which shows the traceback of an error.",
    )
    for name, command in commands():
        yield from ("", f"### {name}", "", command.help)
        yield from _table(("Argument", "Meaning"), map(_parameter, command.params))
    yield from ("", "## Settings of commands", "", "Give them as `--set KEY=VALUE`.")
    for name, command in installed.commands.items.items():
        if command.config.model_fields:
            yield from ("", f"### {name}", *_settings(command.config))
    yield from ("", "## Algorithms", "", "Give their settings as `--set STEP.KEY=VALUE`.")
    yield from _entries(installed.algorithms.items.values())
    yield from ("", "## Readers", "", "Give their settings as `--set input.KEY=VALUE`.")
    yield from _entries(installed.readers.items.values())


def _entries(items: Iterable[Any]) -> Iterator[str]:
    first: dict[Any, str] = {}
    for item in items:
        kinds = ""
        if hasattr(item, "takes"):
            taken = "` or `".join([item.takes, *item.also_takes])
            kinds = f" From `{taken}` to `{item.gives}`."
        yield from ("", f"### {item.name}", "", f"{item.summary}.{kinds}")
        flags = _table(("Flag", "Meaning"), ((f"`{k}`", v) for k, v in item.flags.items()))
        for noun, table in (("Settings", tuple(_settings(item.config))), ("Flags", tuple(flags))):
            if table and first.setdefault(table, item.name) != item.name:
                yield from ("", f"{noun} as for `{first[table]}`.")
            else:
                yield from table


def _parameter(parameter: Any) -> tuple[str, str]:
    is_option = parameter.param_type_name == "option"
    name = ", ".join(parameter.opts) if is_option else parameter.name.upper()
    has_default = parameter.default is not None and not isinstance(parameter.default, bool)
    default = f" Default: `{parameter.default}`." if has_default and not parameter.required else ""
    return f"`{name} {parameter.metavar or ''}".strip() + "`", f"{parameter.help or ''}{default}"


def _settings(config: type[Config]) -> Iterator[str]:
    rows = (
        (f"`{key}`", f"`{descriptions.default_text(setting)}`", descriptions.explain(setting))
        for key, setting in descriptions.settings_of(config).items()
    )
    return _table(("Setting", "Default", "Meaning"), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    if rows := list(rows):
        yield ""
        for row in (header, ["---"] * len(header), *rows):
            yield "| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |"

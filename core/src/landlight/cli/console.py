"""Results go to stdout; progress and warnings go to stderr."""

import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import typer

from landlight.base import json_text, progress
from landlight.base.errors import LandlightWarning
from landlight.cli.meters import Bars, Lines

_MAX_LIST_WIDTH = 70  # characters; a longer list gets a line for each item


@contextmanager
def attached() -> Iterator[None]:
    """Show the library's progress and warnings."""
    meter = Bars() if sys.stderr.isatty() else Lines()
    with warnings.catch_warnings(), progress.listening(meter):
        warnings.simplefilter("default", LandlightWarning)
        warnings.showwarning = partial(_show_warning, set())
        yield


def _show_warning(shown: set[str], message: Warning | str, *details: Any, **more: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        sys.stderr.write(f"Warning: {message}\n")


def show(facts: Any, as_json: bool) -> None:
    """Print nested facts, as JSON or as an indented list."""
    if as_json:
        typer.echo(json_text.as_json(facts))
    else:
        typer.echo("\n".join(_outline(facts, "")))


def show_files(files: Sequence[Path], as_json: bool) -> None:
    """Print the files that a command wrote, as JSON or one on each line."""
    if as_json:
        show({"files": files}, as_json)
    else:
        typer.echo("\n".join(map(str, files)))


def show_table(rows: Sequence[Sequence[str]], *, err: bool = False) -> None:
    """Print a table whose first column holds names and the others numbers.

    Args:
        rows: The cells as text, with the header first.
        err: Whether to print to stderr.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        numbers = map(str.rjust, cells, widths[1:])
        line = "  ".join([name.ljust(widths[0]), *numbers])
        typer.echo(line.rstrip(), err=err)


def _outline(facts: Mapping[str, Any], indent: str) -> Iterator[str]:
    width = max((len(str(key)) for key in facts), default=0)
    for key, value in facts.items():
        if isinstance(value, list | tuple):
            items = [str(item) for item in value]
            separator = "\n" if sum(map(len, items)) > _MAX_LIST_WIDTH else ", "
            value = separator.join(items)
        if isinstance(value, Mapping):
            if value:
                yield f"{indent}{key}"
                yield from _outline(value, indent + "  ")
        elif "\n" in str(value):
            yield f"{indent}{key}"
            yield from (f"{indent}  {line}".rstrip() for line in str(value).splitlines())
        elif value not in ("", None):
            yield f"{indent}{key!s:{width}}  {value}"

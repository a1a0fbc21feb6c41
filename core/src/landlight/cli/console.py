"""Results go to stdout; progress and warnings go to stderr."""

import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from landlight import progress
from landlight.errors import LandlightWarning
from landlight.io import json_text

if TYPE_CHECKING:
    from landlight.runner import Result


@contextmanager
def attached() -> Iterator[None]:
    """Show the library's progress and warnings."""
    with warnings.catch_warnings(), progress.listening(_bar if sys.stderr.isatty() else _line):
        warnings.simplefilter("default", LandlightWarning)
        warnings.showwarning = partial(_show_warning, set())
        yield


def _show_warning(shown: set[str], message: Warning | str, *details: Any, **more: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        sys.stderr.write(f"Warning: {message}\n")


@contextmanager
def _line(label: str) -> Iterator[progress.Update]:
    """For logs: one line when a task ends."""
    start = time.perf_counter()
    yield lambda fraction: None
    sys.stderr.write(f"{label} ({time.perf_counter() - start:.1f} s)\n")


@contextmanager
def _bar(label: str) -> Iterator[progress.Update]:
    """For terminals: a bar while a task runs, which pulses until there is progress to show."""
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    shown = bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    with _line(label), shown:
        task = shown.add_task(label, total=None)
        yield lambda fraction: shown.update(task, total=1, completed=min(fraction, 0.999))


def show(facts: Any, as_json: bool) -> None:
    """Print nested facts, as JSON or as an indented list."""
    if as_json:
        typer.echo(json_text.as_json(facts))
    else:
        typer.echo("\n".join(_outline(facts, "")))


def show_files(files: Sequence[Path], as_json: bool) -> None:
    """Print what a command wrote."""
    if as_json:
        show({"files": files}, as_json)
    else:
        typer.echo("\n".join(map(str, files)))


def show_results(results: Sequence["Result"], as_json: bool) -> None:
    """Print what a run wrote."""
    files = [file for result in results for file in result.files.values()]
    show_files(files + [result.page for result in results[:1] if result.page], as_json)


def show_table(rows: Sequence[Sequence[str]]) -> None:
    """Print a table whose first column holds names and the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        typer.echo("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())


def _outline(facts: Mapping[str, Any], indent: str) -> Iterator[str]:
    width = max((len(str(key)) for key in facts), default=0)
    for key, value in facts.items():
        if isinstance(value, list | tuple):
            value = ("\n" if sum(len(str(v)) for v in value) > 70 else ", ").join(map(str, value))
        if isinstance(value, Mapping):
            if value:
                yield f"{indent}{key}"
                yield from _outline(value, indent + "  ")
        elif "\n" in str(value):
            yield f"{indent}{key}"
            yield from (f"{indent}  {line}".rstrip() for line in str(value).splitlines())
        elif value not in ("", None):
            yield f"{indent}{key!s:{width}}  {value}"

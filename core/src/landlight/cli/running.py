"""Running a pipeline for a command, and printing what came of it."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import landlight
from landlight.base.files import some_of
from landlight.cli.console import show

if TYPE_CHECKING:
    from landlight.engine.results import Result

SOME_FAILED = 3
"""The exit status of a run in which some scenes failed."""

_MAX_LISTED = 20


def run_and_show(*arguments: Any, as_json: bool, **options: Any) -> None:
    """Call `landlight.run`, print its files and a summary, and exit with 3 if scenes failed.

    Args:
        *arguments: The pipeline, the inputs and the output, as for `landlight.run`.
        as_json: Whether to print JSON.
        **options: The keyword arguments of `landlight.run`.
    """
    failure = None
    try:
        results = landlight.run(*arguments, **options)
    except landlight.FailedScenesError as error:
        results = error.results
        failure = error
    _show_results(results, as_json, dry_run=bool(options.get("dry_run")))
    if not options.get("dry_run"):
        _show_replaced(results)
    if failure:
        failed = [result for result in results if result.error]
        for result in failed[:_MAX_LISTED]:
            typer.echo(f"Failed: {_cause(result)}", err=True)
    _show_counts(results, were_tried=failure is not None)
    if failure:
        typer.echo(f"Error: {failure}", err=True)
        raise typer.Exit(SOME_FAILED)


def _show_results(results: Sequence["Result"], as_json: bool, dry_run: bool) -> None:
    page = next((result.page for result in results if result.page), None)
    files = [file for result in results for file in result.files.values()]
    if page:
        files.append(page)
    if as_json:
        scenes = {result.scene: _facts(result) for result in results}
        show({"files": files, "report": page, "scenes": scenes}, as_json)
    elif dry_run:
        typer.echo("\n".join(map(_planned, results)))
    elif files:
        typer.echo("\n".join(map(str, files)))


def _facts(result: "Result") -> dict[str, Any]:
    names = ("status", "steps", "files", "replaced", "error")
    return {name: getattr(result, name) for name in names}


def _show_replaced(results: Sequence["Result"]) -> None:
    """Say which files were replaced and why, with one line for each cause."""
    by_cause: dict[str, list[Path]] = {}
    for result in results:
        for step, cause in result.replaced.items():
            by_cause.setdefault(cause, []).append(result.files[step])
    for cause, files in by_cause.items():
        typer.echo(f"Replaced {some_of(files)}: {cause}.", err=True)


def _planned(result: "Result") -> str:
    """Return what a dry run says of a scene."""
    if result.error:
        return f"Cannot run: {_cause(result)}"
    heading = f"{result.scene}: {result.status}"
    if result.steps:
        heading += f": {', '.join(result.steps)}"
    lines = [heading]
    for step, file in result.files.items():
        remark = f" (to be replaced: {result.replaced[step]})" if step in result.replaced else ""
        lines.append(f"  {file}{remark}")
    return "\n".join(lines)


def _cause(result: "Result") -> str:
    error = str(result.error)
    return error if error.startswith(result.scene) else f"{result.scene}: {error}"


def _show_counts(results: Sequence["Result"], were_tried: bool) -> None:
    """Count the scenes by status, unless there is only one and it needed work."""
    counts = Counter(result.status for result in results)
    if len(results) <= 1 and not counts["up to date"]:
        return
    parts = []
    for status, count in counts.items():
        words = "cannot run" if status == "failed" and not were_tried else status
        parts.append(f"{count} {words}")
    typer.echo(f"Scenes: {', '.join(parts)}.", err=True)

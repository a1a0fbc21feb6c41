"""A run as a command shows it."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import typer

import landlight
from landlight.cli.console import show

if TYPE_CHECKING:
    from landlight.engine.results import Result

SOME_FAILED = 3
"""The exit status of a run in which some scenes failed."""

_MAX_LISTED = 20


def run_and_show(*arguments: Any, as_json: bool, **options: Any) -> None:
    """Call `landlight.run`, print its files and a summary, and exit with 3 if scenes failed."""
    try:
        results, failure = landlight.run(*arguments, **options), None
    except landlight.FailedScenesError as error:
        results, failure = error.results, error
    page = next((result.page for result in results if result.page), None)
    files = [file for result in results for file in result.files.values()] + [page] * bool(page)
    if as_json:
        scenes = {
            r.scene: {"status": r.status, "steps": r.steps, "files": r.files, "error": r.error}
            for r in results
        }
        show({"files": files, "report": page, "scenes": scenes}, as_json)
    elif options.get("dry_run"):
        typer.echo("\n".join(map(_planned, results)))
    elif files:
        typer.echo("\n".join(map(str, files)))
    _summarise(results, listing=failure is not None)
    if failure:
        typer.echo(f"Error: {failure}", err=True)
        raise typer.Exit(SOME_FAILED)


def _planned(result: "Result") -> str:
    if result.error:
        return f"Cannot run: {_cause(result)}"
    steps = f": {', '.join(result.steps)}" if result.steps else ""
    return "\n  ".join(
        [f"{result.scene}: {result.status}{steps}", *map(str, result.files.values())]
    )


def _cause(result: "Result") -> str:
    error = str(result.error)
    return error if error.startswith(result.scene) else f"{result.scene}: {error}"


def _summarise(results: Sequence["Result"], listing: bool) -> None:
    for result in [result for result in results if result.error and listing][:_MAX_LISTED]:
        typer.echo(f"Failed: {_cause(result)}", err=True)
    counts = Counter(result.status for result in results)
    if len(results) > 1 or counts["up to date"]:
        words = {} if listing else {"failed": "cannot run"}
        parts = (f"{count} {words.get(status, status)}" for status, count in counts.items())
        typer.echo(f"Scenes: {', '.join(parts)}.", err=True)

"""The command ``landlight fetch``."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from landlight.cli import (
    JsonOption,
    OverwriteOption,
    parse_numbers,
    parse_settings,
    show,
    show_table,
)
from landlight_stac import api
from landlight_stac.results import FetchedScene, FetchResult, IncompleteFetchError, size_text

_SOME_FAILED = 3  # the exit status, as for a run

_BANDS_HELP = "Fetch these assets in place of the usual bands. Masks and metadata come too."
_SOURCES_HELP = "Name the products to fetch. 'landlight plugins' lists them as sources."
_CATALOGUE_HELP = "Search planetary-computer, earth-search, or the STAC API at this address."
_CLOUD_HELP = "Leave out the scenes that have more cloud than this, over their whole area."
_SETTINGS_HELP = "Change a setting. 'landlight describe fetch' lists them."


def fetch(
    sources: Annotated[list[str], Argument(metavar="SOURCE", help=_SOURCES_HELP)],
    bbox: Annotated[str, Option(metavar="W,S,E,N", help="Fetch this box, in degrees.")],
    start: Annotated[
        str, Option("--start", "--from", metavar="DATE", help="Start with this day, month or year.")
    ],
    end: Annotated[
        str, Option("--end", "--to", metavar="DATE", help="End with this day, month or year.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", help="Write a folder for each source into this folder.")
    ] = Path(),
    catalogue: Annotated[
        str | None, Option("--catalogue", "--catalog", metavar="NAME_OR_URL", help=_CATALOGUE_HELP)
    ] = None,
    max_cloud: Annotated[float | None, Option(metavar="PERCENT", help=_CLOUD_HELP)] = None,
    bands: Annotated[str | None, Option(metavar="KEY,...", help=_BANDS_HELP)] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SETTINGS_HELP)
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the scenes and their sizes, and write nothing.")
    ] = False,
    yes: Annotated[bool, Option("--yes", help="Go on even if the request is very large.")] = False,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Find the scenes of a place and a period in a STAC catalogue, and download them."""
    try:
        result = api.fetch(
            sources,
            output,
            bbox=parse_numbers(bbox, "--bbox W,S,E,N"),
            start=start,
            end=end,
            catalogue=catalogue,
            max_cloud=max_cloud,
            bands=bands,
            settings=parse_settings(settings, step=""),
            dry_run=dry_run,
            overwrite=overwrite,
            yes=yes,
        )
    except IncompleteFetchError as error:
        if not error.result.scenes:
            raise
        _show(error.result, output, dry_run=dry_run, as_json=as_json)
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(_SOME_FAILED) from error
    _show(result, output, dry_run=dry_run, as_json=as_json)


def _show(result: FetchResult, output: Path, *, dry_run: bool, as_json: bool) -> None:
    if as_json:
        show(asdict(result), as_json)
        return
    if dry_run:
        header = ["scene", "day", "cloud", "of the box", "download", "state"]
        show_table([header, *map(_row, result.scenes)])
    for scene in result.failed:
        for problem in scene.problems:
            typer.echo(f"Could not fetch {_printable(scene.id)}: {_printable(problem)}.")
    for source, left_out in result.left_out.items():
        counts = Counter(scene.state for scene in result.scenes if scene.source == source)
        phrases = [f"{count} {state}" for state, count in counts.items()] or ["no scenes"]
        phrases += [f"{count} left out as {reason}" for reason, count in left_out.items()]
        typer.echo(f"{output / source}: {', '.join(phrases)}")
    if dry_run:
        size = sum(scene.size for scene in result.scenes)
        typer.echo(f"About {size_text(size)} would be downloaded.")
    elif all(scene.state == "up to date" for scene in result.scenes):
        typer.echo("No file had to be downloaded.")
    else:
        typer.echo(f"{size_text(result.received)} were downloaded.")


def _row(scene: FetchedScene) -> list[str]:
    day = str(scene.day or "")
    shares = [_percentage(scene.cloud), _percentage(scene.covers)]
    return [_printable(scene.id), day, *shares, size_text(scene.size), scene.state]


def _percentage(value: float | None) -> str:
    return "" if value is None else f"{value:.0f} %"


def _printable(text: str) -> str:
    """Keep a catalogue's text from sending control characters to the terminal."""
    return text if text.isprintable() else ascii(text)

"""The command ``misr-orbits``."""

import csv
import sys
from typing import TYPE_CHECKING, Annotated

import typer

import landlight
from landlight import LandlightError
from landlight.cli import JsonOption, parse_numbers, show, show_table
from landlight_misr.finder.orders import COLLECTIONS, granules_of

if TYPE_CHECKING:
    from landlight_misr.finder.search import Overpass


def misr_orbits(
    at: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Search at this place, in degrees.")
    ] = None,
    bbox: Annotated[
        str | None,
        typer.Option(
            metavar="W,S,E,N", help="Search in this box. If W exceeds E, it crosses the date line."
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--start", "--from", metavar="DATE", help="Start with this day, month or year."
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--end", "--to", metavar="DATE", help="End with this day, month or year."),
    ] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print the result as CSV, with every granule's name.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """List the MISR orbits that see a place, and the granules to order. It needs no connection."""
    from landlight_misr.finder.search import find_overpasses

    if as_csv and as_json:
        raise LandlightError("Give only one of --csv and --json.")
    if at is not None and bbox is not None:
        raise LandlightError("Give only one of --at and --bbox.")
    point = parse_numbers(at, "--at LAT,LON")
    box = parse_numbers(bbox, "--bbox W,S,E,N")
    request = landlight.make_request(at=point, bbox=box, start=start, end=end)
    if request.bbox is None:
        raise LandlightError("Give the place, with --at LAT,LON or --bbox W,S,E,N.")
    overpasses = find_overpasses(request.bbox, request.dates)
    if as_json:
        _print_json(overpasses)
    elif as_csv:
        _print_csv(overpasses)
    elif overpasses:
        _print_tables(overpasses)


def _print_json(overpasses: list["Overpass"]) -> None:
    records = []
    for overpass in overpasses:
        granules = granules_of(overpass.path, overpass.orbit)
        records.append(overpass._asdict() | {"granules": granules})
    collections = {collection.name: collection.contents for collection in COLLECTIONS}
    show({"collections": collections, "overpasses": records}, as_json=True)


def _print_csv(overpasses: list["Overpass"]) -> None:
    """Print a row for each overpass, with a column of names for each collection."""
    from landlight_misr.finder.search import Overpass

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*Overpass._fields, *(collection.name for collection in COLLECTIONS)])
    for overpass in overpasses:
        granules = granules_of(overpass.path, overpass.orbit)
        writer.writerow([*overpass, *map(" ".join, granules.values())])


def _print_tables(overpasses: list["Overpass"]) -> None:
    rows = [[str(value) for value in overpass] for overpass in overpasses]
    show_table([overpasses[0]._fields, *rows])
    typer.echo("\nOrder these for each orbit, in the stacked-block format:")
    for collection in COLLECTIONS:
        typer.echo(f"  {collection.name:13} {collection.contents:17} {collection.pattern}")
    typer.echo("ppp is the path, oooooo the orbit and CC the camera; --csv lists every name.")

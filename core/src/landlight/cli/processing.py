"""The commands that work on data: run, info and report."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import landlight
from landlight.cli.console import JsonOption, show
from landlight.errors import LandlightError
from landlight.io.atomic import check_writable
from landlight.specs import resolve

OverwriteOption = Annotated[bool, Option("--overwrite", help="Replace existing outputs.")]


def run(
    pipeline: Annotated[str, Argument(help="A built-in name or a TOML file.")],
    inputs: Annotated[list[Path], Argument(help="Files or folders.")],
    output: Annotated[Path, Option("--output", "-o", help="A folder, or a .nc or .csv file.")],
    block: Annotated[str | None, Option(metavar="110-111", help="Only these blocks.")] = None,
    at: Annotated[str | None, Option(metavar="LAT,LON", help="Only scenes at this point.")] = None,
    bbox: Annotated[str | None, Option(metavar="W,S,E,N", help="Only scenes in this box.")] = None,
    use: Annotated[
        list[str] | None, Option(metavar="STEP=ALGORITHM", help="Swap an algorithm.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="STEP.KEY=VALUE", help="Change a setting; input.KEY: the reader's."
        ),
    ] = None,
    until: Annotated[str | None, Option(metavar="STEP", help="Stop after this step.")] = None,
    keep: Annotated[
        str | None, Option(metavar="STEP,...", help="Write only these steps and the last.")
    ] = None,
    threads: Annotated[int | None, Option(help="Default: one per core.")] = None,
    with_report: Annotated[bool, Option("--report", help="Also write an HTML report.")] = False,
    overwrite: OverwriteOption = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only check, and list the outputs.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Run a pipeline on files or folders."""
    chosen = landlight.Pipeline.load(
        pipeline,
        use=_pairs(use, "--use STEP=ALGORITHM"),
        settings={k: _value(v) for k, v in _pairs(settings, "--set STEP.KEY=VALUE").items()},
        until=until,
    )
    from landlight.planning import is_file

    page = output.with_suffix(".html") if is_file(output) else output / "report.html"
    if with_report:
        check_writable(page, overwrite=overwrite)
    results = landlight.run(
        chosen,
        inputs,
        output,
        block=block,
        at=_numbers(at, "--at LAT,LON"),
        bbox=_numbers(bbox, "--bbox W,S,E,N"),
        keep=None if keep is None else [name.strip().lower() for name in keep.split(",")],
        threads=threads,
        overwrite=overwrite,
        dry_run=dry_run,
    )
    files = [file for result in results for file in result.files.values()]
    if with_report:
        files.append(page if dry_run else landlight.report(results, page, overwrite=overwrite))
    if as_json:
        scenes = {result.scene: result.files for result in results}
        show({"scenes": scenes, "report": page if with_report else None}, as_json)
    else:
        typer.echo("\n".join(map(str, files)))


def info(
    file: Annotated[Path, Argument(help="A product, a table or a sensor's file.")],
    as_json: JsonOption = False,
) -> None:
    """Say what a file holds."""
    from landlight.scenes import reader_of

    reader = reader_of(file)
    assert reader is not None  # a named file has a reader, or there was an error
    facts = resolve(reader.describe)(file) if reader.describe else {}
    show({"file": str(file), "reader": reader.name, **facts}, as_json)


def report(
    inputs: Annotated[list[Path], Argument(help="A run's output folder, or products.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="Default: report.html beside the products.")
    ] = None,
    truth: Annotated[
        Path | None, Option(help="A product with true values on the same grid, to plot against.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Draw a run's products on one HTML page."""
    page = output or (inputs[0] if inputs[0].is_dir() else inputs[0].parent) / "report.html"
    known = None if truth is None else landlight.open(truth)
    typer.echo(landlight.report(inputs, page, truth=known, overwrite=overwrite))


def _pairs(items: list[str] | None, form: str) -> dict[str, str]:
    pairs = {}
    for item in items or ():
        key, equals, value = item.partition("=")
        if not (key.strip() and equals):
            raise LandlightError(f"Cannot read '{item}'; write {form}.")
        pairs[key.strip()] = value.strip()
    return pairs


def _value(text: str) -> Any:
    """A TOML value if it is one, and otherwise the text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _numbers(text: str | None, form: str) -> Any:
    if text is None:
        return None
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != form.count(",") + 1:
        raise LandlightError(f"Cannot read '{text}'; write {form}, in decimal degrees.")
    return numbers

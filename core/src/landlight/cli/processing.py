"""The commands that work on data: run, info, report and compare."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import landlight
from landlight.cli.console import show, show_table
from landlight.cli.options import (
    BlockOption,
    DryRunOption,
    EndOption,
    JsonOption,
    OverwriteOption,
    PageOption,
    PathOption,
    SchedulerOption,
    SettingsOption,
    StartOption,
    ThreadsOption,
    UseOption,
    WorkersOption,
    parse_numbers,
    parse_pairs,
    parse_settings,
    reader_settings,
)
from landlight.cli.running import run_and_show
from landlight.spec.specs import resolve


def run(
    pipeline: Annotated[str, Argument(help="A built-in name or a TOML file.")],
    inputs: Annotated[list[Path], Argument(help="Files or folders.")],
    output: Annotated[Path, Option("--output", "-o", help="A folder, or one output file.")],
    block: BlockOption = None,
    at: Annotated[str | None, Option(metavar="LAT,LON", help="Only scenes at this point.")] = None,
    bbox: Annotated[str | None, Option(metavar="W,S,E,N", help="Only scenes in this box.")] = None,
    path: PathOption = None,
    start: StartOption = None,
    end: EndOption = None,
    use: UseOption = None,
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
    threads: ThreadsOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    with_report: Annotated[bool, Option("--report", help="Also write an HTML report.")] = False,
    overwrite: OverwriteOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a pipeline on files or folders."""
    chosen = landlight.Pipeline.load(
        pipeline,
        use=parse_pairs(use, "--use STEP=ALGORITHM"),
        settings=parse_settings(settings),
        until=until,
    )
    run_and_show(
        chosen,
        inputs,
        output,
        block=block,
        at=parse_numbers(at, "--at LAT,LON"),
        bbox=parse_numbers(bbox, "--bbox W,S,E,N"),
        keep=None if keep is None else [name.strip().lower() for name in keep.split(",")],
        path=path,
        start=start,
        end=end,
        threads=threads,
        workers=workers,
        scheduler=scheduler,
        report=with_report,
        overwrite=overwrite,
        dry_run=dry_run,
        as_json=as_json,
    )


def info(
    file: Annotated[Path, Argument(help="A product, a table, a sensor's file or a folder.")],
    as_json: JsonOption = False,
) -> None:
    """Say what a file holds."""
    from landlight.engine.scenes import reader_of

    if file.is_dir():
        scenes = {
            s.name: {"kind": s.kind, "files": len(s.files)} for s in landlight.find_scenes(file)
        }
        show({"folder": str(file), "scenes": scenes}, as_json)
        return
    reader = reader_of(file)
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


def compare(
    file: Annotated[Path, Argument(help="A product or a raster.")],
    reference: Annotated[Path, Argument(help="What to measure it against.")],
    output: PageOption = None,
    variable: Annotated[list[str] | None, Option(help="Default: all that both have.")] = None,
    aligned: Annotated[bool, Option("--aligned", help="Ignore the georeferencing.")] = False,
    pixel_ratio: Annotated[float, Option(help="Fine over coarse pixel size, for ERGAS.")] = 0.06,
    settings: SettingsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure a product against a reference."""
    from landlight.reporting import comparison_page, html

    if output is not None:
        html.check_page(output, overwrite=overwrite)
    outcome = landlight.compare(
        file,
        reference,
        variables=variable,
        aligned=aligned,
        pixel_ratio=pixel_ratio,
        settings=reader_settings(settings),
    )
    if output is not None:
        title = f"{file.name} against {reference.name}"
        html.write_page(comparison_page.parts(outcome, title), output, overwrite=overwrite)
    if as_json:
        show(outcome.metrics, as_json)
        return
    for name in outcome.metrics:
        typer.echo(f"{name}: {outcome.overall(name)}")
        show_table(outcome.table(name))


def experiment(
    file: Annotated[Path, Argument(help="A TOML file of variants.")],
    output: Annotated[Path, Option("--output", "-o", help="A folder for the table and the page.")],
    inputs: Annotated[list[Path] | None, Argument(help="In place of the file's inputs.")] = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run several variants of a pipeline, and set them side by side."""
    result = landlight.experiment(file, output, inputs=inputs, threads=threads, overwrite=overwrite)
    if as_json:
        show({"against": result.against, "rows": result.rows, "files": result.files}, as_json)
    else:
        typer.echo(f"Against {result.against}:")
        show_table(result.table())
        typer.echo("\n".join(map(str, [*result.failures(), *result.files])))
    if all(row["error"] for row in result.rows):
        raise landlight.LandlightError(f"No variant finished; {result.failures()[0]}")

"""The commands that work on data: run, info, report, compare and experiment."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import landlight
from landlight.cli.console import show, show_table
from landlight.cli.options import (
    SETTINGS_HELP,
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
from landlight.spec import faults


def run(
    pipeline: Annotated[str, Argument(help="Name a built-in pipeline or a TOML file.")],
    inputs: Annotated[list[Path], Argument(help="Name the files or folders to read.")],
    output: Annotated[
        Path, Option("--output", "-o", help="Write into this folder, or to this one file.")
    ],
    block: BlockOption = None,
    at: Annotated[
        str | None, Option(metavar="LAT,LON", help="Take only scenes that cover this point.")
    ] = None,
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Take only scenes that meet this box.")
    ] = None,
    path: PathOption = None,
    start: StartOption = None,
    end: EndOption = None,
    use: UseOption = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="STEP.KEY=VALUE", help=SETTINGS_HELP),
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
    kept_steps = None
    if keep is not None:
        kept_steps = [name.strip().lower() for name in keep.split(",")]
    run_and_show(
        chosen,
        inputs,
        output,
        block=block,
        at=parse_numbers(at, "--at LAT,LON"),
        bbox=parse_numbers(bbox, "--bbox W,S,E,N"),
        keep=kept_steps,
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
    file: Annotated[Path, Argument(help="Name a product, a table, a sensor's file or a folder.")],
    as_json: JsonOption = False,
) -> None:
    """Say what a file holds."""
    from landlight.engine.scenes import reader_of

    if file.is_dir():
        found = landlight.find_scenes(file)
        scenes = {scene.name: {"kind": scene.kind, "files": len(scene.files)} for scene in found}
        summary = {"folder": str(file), "scenes": scenes}
        if len(found) == 1:  # the folder is one product, so say how that is understood
            main_file = found[0].files[0]
            reader = reader_of(main_file)
            summary |= {"reader": reader.name, **faults.describe(reader, main_file)}
        show(summary, as_json)
        return
    reader = reader_of(file)
    facts = faults.describe(reader, file)
    show({"file": str(file), "reader": reader.name, **facts}, as_json)


def report(
    inputs: Annotated[list[Path], Argument(help="Name a run's output folder, or some products.")],
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write this page. The default is report.html beside the products.",
        ),
    ] = None,
    truth: Annotated[
        Path | None, Option(help="Plot against this product of true values on the same grid.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Draw a run's products on one HTML page."""
    folder = inputs[0] if inputs[0].is_dir() else inputs[0].parent
    page = output or folder / "report.html"
    known = None if truth is None else landlight.open(truth)
    typer.echo(landlight.report(inputs, page, truth=known, overwrite=overwrite))


def compare(
    file: Annotated[Path, Argument(help="Name the product or raster to measure.")],
    reference: Annotated[Path, Argument(help="Name the file to measure it against.")],
    output: PageOption = None,
    variable: Annotated[
        list[str] | None,
        Option(help="Compare this variable. The default is all that both files have."),
    ] = None,
    aligned: Annotated[bool, Option("--aligned", help="Ignore the georeferencing.")] = False,
    pixel_ratio: Annotated[
        float, Option(help="Give the fine pixel size divided by the coarse one, for ERGAS.")
    ] = 0.06,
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
    file: Annotated[Path, Argument(help="Name the TOML file that lists the variants.")],
    output: Annotated[
        Path, Option("--output", "-o", help="Write the tables and the page into this folder.")
    ],
    inputs: Annotated[
        list[Path] | None,
        Argument(help="Read these files or folders in place of the experiment's own."),
    ] = None,
    threads: ThreadsOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run several variants of a pipeline, and set them side by side."""
    result = landlight.experiment(
        file,
        output,
        inputs=inputs,
        threads=threads,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
    )
    if as_json:
        facts = {"against": result.against, "rows": result.rows, "summary": result.summary()}
        show({**facts, "files": result.files}, as_json)
    else:
        typer.echo(f"Against {result.against}:")
        show_table(result.table())
        if len(result.scenes()) > 1:
            typer.echo(f"\nOver all {len(result.scenes())} scenes:")
            show_table(result.summary_table())
        for line in (*result.failures(), *result.files):
            typer.echo(line)
    if all(row["error"] for row in result.rows):
        raise landlight.LandlightError(f"No variant finished; {result.failures()[0]}")

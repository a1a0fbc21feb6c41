"""The fuse command: a convenience over the pipeline ``fusion``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import landlight
from landlight.cli import (
    DryRunOption,
    JsonOption,
    OverwriteOption,
    SchedulerOption,
    SettingsOption,
    ThreadsOption,
    WorkersOption,
    parse_numbers,
    parse_settings,
    run_and_show,
    show_files,
)


def fuse(
    pair: Annotated[
        list[str] | None,
        Option(metavar="FINE COARSE", help="Two images of one day."),
    ] = None,
    target: Annotated[
        list[Path] | None, Option(help="The coarse image of the day to predict.")
    ] = None,
    fine: Annotated[
        list[Path] | None, Option(help="For a series: a folder of fine images.")
    ] = None,
    coarse: Annotated[
        list[Path] | None, Option(help="For a series: a folder of coarse images.")
    ] = None,
    start: Annotated[
        str | None,
        Option("--start", "--from", metavar="YYYY-MM-DD", help="First day of the series."),
    ] = None,
    end: Annotated[
        str | None, Option("--end", "--to", metavar="YYYY-MM-DD", help="Last day.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .tif or .nc file, or a folder.")
    ] = None,
    method: Annotated[str, Option(help="starfm, estarfm, adaptive or difference.")] = "starfm",
    settings: SettingsOption = None,
    mask: Annotated[
        list[str] | None,
        Option(metavar="IMAGE MASK", help="Leave out where MASK is 0."),
    ] = None,
    classes: Annotated[list[Path] | None, Option(help="A class map, or one for each pair.")] = None,
    bands: Annotated[
        str | None, Option(metavar="green,red,nir", help="The bands of plain rasters.")
    ] = None,
    aligned: Annotated[
        bool, Option("--aligned", help="Ignore the georeferencing of the inputs.")
    ] = False,
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Only this part of the fine grid.")
    ] = None,
    control: Annotated[
        Path | None, Option(help="Run a control file of the STARFM C program.")
    ] = None,
    threads: ThreadsOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Predict fine images from pairs of fine and coarse ones."""
    options: dict[str, Any] = {
        "pairs": _in_twos(pair),
        "fine": fine,
        "start": start,
        "end": end,
        "masks": _in_twos(mask),
    }
    options |= {"classes": classes, "aligned": aligned, "bands": bands}
    given = {f"input.{key}": value for key, value in options.items() if value}
    inputs = [*(target or ()), *(coarse or ())]
    if control is not None:
        if (
            given
            or inputs
            or output
            or settings
            or bbox
            or workers
            or scheduler
            or method != "starfm"
        ):
            raise landlight.LandlightError(
                "--control takes its files and settings from the control file alone."
            )
        from landlight_starfm.control_run import run_control_file

        with landlight.threads(threads):
            files = run_control_file(control, overwrite=overwrite, dry_run=dry_run)
        show_files(files, as_json)
    elif not inputs or output is None or bool(pair) == bool(fine):
        raise landlight.LandlightError(
            "Give --pair FINE COARSE --target COARSE -o OUT.tif; or --fine DIR --coarse DIR "
            "-o DIR; or --control FILE."
        )
    else:
        run_and_show(
            "fusion",
            inputs,
            output,
            bbox=parse_numbers(bbox, "--bbox W,S,E,N"),
            use={"fuse": method},
            settings=given | parse_settings(settings, "fuse"),
            threads=threads,
            overwrite=overwrite,
            dry_run=dry_run,
            workers=workers,
            scheduler=scheduler,
            as_json=as_json,
        )


def _in_twos(words: list[str] | None) -> list[list[str]]:
    return [words[i : i + 2] for i in range(0, len(words), 2)] if words else []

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

_WITHOUT_CLASS_MAPS = ("adaptive", "difference", "estarfm", "fit-fc")


def fuse(
    pair: Annotated[
        list[str] | None,
        Option(
            metavar="FINE COARSE", help="Learn from this fine and this coarse image of one day."
        ),
    ] = None,
    target: Annotated[
        list[Path] | None, Option(help="Predict the day of this coarse image.")
    ] = None,
    fine: Annotated[
        list[Path] | None,
        Option(help="Pick the pairs of a series from this folder of fine images."),
    ] = None,
    coarse: Annotated[
        list[Path] | None, Option(help="Predict a series from this folder of coarse images.")
    ] = None,
    start: Annotated[
        str | None,
        Option("--start", "--from", metavar="YYYY-MM-DD", help="Start the series on this day."),
    ] = None,
    end: Annotated[
        str | None,
        Option("--end", "--to", metavar="YYYY-MM-DD", help="End the series on this day."),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="Write to this .tif or .nc file, or this folder."),
    ] = None,
    method: Annotated[
        str,
        Option(
            help="Predict with starfm, adaptive, estarfm, fit-fc, difference or a plugin's own."
        ),
    ] = "starfm",
    settings: SettingsOption = None,
    mask: Annotated[
        list[str] | None,
        Option(metavar="IMAGE MASK", help="Leave out the pixels of IMAGE where MASK is 0."),
    ] = None,
    classes: Annotated[
        list[Path] | None, Option(help="Use this class map. Give one, or one for each pair.")
    ] = None,
    bands: Annotated[
        str | None, Option(metavar="green,red,nir", help="Name the bands of plain rasters.")
    ] = None,
    aligned: Annotated[
        bool, Option("--aligned", help="Ignore the georeferencing of the inputs.")
    ] = False,
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Predict only this part of the fine grid.")
    ] = None,
    fill: Annotated[
        bool, Option("--fill", help="Also predict the days without a usable coarse image.")
    ] = False,
    validate: Annotated[
        bool,
        Option("--validate", help="Score every method on each clear fine image, left out in turn."),
    ] = False,
    sigma_from: Annotated[
        Path | None,
        Option(help="Scale the sigma of adaptive by this validation.json, or the folder with it."),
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
        "classes": classes,
        "aligned": aligned,
        "bands": bands,
        "fill": fill,
    }
    input_settings = {f"input.{key}": value for key, value in options.items() if value}
    inputs = (target or []) + (coarse or [])

    if control is not None:
        other_options = [input_settings, inputs, output, settings, bbox, workers, scheduler]
        if any(other_options) or validate or sigma_from or method != "starfm":
            raise landlight.LandlightError(
                "--control takes its files and settings from the control file alone."
            )
        from landlight_starfm.control_run import run_control_file  # late, to keep the help quick

        with landlight.threads(threads):
            files = run_control_file(control, overwrite=overwrite, dry_run=dry_run)
        show_files(files, as_json)
        return

    has_one_source_of_pairs = bool(pair) != bool(fine)
    needs_inputs = not (validate and pair)
    if (needs_inputs and not inputs) or output is None or not has_one_source_of_pairs:
        raise landlight.LandlightError(
            "Give --pair FINE COARSE --target COARSE -o OUT.tif; or --fine DIR --coarse DIR "
            "-o DIR; or --control FILE."
        )
    all_settings = input_settings | parse_settings(settings, "fuse")
    box = parse_numbers(bbox, "--bbox W,S,E,N")
    if sigma_from is not None:
        all_settings |= _sigma_settings(sigma_from, method, all_settings)
    if validate:
        if workers or scheduler or dry_run or fill or (pair and inputs):
            raise landlight.LandlightError(
                "--validate predicts only the days of the fine images, in this process; leave out "
                "--workers, --scheduler, --dry-run, --fill and, with --pair, --target."
            )
        from landlight_starfm.validation.output import validate_and_show  # late, as above

        with landlight.threads(threads):
            validate_and_show(inputs, output, method, all_settings, box, overwrite, as_json)
        return
    if classes and method in _WITHOUT_CLASS_MAPS:
        landlight.warn(f"The method '{method}' does not use --classes; 'starfm' does.")
    run_and_show(
        "fusion",
        inputs,
        output,
        bbox=box,
        use={"fuse": method},
        settings=all_settings,
        threads=threads,
        overwrite=overwrite,
        dry_run=dry_run,
        workers=workers,
        scheduler=scheduler,
        as_json=as_json,
    )


def _sigma_settings(path: Path, method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that scale each band's sigma as a validation has found."""
    from landlight_starfm.validation.output import read_sigma_scale  # late, to keep the help quick

    if method != "adaptive" or settings.keys() & {"fuse.sigma_scale", "fuse.sigma_bands"}:
        raise landlight.LandlightError(
            "--sigma-from needs --method adaptive, and takes the place of the settings sigma_scale "
            "and sigma_bands."
        )
    scale = read_sigma_scale(path)
    return {"fuse.sigma_bands": list(scale), "fuse.sigma_scale": list(scale.values())}


def _in_twos(words: list[str] | None) -> list[list[str]]:
    """Group the values of an option that takes two at a time."""
    if not words:
        return []
    return [words[first : first + 2] for first in range(0, len(words), 2)]

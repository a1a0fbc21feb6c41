"""The commands that take products further: series and export."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import landlight
from landlight.base.atomic import check_writable, refuse_to_overwrite_input
from landlight.base.errors import LandlightError
from landlight.cli.console import show, show_files, show_table
from landlight.cli.options import (
    BlockOption,
    EndOption,
    JsonOption,
    OverwriteOption,
    PathOption,
    SettingsOption,
    StartOption,
    ThreadsOption,
    parse_numbers,
    reader_settings,
)
from landlight.formats.plugin import TableConfig

InputsArgument = Annotated[list[Path], Argument(help="A run's output folder, or other images.")]
StepOption = Annotated[str | None, Option(help="Only this step's products.")]
BandOption = Annotated[str | None, Option(metavar="red,nir", help="Only these bands.")]
CameraOption = Annotated[str | None, Option(metavar="An,Da", help="Only these cameras.")]
_STATISTICS = {
    "count": "d",
    "bias": "z.4f",
    "mae": ".4f",
    "rmse": ".4f",
    "r": "z.3f",
    "within_sigma": ".0%",
}


def series(
    inputs: InputsArgument,
    at: Annotated[str | None, Option(metavar="LAT,LON", help="The site.")] = None,
    sites: Annotated[Path | None, Option(help="Or a table of site, lat, lon.")] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="A CSV file; a plot goes beside it. Default: print."),
    ] = None,
    variable: Annotated[
        list[str] | None, Option(help="Default: the last step's main ones.")
    ] = None,
    step: StepOption = None,
    band: BandOption = None,
    camera: CameraOption = None,
    window: Annotated[int, Option(help="Average over a square of this many pixels a side.")] = 1,
    field: Annotated[Path | None, Option(help="A table of field measurements to match.")] = None,
    max_days: Annotated[float, Option(help="Between a retrieval and its measurement.")] = 1.0,
    plot: Annotated[Path | None, Option(help="A .png, .pdf or .svg file.")] = None,
    path: PathOption = None,
    start: StartOption = None,
    end: EndOption = None,
    settings: SettingsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Extract the time series of sites, and match it with field measurements."""
    from landlight.formats import csv_writer
    from landlight.reporting import series_plot as plots

    if (at is None) == (sites is None):
        raise LandlightError("Give --at LAT,LON or --sites FILE.")
    plot = plot or (output and output.with_suffix(".png"))
    _check_outputs(output, plot, [*inputs, sites, field], overwrite)
    given = reader_settings(settings)
    scale = TableConfig.checked({"scale": given.pop("scale", 1)} if field else {}, "input").scale
    table = landlight.series(
        inputs,
        sites or parse_numbers(at, "--at LAT,LON"),
        variables=variable,
        step=step,
        select=_selection(band, camera),
        window=window,
        settings=given,
        path=path,
        start=start,
        end=end,
    )
    matched = landlight.match_ups(table, field, max_days=max_days, scale=scale) if field else None
    table, statistics = (matched.table, matched.statistics) if matched else (table, [])
    if plot:
        plots.draw(table, matched, plot, overwrite=overwrite)
    if output:
        landlight.save(table, output, overwrite=overwrite)
    files = [file for file in (output, plot) if file]
    if as_json:
        show({"rows": csv_writer.records(table), "statistics": statistics, "files": files}, as_json)
        return
    if output:
        show_files(files, as_json)
    else:
        csv_writer.write_to(table, sys.stdout)
    if statistics:
        show_table(_statistics_table(statistics), err=output is None)


def _check_outputs(
    output: Path | None, plot: Path | None, inputs: list[Any], overwrite: bool
) -> None:
    from landlight.reporting.series_plot import check_plot

    if output and output.suffix.lower() != ".csv":
        raise LandlightError(f"Cannot write a series to {output}; its name must end in .csv.")
    if output:
        refuse_to_overwrite_input([output], filter(None, inputs))
        check_writable(output, overwrite=overwrite)
    if plot:
        check_plot(plot, overwrite=overwrite)


def _statistics_table(statistics: list[dict[str, Any]]) -> list[list[str]]:
    rows = [
        [
            f"{row['site']}: {row['variable']}"
            + (f" of {row['source']}" if "source" in row else ""),
            *(format(row[k], f) if row[k] == row[k] else "-" for k, f in _STATISTICS.items()),
        ]
        for row in statistics
    ]
    return [["retrieved - field", *_STATISTICS], *rows]


def _selection(band: str | None, camera: str | None) -> dict[str, list[str]]:
    return {dim: text.split(",") for dim, text in (("band", band), ("camera", camera)) if text}


def export(
    inputs: InputsArgument,
    output: Annotated[Path, Option("--output", "-o", help="A .tif or .nc file, or a folder.")],
    variable: Annotated[list[str] | None, Option(help="Default: all of the last step.")] = None,
    step: StepOption = None,
    band: BandOption = None,
    camera: CameraOption = None,
    crs: Annotated[str, Option(help="auto, utm, latlon, native, or one like EPSG:32736.")] = "auto",
    resolution: Annotated[float | None, Option(help="In the unit of the CRS.")] = None,
    resampling: Annotated[str, Option(help="nearest, bilinear or average.")] = "nearest",
    bbox: Annotated[str | None, Option(metavar="W,S,E,N", help="Only this box.")] = None,
    block: BlockOption = None,
    path: PathOption = None,
    start: StartOption = None,
    end: EndOption = None,
    file_format: Annotated[
        str, Option("--format", help="In a folder: geotiff or netcdf.")
    ] = "geotiff",
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Stitch, cut and reproject products for a GIS."""
    with landlight.threads(threads):
        files = landlight.export(
            inputs,
            output,
            variables=variable,
            step=step,
            select=_selection(band, camera),
            crs=crs,
            resolution=resolution,
            resampling=resampling,
            writer=file_format,
            settings=reader_settings(settings),
            overwrite=overwrite,
            bbox=parse_numbers(bbox, "--bbox W,S,E,N"),
            block=block,
            path=path,
            start=start,
            end=end,
        )
    show_files(files, as_json)

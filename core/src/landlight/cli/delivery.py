"""The commands that take products further: series and export."""

import math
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

InputsArgument = Annotated[
    list[Path], Argument(help="Read a run's output folder, or other images.")
]
StepOption = Annotated[str | None, Option(help="Take only the products of this step.")]
BandOption = Annotated[str | None, Option(metavar="red,nir", help="Take only these bands.")]
CameraOption = Annotated[str | None, Option(metavar="An,Da", help="Take only these cameras.")]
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
    at: Annotated[
        str | None, Option(metavar="LAT,LON", help="Read the site at this place.")
    ] = None,
    sites: Annotated[
        Path | None, Option(help="Read the sites in this table of site, lat and lon.")
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write this CSV file, with a plot beside it, instead of printing.",
        ),
    ] = None,
    variable: Annotated[
        list[str] | None,
        Option(help="Read this variable. The default is the last step's main ones."),
    ] = None,
    step: StepOption = None,
    band: BandOption = None,
    camera: CameraOption = None,
    window: Annotated[int, Option(help="Average over a square of this many pixels a side.")] = 1,
    field: Annotated[
        Path | None,
        Option(
            help="Match the series with this table of field measurements, or flux tower's file. "
            "Its settings are given as --set field.KEY=VALUE."
        ),
    ] = None,
    max_days: Annotated[
        float, Option(help="Allow this many days between a retrieval and its measurement.")
    ] = 1.0,
    plot: Annotated[
        Path | None, Option(help="Draw the plot to this .png, .pdf or .svg file.")
    ] = None,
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
    if output and not plot:
        plot = output.with_suffix(".png")
    _check_outputs(output, plot, [*inputs, sites, field], overwrite)
    given = reader_settings(settings)
    # With field data, the setting `scale` is meant for their table, and not for the images.
    of_field = {"scale": given.pop("scale", 1)} if field else {}
    scale = TableConfig.checked(of_field, "input").scale
    field_settings = {key: given.pop(key) for key in list(given) if key.startswith("field.")}
    if field_settings and not field:
        raise LandlightError(f"The setting {next(iter(field_settings))} needs --field FILE.")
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
    matched = None
    statistics = []
    if field:
        matched = landlight.match_ups(
            table, field, max_days=max_days, scale=scale, settings=field_settings
        )
        table = matched.table
        statistics = matched.statistics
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
    from landlight.analysis.matchups import title_of

    rows = [["retrieved - field", *_STATISTICS]]
    for entry in statistics:
        row = [title_of(entry)]
        for key, form in _STATISTICS.items():
            row.append("-" if math.isnan(entry[key]) else format(entry[key], form))
        rows.append(row)
    return rows


def _selection(band: str | None, camera: str | None) -> dict[str, list[str]]:
    return {dim: text.split(",") for dim, text in (("band", band), ("camera", camera)) if text}


def export(
    inputs: InputsArgument,
    output: Annotated[
        Path, Option("--output", "-o", help="Write this .tif or .nc file, or into this folder.")
    ],
    variable: Annotated[
        list[str] | None, Option(help="Export this variable. The default is all of the last step.")
    ] = None,
    step: StepOption = None,
    band: BandOption = None,
    camera: CameraOption = None,
    crs: Annotated[
        str, Option(help="Project to auto, utm, latlon, native, or a CRS like EPSG:32736.")
    ] = "auto",
    resolution: Annotated[
        float | None, Option(help="Make pixels of this size, in the unit of the CRS.")
    ] = None,
    resampling: Annotated[
        str, Option(help="Resample by nearest, bilinear or average.")
    ] = "nearest",
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Cut the images to this box, in degrees.")
    ] = None,
    block: BlockOption = None,
    path: PathOption = None,
    start: StartOption = None,
    end: EndOption = None,
    file_format: Annotated[
        str, Option("--format", help="Write the files of a folder as geotiff or netcdf.")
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

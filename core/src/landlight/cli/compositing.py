"""The command that makes composites."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import landlight
from landlight.cli.console import show_files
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


def composite(
    inputs: Annotated[list[Path], Argument(help="Read these images, or folders of them.")],
    output: Annotated[
        Path, Option("--output", "-o", help="Write this .tif or .nc file, or into this folder.")
    ],
    rule: Annotated[
        str, Option(help="Combine by mean, median, max-ndvi, nadir or latest.")
    ] = "mean",
    days: Annotated[
        int | None, Option(help="Make one composite for each period of this many days.")
    ] = None,
    start: StartOption = None,
    end: EndOption = None,
    exclude: Annotated[
        str | None,
        Option(
            metavar="cloud,snow",
            help="Leave out pixels with these flags, or none. The default is cloud, cloud_shadow, "
            "invalid and suspect.",
        ),
    ] = None,
    variable: Annotated[
        list[str] | None, Option(help="Take this variable. The default is all of the last step.")
    ] = None,
    step: Annotated[str | None, Option(help="Take only the products of this step.")] = None,
    reference: Annotated[
        Path | None, Option(help="Co-register each scene to this image first.")
    ] = None,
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
        str | None, Option(metavar="W,S,E,N", help="Cut the composite to this box, in degrees.")
    ] = None,
    block: BlockOption = None,
    path: PathOption = None,
    file_format: Annotated[
        str, Option("--format", help="Write the files of a folder as geotiff or netcdf.")
    ] = "geotiff",
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    workers: Annotated[
        int | None, Option(help="Make tiles in this many parallel processes.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Do tiles on the workers of a dask scheduler.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Combine many overlapping scenes into one image for each period."""
    files = landlight.composite(
        inputs,
        output,
        rule=rule,
        days=days,
        exclude=exclude,
        variables=variable,
        step=step,
        reference=reference,
        crs=crs,
        resolution=resolution,
        resampling=resampling,
        writer=file_format,
        settings=reader_settings(settings),
        threads=threads,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        bbox=parse_numbers(bbox, "--bbox W,S,E,N"),
        block=block,
        path=path,
        start=start,
        end=end,
    )
    show_files(files, as_json)

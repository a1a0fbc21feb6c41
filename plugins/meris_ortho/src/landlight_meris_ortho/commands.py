"""The commands: conveniences over the pipelines and the assessment."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, echo

import landlight
from landlight import LandlightError, Pipeline
from landlight.cli import (
    DryRunOption,
    JsonOption,
    OverwriteOption,
    PageOption,
    SchedulerOption,
    SettingsOption,
    ThreadsOption,
    WorkersOption,
    parse_numbers,
    parse_settings,
    run_and_show,
    show,
    show_table,
)
from landlight_meris_ortho.config import MatchConfig

OutputOption = Annotated[Path, Option("--output", "-o", help="A .tif or .nc file, or a folder.")]
FormatOption = Annotated[
    str, Option("--format", help="Of the files in a folder: geotiff or netcdf.")
]
BandOption = Annotated[str | None, Option(help="To match; default: the nearest to 865 nm.")]


def ortho(
    inputs: Annotated[list[Path], Argument(help="N1, DIMAP, SEN3 or NetCDF products, or folders.")],
    output: OutputOption,
    dem: Annotated[Path | None, Option(help="A raster or tiles. Default: the tie heights.")] = None,
    geoid: Annotated[Path | None, Option(help="A geoid grid, such as egm96_15.gtx.")] = None,
    orbit: Annotated[Path | None, Option(help="A DORIS orbit file, or a folder of them.")] = None,
    crs: Annotated[str | None, Option(help="Default: EPSG:4326.")] = None,
    resolution: Annotated[
        str | None, Option(help="In the CRS's unit. Default: 1/360 degree, 300 m.")
    ] = None,
    resampling: Annotated[
        str | None, Option(help="bicubic (default), bilinear or nearest.")
    ] = None,
    bands: Annotated[str | None, Option(metavar="7,13", help="Default: all.")] = None,
    reflectance: Annotated[bool, Option("--reflectance", help="In place of radiance.")] = False,
    bbox: Annotated[str | None, Option(metavar="W,S,E,N", help="Only this box.")] = None,
    tiles: Annotated[bool, Option("--tiles", help="One file for each GlobCover tile.")] = False,
    terrain: Annotated[
        str, Option(help="rays: followed to the DEM; heights: between Hmin and Hmax; none.")
    ] = "rays",
    reference: Annotated[
        Path | None, Option(help="An image to measure and remove the pointing error by.")
    ] = None,
    file_format: FormatOption = "geotiff",
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Orthorectify MERIS, OLCI or other swaths onto a map grid."""
    needs = {"rays": True, "heights": dem is not None, "none": not (dem or geoid)}
    if not needs.get(terrain := terrain.lower()):
        raise LandlightError("--terrain must be rays; or heights, with --dem; or none, without.")
    if reference and terrain != "rays":
        raise LandlightError("--reference moves the rays, so it needs --terrain rays.")
    algorithm = "terrain-matched" if reference else "ellipsoid" * (terrain != "rays")
    step = "project" if terrain == "heights" else "geolocate"
    given = {f"{step}.dem": dem, f"{step}.geoid": geoid, "geolocate.orbit": orbit}
    options: dict[str, Any] = given | {"input.bands": bands, "input.tiles": tiles}
    options |= {
        "project.crs": crs,
        "project.resolution": resolution,
        "project.resampling": resampling,
    }
    options |= {"input.quantity": reflectance and "reflectance", "geolocate.reference": reference}
    pipeline = Pipeline.load(
        "ortho",
        use={"geolocate": algorithm} if algorithm else {},
        settings={key: value for key, value in options.items() if value} | parse_settings(settings),
    )
    run_and_show(
        replace(pipeline, writer=file_format),
        inputs,
        output,
        bbox=parse_numbers(bbox, "--bbox W,S,E,N"),
        threads=threads,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        dry_run=dry_run,
        as_json=as_json,
    )


def coregister(
    image: Annotated[Path, Argument(help="A product or raster on a map grid.")],
    output: OutputOption,
    reference: Annotated[
        Path | None, Argument(help="Without one, cameras are aligned to nadir.")
    ] = None,
    band: BandOption = None,
    file_format: FormatOption = "netcdf",
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Warp an image onto a reference, or the cameras of a product onto nadir."""
    from landlight_meris_ortho.matching.images import reader_settings

    given: dict[str, Any] = {"coregister.reference": reference, "coregister.band": band}
    chosen = {key: value for key, value in given.items() if value}
    chosen |= {f"input.{key}": value for key, value in reader_settings(image).items()}
    pipeline = Pipeline.load("coregister", settings=chosen | parse_settings(settings, "coregister"))
    run_and_show(
        replace(pipeline, writer=file_format),
        image,
        output,
        threads=threads,
        overwrite=overwrite,
        dry_run=dry_run,
        as_json=as_json,
    )


def geocheck(
    images: Annotated[
        list[Path],
        Argument(help="IMAGE REFERENCE; or one folder, or three or more images, for all pairs."),
    ],
    reference: Annotated[list[Path] | None, Option(help="Check every image against this.")] = None,
    output: PageOption = None,
    points: Annotated[Path | None, Option(help="A CSV file of the points.")] = None,
    band: BandOption = None,
    dem: Annotated[Path | None, Option(help="Heights for the plots. Default: the image's.")] = None,
    requirement: Annotated[float, Option(min=0, help="On the total RMSE, in metres.")] = 150.0,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="See 'landlight describe geocheck'."),
    ] = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure the geolocation of images against each other or a reference."""
    import xarray as xr

    from landlight import pages
    from landlight_meris_ortho.matching import assessment, page

    values = parse_settings(settings, "")
    config = MatchConfig.checked(({"band": band} if band else {}) | values, "geocheck")
    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    if points is not None:
        if points.suffix.lower() != ".csv":
            raise LandlightError(f"Cannot write the points to {points}; its name must end in .csv.")
        landlight.check_writable(points, overwrite=overwrite)
    if len(images) == 2 and not reference:
        images, reference = images[:1], images[1:]
    with landlight.threads(threads):
        pairs = assessment.assess_all(_scenes_in(images), _scenes_in(reference or []), config, dem)
    found = assessment.summary(pairs, requirement)
    if output is not None:
        pages.write_page(page.parts(pairs, found), output, overwrite=overwrite)
    if points is not None:
        named = [
            p.points.assign_coords(
                {
                    k: ("row", [getattr(p, k)] * p.points.sizes["row"])
                    for k in ("image", "reference")
                }
            )
            for p in pairs
        ]
        landlight.save(xr.concat(named, "row"), points, overwrite=overwrite)
    if as_json:
        show(found, as_json)
        return
    for table in assessment.tables(found):
        show_table(table)
        echo()
    echo(assessment.verdict(found))


def _scenes_in(paths: list[Path]) -> list[Path]:
    """A folder stands for its images in order of date, unless it is one image."""
    found = []
    for path in paths:
        scenes = landlight.find_scenes(path) if path.is_dir() else []
        scenes.sort(key=lambda scene: (str(scene.dates), scene.name))
        found += [scene.files[0] for scene in scenes] if len(scenes) > 1 else [path]
    return found

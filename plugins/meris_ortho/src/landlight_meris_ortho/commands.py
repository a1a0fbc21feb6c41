"""The commands ``ortho``, ``coregister`` and ``geocheck``.

Heavy libraries are imported inside the commands, to keep the help quick.
"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, echo

import landlight
from landlight import LandlightError, Pipeline, warn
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

OutputOption = Annotated[
    Path, Option("--output", "-o", help="Write to this .tif or .nc file, or into this folder.")
]
FormatOption = Annotated[
    str, Option("--format", help="Write the files in a folder as geotiff or netcdf.")
]
BandOption = Annotated[
    str | None, Option(help="Match this band. The default is the one nearest to 865 nm.")
]
MaskOption = Annotated[
    Path | None, Option(help="Do not match the image wherever this raster is not 0.")
]
ReferenceMaskOption = Annotated[
    Path | None, Option(help="Do not match the reference wherever this raster is not 0.")
]

NOT_MET = 1
"""This is the exit status of ``geocheck --strict`` if the requirement is not known to be met."""

_FORMAT_ENDINGS = {"geotiff": (".tif", ".tiff"), "netcdf": (".nc",)}


def ortho(
    inputs: Annotated[
        list[Path], Argument(help="Read these N1, DIMAP, SEN3 or NetCDF products, or folders.")
    ],
    output: OutputOption,
    dem: Annotated[
        Path | None,
        Option(help="Take heights from this raster or folder of tiles, not from the tie points."),
    ] = None,
    geoid: Annotated[
        Path | None, Option(help="Add this geoid grid, such as egm96_15.gtx, to the heights.")
    ] = None,
    orbit: Annotated[
        Path | None, Option(help="Take the orbit from this DORIS file, or folder of them.")
    ] = None,
    crs: Annotated[
        str | None, Option(help="Project to this CRS. The default is EPSG:4326.")
    ] = None,
    resolution: Annotated[
        str | None,
        Option(help="Set the cell size, in the CRS's unit. The default is 1/360 degree or 300 m."),
    ] = None,
    resampling: Annotated[
        str | None,
        Option(
            help="Choose bicubic, bilinear, nearest or average. The default is bicubic, or average "
            "for cells that are at least 5 times as large as the pixels."
        ),
    ] = None,
    bands: Annotated[
        str | None,
        Option(metavar="7,13", help="Keep only these bands, by number or by the names of SYN."),
    ] = None,
    reflectance: Annotated[
        bool, Option("--reflectance", help="Write reflectance in place of radiance.")
    ] = False,
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Keep only this box, given in degrees.")
    ] = None,
    tiles: Annotated[
        bool, Option("--tiles", help="Write one file for each GlobCover tile.")
    ] = False,
    terrain: Annotated[
        str,
        Option(
            help="Choose how parallax is removed: 'rays' follows each line of sight to the DEM, "
            "'heights' interpolates between the lowest and highest ground, and 'none' leaves it in."
        ),
    ] = "rays",
    reference: Annotated[
        Path | None, Option(help="Measure the pointing error against this image, and remove it.")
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
    """Orthorectify MERIS, OLCI, Sentinel-3 SYN or other swaths onto a map grid."""
    terrain = terrain.lower()
    _check_terrain(terrain, dem, geoid, reference)
    _warn_of_unused_format(file_format, "geotiff", output)
    use = {}
    if reference:
        use["geolocate"] = "terrain-matched"
    elif terrain != "rays":
        use["geolocate"] = "ellipsoid"

    step_with_dem = "project" if terrain == "heights" else "geolocate"
    options = {
        f"{step_with_dem}.dem": dem,
        f"{step_with_dem}.geoid": geoid,
        "geolocate.orbit": orbit,
        "input.bands": bands,
        "input.tiles": tiles,
        "project.crs": crs,
        "project.resolution": resolution,
        "project.resampling": resampling,
        "input.quantity": "reflectance" if reflectance else None,
        "geolocate.reference": reference,
    }
    pipeline = Pipeline.load("ortho", use=use, settings=_given(options) | parse_settings(settings))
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


def _check_terrain(
    terrain: str, dem: Path | None, geoid: Path | None, reference: Path | None
) -> None:
    """Refuse a choice of ``--terrain`` that does not go with the other options."""
    is_possible = {"rays": True, "heights": dem is not None, "none": not (dem or geoid)}
    if not is_possible.get(terrain):
        raise LandlightError("--terrain must be rays; or heights, with --dem; or none, without.")
    if reference and terrain != "rays":
        raise LandlightError("--reference moves the rays, so it needs --terrain rays.")


def _warn_of_unused_format(file_format: str, default: str, output: Path) -> None:
    """Warn if the ending of the output overrules a ``--format`` that the user gave."""
    chosen = file_format.lower()
    for name, endings in _FORMAT_ENDINGS.items():
        if output.suffix.lower() in endings and chosen not in (name, default):
            warn(f"--format {file_format} is not used: the ending of {output} makes it {name}.")


def _given(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that the user has set."""
    return {key: value for key, value in options.items() if value not in (None, False, "")}


def coregister(
    image: Annotated[Path, Argument(help="Warp this product or raster, which is on a map grid.")],
    output: OutputOption,
    reference: Annotated[
        Path | None,
        Argument(help="Warp onto this image. Without one, the cameras are aligned to nadir."),
    ] = None,
    band: BandOption = None,
    file_format: FormatOption = "netcdf",
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
    mask: MaskOption = None,
    reference_mask: ReferenceMaskOption = None,
    save_shifts: Annotated[
        Path | None, Option(help="Save the shifts to this .nc file, for use with --shifts.")
    ] = None,
    shifts: Annotated[
        Path | None,
        Option(help="Apply these saved shifts of the same place, and measure none."),
    ] = None,
) -> None:
    """Warp an image onto a reference, or the cameras of a product onto nadir."""
    from landlight_meris_ortho.matching import motions
    from landlight_meris_ortho.matching.images import reader_settings

    _warn_of_unused_format(file_format, "netcdf", output)
    if save_shifts is not None:
        if save_shifts.suffix.lower() != ".nc":
            raise LandlightError(f"Cannot save shifts to {save_shifts}; its name must end in .nc.")
        others = [image, output, reference, mask, reference_mask, shifts]
        _check_extra_output(save_shifts, others, overwrite)
    options = {
        "coregister.reference": reference,
        "coregister.band": band,
        "coregister.mask": mask,
        "coregister.reference_mask": reference_mask,
        "coregister.shifts": shifts,
    }
    chosen = _given(options)
    chosen |= {f"input.{key}": value for key, value in reader_settings(image).items()}
    pipeline = Pipeline.load("coregister", settings=chosen | parse_settings(settings, "coregister"))
    pipeline = replace(pipeline, writer=file_format)
    run_and_show(
        pipeline,
        image,
        output,
        threads=threads,
        overwrite=overwrite,
        dry_run=dry_run,
        as_json=as_json,
    )
    if save_shifts is not None and not dry_run:
        # The result holds the shifts, and a dry run tells which file it went to.
        (result,) = landlight.run(pipeline, image, output, overwrite=overwrite, dry_run=True)
        saved = motions.shifts_of(result.files["coregister"])
        landlight.save(saved, save_shifts, overwrite=overwrite)


def _check_extra_output(path: Path, others: list[Path | None], overwrite: bool) -> None:
    """Refuse, before any work is done, to write over another file that the command uses."""
    for other in filter(None, others):
        both_exist = path.exists() and other.exists()
        if path.resolve() == other.resolve() or (both_exist and path.samefile(other)):
            raise LandlightError(f"{path} is an input or another output; choose another name.")
    landlight.check_writable(path, overwrite=overwrite)


def geocheck(
    images: Annotated[
        list[Path],
        Argument(
            help="Give an image and its reference. One folder, or three or more images, are "
            "checked in all pairs."
        ),
    ],
    reference: Annotated[
        list[Path] | None, Option(help="Check every image against this one.")
    ] = None,
    output: PageOption = None,
    points: Annotated[Path | None, Option(help="Write the points to this CSV file.")] = None,
    band: BandOption = None,
    dem: Annotated[
        Path | None, Option(help="Take the heights for the plots from this DEM, not the image.")
    ] = None,
    requirement: Annotated[
        float, Option(min=0, help="Require a total RMSE below this, in metres.")
    ] = 150.0,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a setting. 'landlight describe geocheck' lists them.",
        ),
    ] = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    mask: MaskOption = None,
    reference_mask: ReferenceMaskOption = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with status 1 on a miss, or if there is no verdict.")
    ] = False,
) -> None:
    """Measure the geolocation of images against each other or a reference."""
    from landlight import pages
    from landlight_meris_ortho.matching import assessment, page, summaries

    chosen = _given({"band": band, "mask": mask, "reference_mask": reference_mask})
    config = MatchConfig.checked(chosen | parse_settings(settings, ""), "geocheck")
    if dem is not None and output is None and points is None:
        warn("--dem is not used: it gives heights only to the page (-o) and to --points.")
    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    if points is not None:
        _check_points(points, overwrite)
    if len(images) == 2 and not reference:
        reference = images[1:]
        images = images[:1]
    images = _scenes_in(images)
    with landlight.threads(threads):
        pairs = assessment.assess_all(images, _scenes_in(reference or []), config, dem)
    summary = summaries.summary(pairs, requirement, images)
    if output is not None:
        pages.write_page(page.parts(pairs, summary), output, overwrite=overwrite)
    if points is not None:
        landlight.save(summaries.all_points(pairs), points, overwrite=overwrite)
    if as_json:
        show(summary, as_json)
    else:
        for table in summaries.tables(summary):
            show_table(table)
            echo()
        echo("\n".join([*summaries.remarks(summary), summaries.verdict(summary)]))
    if strict and not summary["passed"]:
        raise Exit(NOT_MET)


def _check_points(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() != ".csv":
        raise LandlightError(f"Cannot write the points to {path}; its name must end in .csv.")
    landlight.check_writable(path, overwrite=overwrite)


def _scenes_in(paths: list[Path]) -> list[Path]:
    """Replace each folder by its images in order of date, unless the folder is one image."""
    images = []
    for path in paths:
        scenes = landlight.find_scenes(path) if path.is_dir() else []
        scenes.sort(key=lambda scene: (str(scene.dates), scene.name))
        if len(scenes) > 1:
            images += [scene.files[0] for scene in scenes]
        else:
            images.append(path)
    return images

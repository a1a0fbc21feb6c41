"""Registration."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from landlight import Algorithm, Command, Kind, Reader, Variable, hookimpl
from landlight_meris_ortho import commands, config

_PAPER = "Bicheron et al. 2011, IEEE TGRS 49, 2972"
_FORMATS = {
    "envisat": "MERIS Level 1B in ENVISAT N1 files: RR, FR, FRS, FSG",
    "dimap": "MERIS Level 1B in BEAM-DIMAP",
    "sen3": "MERIS and OLCI Level 1B in SEN3 folders",
    "swath_netcdf": "BEAM NetCDF, and any CF NetCDF with 2-D latitude and longitude",
}


@hookimpl
def landlight_kinds() -> Iterable[Kind]:
    """Before and after the projection."""
    yield Kind(
        name="swath",
        summary="Images in the sensor's own rows and columns, with the place of each pixel",
        variables=(
            Variable("latitude", units="degrees_north"),
            Variable("longitude", units="degrees_east"),
            Variable("height", units="m", required=False),
            Variable("vza", units="degree", required=False),
            Variable("vaa", units="degree", required=False),
        ),
    )
    yield Kind(name="orthoimage", summary="The images of a swath on a map grid", variables=())


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """One for each format."""
    for name, summary in _FORMATS.items():
        module = f"landlight_meris_ortho.readers.{name}"
        yield Reader(
            name=name.replace("_", "-"),
            summary=summary,
            recognises=f"{module}:recognises",
            scenes=f"{module}:scenes",
            describe=f"{module}:describe",
            config=config.SwathConfig,
            flags=config.SWATH_FLAGS,
            generic=name == "swath_netcdf",
        )


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Geolocation, projection and co-registration."""
    step = partial(Algorithm, windowed=True)
    yield step(
        name="terrain",
        summary="Each pixel's line of sight followed to its first hit on the terrain",
        takes="swath",
        gives="swath",
        run="landlight_meris_ortho.geolocation.step:on_terrain",
        config=config.TerrainConfig,
        citation=f"{_PAPER}, section 2.2",
        flags=config.DEM_FLAGS,
    )
    yield step(
        name="terrain-matched",
        summary="As terrain, with the pointing error measured on a reference image and removed",
        takes="swath",
        gives="swath",
        run="landlight_meris_ortho.matching.pointing:on_matched_terrain",
        config=config.MatchedTerrainConfig,
        flags=config.DEM_FLAGS,
    )
    yield step(
        name="ellipsoid",
        summary="Each pixel's line of sight followed to the ellipsoid, with the parallax left in",
        takes="swath",
        gives="swath",
        run="landlight_meris_ortho.geolocation.step:on_ellipsoid",
        config=config.OrbitConfig,
        citation=f"{_PAPER}, section 2.1",
    )
    yield step(
        name="inverse-location",
        summary="Projection by predictor polynomials and iteration",
        takes="swath",
        gives="orthoimage",
        run="landlight_meris_ortho.projection.step:project",
        config=config.ProjectionConfig,
        citation=f"{_PAPER}, section 2.2",
        flags=config.PROJECTION_FLAGS | config.DEM_FLAGS,
    )
    yield step(
        name="coregister",
        summary="Warping by the smoothed shifts against a reference image or the nadir camera",
        takes="any",
        gives="any",
        run="landlight_meris_ortho.matching.coregister:coregister",
        config=config.CoregisterConfig,
        citation="Pinty et al. 2002, IEEE TGRS 40, 1560, section IV",
        flags=config.COREGISTER_FLAGS,
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """What the commands run."""
    names = ("ortho", "coregister")
    return [Path(__file__).with_name(f"{name}.toml") for name in names]


@hookimpl
def landlight_commands() -> Iterable[Command]:
    """The three commands."""
    yield Command(name="ortho", run=commands.ortho)
    yield Command(name="geocheck", run=commands.geocheck, config=config.MatchConfig)
    yield Command(name="coregister", run=commands.coregister)

"""The hooks by which the plugin registers its kinds, readers, algorithms and commands."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from landlight import Algorithm, Command, Kind, Reader, Variable, hookimpl
from landlight_meris_ortho import commands, config
from landlight_meris_ortho.readers import recognition

_PAPER = "Bicheron et al. 2011, IEEE TGRS 49, 2972"


@hookimpl
def landlight_kinds() -> Iterable[Kind]:
    """Declare the kinds of product before and after the projection."""
    yield Kind(
        name="swath",
        table=False,
        summary="Images in the sensor's own rows and columns, with the place of each pixel",
        variables=(
            Variable("latitude", units="degrees_north"),
            Variable("longitude", units="degrees_east"),
            Variable("height", units="m", required=False),
            Variable("vza", units="degree", required=False),
            Variable("vaa", units="degree", required=False),
        ),
        advice="A swath has no map grid until 'landlight ortho' gives it one. Sentinel-3 SYN then "
        "becomes surface reflectance, but Level 1 stays at the top of the atmosphere.",
    )
    yield Kind(
        name="orthoimage",
        summary="The images of a swath on a map grid",
        variables=(),
        advice="Level-1 radiance and reflectance are at the top of the atmosphere, and cannot "
        "stand in for surface reflectance; orthorectify a product such as Sentinel-3 SYN.",
    )
    yield Kind(
        name="shifts",
        summary="The shifts that co-registration removed from an image, in its rows and columns",
        variables=(Variable("shift_y"), Variable("shift_x")),
    )


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register one reader for each format."""
    yield _reader(
        "envisat", "MERIS Level 1B in ENVISAT N1 files: RR, FR, FRS, FSG", recognition.is_envisat
    )
    yield _reader("dimap", "MERIS Level 1B in BEAM-DIMAP", recognition.is_dimap)
    yield _reader(
        "sen3", "MERIS and OLCI Level 1B in SEN3 folders, zipped or not", recognition.is_sen3
    )
    yield Reader(
        name="syn",
        summary="Sentinel-3 SYN Level-2 surface reflectance in SEN3 folders, zipped or not",
        recognises=recognition.is_syn,
        scenes="landlight_meris_ortho.readers.syn:scenes",
        describe="landlight_meris_ortho.readers.syn:describe",
        config=config.SynConfig,
        flags=config.SYN_FLAGS,
    )
    yield _reader(
        "swath_netcdf",
        "BEAM NetCDF, and any CF NetCDF with 2-D latitude and longitude",
        recognition.is_swath_netcdf,
        generic=True,
    )


def _reader(
    module: str, summary: str, recognises: Callable[[Path], bool], *, generic: bool = False
) -> Reader:
    return Reader(
        name=module.replace("_", "-"),
        summary=summary,
        recognises=recognises,
        scenes=f"landlight_meris_ortho.readers.{module}:scenes",
        describe=f"landlight_meris_ortho.readers.{module}:describe",
        config=config.SwathConfig,
        flags=config.SWATH_FLAGS,
        generic=generic,
    )


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Register the algorithms of geolocation, projection and co-registration."""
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
        summary="Terrain correction that also removes the pointing error, by a reference image",
        takes="swath",
        gives="swath",
        run="landlight_meris_ortho.matching.pointing:on_matched_terrain",
        config=config.MatchedTerrainConfig,
        version=2,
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
        summary="Resampling of a swath onto a map grid",
        takes="swath",
        gives="orthoimage",
        also_gives=("reflectance",),
        run="landlight_meris_ortho.projection.step:project",
        config=config.ProjectionConfig,
        version=2,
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
        version=2,
        citation="Pinty et al. 2002, IEEE TGRS 40, 1560, section IV",
        flags=config.COREGISTER_FLAGS,
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """Register the pipelines that the commands run."""
    names = ("ortho", "coregister")
    return [Path(__file__).with_name(f"{name}.toml") for name in names]


@hookimpl
def landlight_commands() -> Iterable[Command]:
    """Register the commands."""
    yield Command(name="ortho", run=commands.ortho)
    yield Command(name="geocheck", run=commands.geocheck, config=config.MatchConfig)
    yield Command(name="coregister", run=commands.coregister)

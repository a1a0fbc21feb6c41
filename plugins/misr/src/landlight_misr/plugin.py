"""Registration."""

from collections.abc import Iterable
from pathlib import Path

from landlight import Command, Kind, Reader, Variable, hookimpl
from landlight_misr.config import FLAGS, MisrConfig
from landlight_misr.demo import demo
from landlight_misr.finder.command import misr_orbits


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register one reader for all files of an orbit."""
    yield Reader(
        name="misr",
        summary="MISR L1B2 Terrain, GP_GMP, AS_LAND, RCCM and AGP files, one scene a block",
        recognises="landlight_misr.recognition:recognises",
        scenes="landlight_misr.orbits:scenes",
        describe="landlight_misr.granules:describe",
        config=MisrConfig,
        flags=FLAGS,
    )


@hookimpl
def landlight_kinds() -> Iterable[Kind]:
    """Register what a geometry or land file gives when it is opened without radiances."""
    yield Kind(
        name="misr_ancillary",
        summary="MISR's angles or 1.1 km surface BRF, without radiances",
        variables=(Variable("vza", ("camera",), "degree", required=False),),
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """Register the chain of Verstraete et al. 2012, and the same with our best algorithms."""
    for name in ("misr-hr", "misr-hr-plus"):
        yield Path(__file__).with_name(f"{name}.toml")


@hookimpl
def landlight_commands() -> Iterable[Command]:
    """Register the demo, and the search for orbits."""
    yield Command(name="demo", run=demo)
    yield Command(name="misr-orbits", run=misr_orbits)

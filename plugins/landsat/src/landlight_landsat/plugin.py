"""What this plugin registers with landlight."""

from collections.abc import Iterable

from landlight import BandTable, Reader, Source, hookimpl
from landlight_landsat import sources
from landlight_landsat.band_tables import TABLES
from landlight_landsat.config import FLAGS, LandsatConfig


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register the reader of TM, ETM+ and OLI."""
    yield Reader(
        name="landsat",
        summary="Landsat Collection 2 Level-2 surface reflectance: a folder, a tar file or an MTL",
        recognises="landlight_landsat.bundle:recognises",
        scenes="landlight_landsat.reader:scenes",
        describe="landlight_landsat.reader:describe",
        config=LandsatConfig,
        flags=FLAGS,
    )


@hookimpl
def landlight_band_tables() -> Iterable[BandTable]:
    """Register the names that the layers have in exports and cloud copies."""
    return TABLES


@hookimpl
def landlight_sources() -> Iterable[Source]:
    """Register the scenes that ``landlight fetch`` can download."""
    yield sources.LANDSAT

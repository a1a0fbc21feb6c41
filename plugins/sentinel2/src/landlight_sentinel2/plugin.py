"""What this plugin registers with landlight."""

from collections.abc import Iterable

from landlight import BandTable, Reader, Source, hookimpl
from landlight_sentinel2 import sources
from landlight_sentinel2.band_tables import TABLES
from landlight_sentinel2.config import FLAGS, Sentinel2Config


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register the reader of Level-2A products."""
    yield Reader(
        name="sentinel2",
        summary="Sentinel-2 Level-2A surface reflectance: SAFE, zip or a catalogue's folder",
        recognises="landlight_sentinel2.names:recognises",
        scenes="landlight_sentinel2.reader:scenes",
        describe="landlight_sentinel2.reader:describe",
        config=Sentinel2Config,
        flags=FLAGS,
    )


@hookimpl
def landlight_band_tables() -> Iterable[BandTable]:
    """Register the names that the layers have in exports and cloud copies."""
    return TABLES


@hookimpl
def landlight_sources() -> Iterable[Source]:
    """Register the scenes that ``landlight fetch`` can download."""
    yield sources.SENTINEL_2

"""What this plugin registers with landlight."""

from collections.abc import Iterable

from landlight import BandTable, Reader, Source, hookimpl
from landlight_modis import sources
from landlight_modis.band_tables import TABLES
from landlight_modis.config import FLAGS, ModisConfig


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register the reader of the 500 m land products."""
    yield Reader(
        name="modis",
        summary="MODIS MOD09GA, MOD09A1 (and MYD) and MCD43A1 to A4: reflectance, albedo and BRDF",
        recognises="landlight_modis.granules:recognises",
        scenes="landlight_modis.reader:scenes",
        describe="landlight_modis.granules:describe",
        explains="landlight_modis.granules:explain",
        config=ModisConfig,
        flags=FLAGS,
    )


@hookimpl
def landlight_band_tables() -> Iterable[BandTable]:
    """Register the names that the layers have in exports and cloud copies."""
    return TABLES


@hookimpl
def landlight_sources() -> Iterable[Source]:
    """Register the granules that ``landlight fetch`` can download."""
    yield sources.MCD43A4
    yield sources.MOD09A1

"""What this plugin registers with landlight."""

from collections.abc import Iterable

from landlight import BandTable, Reader, hookimpl
from landlight_viirs.band_tables import TABLES
from landlight_viirs.config import FLAGS, ViirsConfig


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register the reader of the land tiles of all three satellites."""
    yield Reader(
        name="viirs",
        summary="VIIRS VNP09GA reflectance, and VNP43 nadir reflectance, albedo and BRDF (also VJ1 "
        "and VJ2)",
        recognises="landlight_viirs.names:recognises",
        scenes="landlight_viirs.reader:scenes",
        describe="landlight_viirs.reader:describe",
        explains="landlight_viirs.names:explain",
        config=ViirsConfig,
        flags=FLAGS,
    )


@hookimpl
def landlight_band_tables() -> Iterable[BandTable]:
    """Register the names that the layers have in exports and cloud copies."""
    return TABLES

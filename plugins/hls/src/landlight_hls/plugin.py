"""What this plugin registers with landlight."""

from collections.abc import Iterable

from landlight import BandTable, Reader, Source, hookimpl
from landlight_hls import sources
from landlight_hls.band_tables import TABLES
from landlight_hls.config import FLAGS, HlsConfig


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register the reader of L30 and S30."""
    yield Reader(
        name="hls",
        summary="Harmonized Landsat and Sentinel-2 (HLS) version 2 reflectance, L30 and S30",
        recognises="landlight_hls.names:recognises",
        scenes="landlight_hls.reader:scenes",
        describe="landlight_hls.reader:describe",
        config=HlsConfig,
        flags=FLAGS,
    )


@hookimpl
def landlight_band_tables() -> Iterable[BandTable]:
    """Register the names that the layers have in exports and cloud copies."""
    return TABLES


@hookimpl
def landlight_sources() -> Iterable[Source]:
    """Register the granules that ``landlight fetch`` can download."""
    yield sources.HLS

"""What this plugin registers with landlight."""

from collections.abc import Iterable

from landlight import Reader, hookimpl
from landlight_modis.config import FLAGS, ModisConfig


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register the reader of the 500 m land products."""
    yield Reader(
        name="modis",
        summary="MODIS MOD09GA, MOD09A1 (and MYD), MCD43A4 reflectance, and MCD43A3 albedo",
        recognises="landlight_modis.granules:recognises",
        scenes="landlight_modis.reader:scenes",
        describe="landlight_modis.granules:describe",
        config=ModisConfig,
        flags=FLAGS,
    )

"""What this plugin registers with landlight."""

from collections.abc import Iterable

from landlight import Reader, hookimpl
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

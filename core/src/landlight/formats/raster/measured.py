"""Finding out which quantity a plain raster measures."""

import re
from collections.abc import Sequence

from landlight.formats.geotiff_reader import LAYOUT
from landlight.formats.plugin import RasterConfig
from landlight.formats.raster.bands import Band
from landlight.formats.raster.layers import Layer
from landlight.product.products import KIND
from landlight.product.quantities import (
    INDICES,
    REFLECTANCE,
    TEMPERATURE,
    TOA_REFLECTANCE,
    UNKNOWN,
    Quantity,
)

ASSUMED = "assumed, since nothing says what it is"

_TEMPERATURE_WORDS = {"lst", "sst", "temperature", "kelvin"}
_TEMPERATURE_UNITS = {
    **dict.fromkeys(("k", "kelvin", "kelvins", "degk", "degrees_k", "degree_kelvin"), "K"),
    **dict.fromkeys(("degc", "°c", "celsius", "degree_celsius", "degrees_celsius"), "degC"),
}
# What files give as the units of reflectances and indices, or in place of none.
_NO_UNITS = re.compile(
    r"|1|-|%|n/?a|none|dn|counts?|unknown|fraction|ratio|per ?cent"
    r"|.*(reflectance|unitless|dimensionless|no units?|digital).*"
)
_LONGEST_REFLECTED = 3000  # nm


def quantity_in(
    bands: Sequence[Band], layers: Sequence[Layer], file_name: str, config: RasterConfig
) -> tuple[Quantity, str]:
    """Return what some bands measure, and the evidence for it.

    The units of a temperature may be left unknown, for its values to tell.

    Args:
        bands: The bands.
        layers: The layer of each band.
        file_name: The name of their file.
        config: The reader's settings.
    """
    units = _usual_spelling(config.units or layers[0].units)
    name, reason = _name(bands, layers, file_name, units)
    if config.quantity:
        name = config.quantity
        reason = "by the setting quantity"
    if name == REFLECTANCE:
        return Quantity(), reason
    entry = bands[0].entry
    if not units and entry and entry.quantity == name:
        units = entry.units
    if not units:
        units = UNKNOWN if name == TEMPERATURE else "1"
    return Quantity(name, units), reason


def _usual_spelling(units: str) -> str:
    """Return units as CF spells them, or nothing if they tell nothing."""
    key = units.strip().lower()
    if _NO_UNITS.fullmatch(key) or key in INDICES:
        return ""
    return _TEMPERATURE_UNITS.get(key.replace(" ", "_"), units.strip())


def _name(
    bands: Sequence[Band], layers: Sequence[Layer], file_name: str, units: str
) -> tuple[str, str]:
    first = layers[0]
    if first.quantity:
        return first.quantity, "from the metadata"
    kind = first.source.tags.get(KIND, REFLECTANCE)
    if kind not in (REFLECTANCE, "surface_brf"):  # a GIS has picked bands, and kept the tags
        return _of_other_kind(first, units), f"from the metadata, which name the kind {kind}"
    if bands[0].entry:
        return bands[0].entry.quantity, "from the sensor's table"
    if units in _TEMPERATURE_UNITS.values():
        return TEMPERATURE, f"from the units {units}"
    if any(band.role or band.wavelength < _LONGEST_REFLECTED for band in bands):
        return REFLECTANCE, "from the names or wavelengths of the bands"
    if name := _named_in(first.name):
        return name, f"from the layer's name {first.name}"
    if units:
        return "other", f"from the units {units}"
    # A file of several bands, or one of ours, may be named for what is to be made of it.
    is_telling = len(bands) == 1 and KIND not in first.source.tags
    if is_telling and (name := _named_in(file_name)):
        return name, "from the file's name"
    return REFLECTANCE, ASSUMED


def _of_other_kind(layer: Layer, units: str) -> str:
    """Return the quantity of a product of ours that is no surface reflectance."""
    if units:
        return "other"
    is_above_atmosphere = '"toa_' in layer.source.tags.get(LAYOUT, "")  # it lists the variables
    return TOA_REFLECTANCE if is_above_atmosphere else UNKNOWN


def _named_in(text: str) -> str | None:
    for word in reversed(re.findall(r"evi2(?!\d)|[a-z]+", text.lower())):
        if word in INDICES and word != "index":
            return str(word)
        if word in _TEMPERATURE_WORDS:
            return TEMPERATURE
    return None

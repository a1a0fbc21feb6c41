"""Which layers of a raster are bands, what those are called, and which layers mask them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from landlight.base.errors import LandlightError
from landlight.formats.plugin import RASTER_MASK_FLAGS, RasterConfig
from landlight.formats.raster import sensors
from landlight.formats.raster.layers import Layer
from landlight.product.products import KIND, ROLES, band_coordinates
from landlight.product.quantities import INDICES, REFLECTANCE
from landlight.spec.band_tables import BandTable, NamedBand, QualityRule


class Band(NamedTuple):
    """A band of the product.

    Attributes:
        position: The place of its layer among those of the image.
        name: What the product calls it.
        wavelength: Its centre in nm, or NaN.
        role: Its role, which may be empty.
        entry: What a sensor's table says of it.
    """

    position: int
    name: str
    wavelength: float
    role: str
    entry: NamedBand | None = None


@dataclass(frozen=True)
class Layout:
    """What each layer of an image is.

    Attributes:
        bands: The bands, in the product's order.
        masks: The rules of each quality layer, by its position.
        unknown: The names of the layers that are left out for being unknown.
        other_quantities: The names of those that are left out for holding another quantity.
        spoilt: The names of the quality layers that are left out for holding no whole numbers.
        doubt: A sentence for the user, if the bands are numbered but their sensor is unknown.
    """

    bands: Sequence[Band]
    masks: dict[int, list[QualityRule]] = field(default_factory=dict)
    unknown: Sequence[str] = ()
    other_quantities: Sequence[str] = ()
    spoilt: Sequence[str] = ()
    doubt: str = ""


def sensor_layout(
    layers: Sequence[Layer], table: BandTable, config: RasterConfig, label: str
) -> Layout:
    """Sort layers by a sensor's table. Of several quantities, reflectance is taken."""
    entries = {}
    masks = {}
    unknown = []
    for position, layer in enumerate(layers):
        if entry := table.band(layer.name):
            entries[position] = entry
        elif rules := table.rules(layer.name):
            masks[position] = rules
        elif layer.name.lower() not in table.spellings:
            unknown.append(layer.name or f"layer {position + 1}")
    _check_rules(table)

    quantities = [band.quantity for band in table.bands if band in entries.values()]
    quantity = config.quantity if config.quantity in quantities else quantities[0]
    others = [layers[at].name for at, entry in entries.items() if entry.quantity != quantity]
    entries = {at: entry for at, entry in entries.items() if entry.quantity == quantity}
    names = [entry.name for entry in entries.values()]
    if len(set(names)) < len(names):
        repeated = max(names, key=names.count)
        raise LandlightError(f"{label} has the band {repeated} twice; keep one of the two.")

    bands = []
    for position, entry in entries.items():
        name = entry.name
        if entry.stands_in_for and entry.stands_in_for not in names:
            name = entry.stands_in_for
        role = name if name in ROLES else ""
        bands.append(Band(position, name, entry.wavelength or np.nan, role, entry))
    if config.wavelengths:
        bands = _with_set_wavelengths(bands, len(layers), config.wavelengths, label)
    bands.sort(key=_spectral_order)
    return Layout(bands, masks, unknown, others)


def _check_rules(table: BandTable) -> None:
    for rule in table.quality:
        if rule.flag not in RASTER_MASK_FLAGS:
            raise LandlightError(
                f"The band table '{table.name}' has the flag '{rule.flag}', which is none of "
                f"{', '.join(RASTER_MASK_FLAGS)}; tell the author of its plugin."
            )


def _with_set_wavelengths(
    bands: list[Band], layer_count: int, wavelengths: tuple[float, ...], label: str
) -> list[Band]:
    if len(wavelengths) == layer_count:
        wavelengths = tuple(wavelengths[band.position] for band in bands)
    _check_wavelengths(label, [band.name for band in bands], wavelengths)
    return [band._replace(wavelength=nm) for band, nm in zip(bands, wavelengths, strict=True)]


def _spectral_order(band: Band) -> float:
    if np.isfinite(band.wavelength):
        return band.wavelength
    return sum(ROLES[band.role]) / 2 if band.role else np.inf


def plain_layout(layers: Sequence[Layer], config: RasterConfig, label: str) -> Layout:
    """Take the layers of an unknown sensor as bands. The settings overrule the file's tags."""
    are_names = bool(config.bands) or KIND in layers[0].source.tags
    descriptions = [layer.name.lower() for layer in layers]
    positions = list(range(len(layers)))
    is_as_given = are_names or config.wavelengths or config.any_values
    if not is_as_given:
        positions = _of_one_quantity(descriptions, config.quantity or REFLECTANCE)
    others = [layer.name for at, layer in enumerate(layers) if at not in positions]
    kept = [layers[position] for position in positions]
    doubt = "" if is_as_given else _numbering_doubt(kept, label)
    names = _names([descriptions[at] for at in positions], are_names or bool(doubt))

    wavelengths = [layer.wavelength for layer in kept]
    if config.wavelengths:
        _check_wavelengths(label, names, config.wavelengths)
        wavelengths = list(config.wavelengths)
    elif config.bands:
        for index, name in enumerate(names):
            if not _suits_role(wavelengths[index], name):
                wavelengths[index] = np.nan
    roles = band_coordinates(names, wavelengths)["role"].values.tolist()
    bands = list(map(Band, positions, names, wavelengths, roles))
    if len({layer.source for layer in layers}) > 1 and not is_as_given:
        bands.sort(key=_spectral_order)
    return Layout(bands, other_quantities=others, doubt=doubt)


def _of_one_quantity(descriptions: list[str], wanted: str) -> list[int]:
    """Return the positions of the layers to read, if indices stand among the bands."""
    quantities = [name if name in INDICES else REFLECTANCE for name in descriptions]
    quantity = wanted if wanted in quantities else quantities[0]
    return [position for position, other in enumerate(quantities) if other == quantity]


def _names(descriptions: list[str], are_names: bool) -> list[str]:
    names = []
    for number, description in enumerate(descriptions, 1):
        role = sensors.COMMON_NAMES.get(description)
        if are_names or description in INDICES:
            names.append(description)
        elif role:
            names.append(description if role in descriptions else role)
        else:
            names.append(f"b{number}")
    if len(set(names)) < len(names):
        return [f"b{number + 1}" for number in range(len(names))]
    return names


def _numbering_doubt(layers: Sequence[Layer], label: str) -> str:
    """Say that names such as B2 and B3 do not tell the bands, if that is all that there is."""
    names = [layer.name for layer in layers]
    is_default = names == [f"b{number + 1}" for number in range(len(names))]
    has_wavelengths = all(np.isfinite(layer.wavelength) for layer in layers)
    are_numbered = all(map(sensors.NUMBERED.fullmatch, names))
    if len(names) < 2 or is_default or has_wavelengths or not are_numbered:
        return ""
    fitting = [table.name for table in sensors.tables() if all(map(table.band, names))]
    advice = "bands, as in bands=green,red,nir"
    if fitting:
        advice = f"sensor (one of {', '.join(fitting)}) or {advice}"
    return (
        f"The names {', '.join(names)} in {label} mean different bands on different sensors, and "
        f"nothing tells which one this is; give its reader the setting {advice}."
    )


def _suits_role(wavelength: float, name: str) -> bool:
    if name not in ROLES:
        return False
    low, high = ROLES[name]
    return low <= wavelength <= high


def _check_wavelengths(label: str, names: list[str], wavelengths: tuple[float, ...]) -> None:
    if len(wavelengths) != len(names):
        raise LandlightError(
            f"{label} has {len(names)} bands, but {len(wavelengths)} wavelengths are set; give one "
            "for each band, in the file's order."
        )
    for name, wavelength in zip(names, wavelengths, strict=True):
        if name in ROLES and not _suits_role(wavelength, name):
            low, high = ROLES[name]
            raise LandlightError(
                f"The band '{name}' of {label} is set to {wavelength:g} nm, outside {low} to "
                f"{high}; give the wavelengths in the file's order, or set other names in bands."
            )

"""Finding out how the numbers of a plain raster give its values.

The settings come first, then the file's tags, then the sensor's table, and last the numbers
themselves. Numbers decide only where they allow one reading.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landlight.formats.plugin import RasterConfig
from landlight.formats.raster import sensors
from landlight.formats.raster.bands import Band
from landlight.formats.raster.layers import Layer
from landlight.formats.raster.sampling import Sample
from landlight.product.quantities import INDICES, REFLECTANCE, TEMPERATURE, Quantity
from landlight.spec.band_tables import BandTable

KELVIN = (150, 400)
"""The temperatures of the Earth's surface."""

ON_USUAL_SCALE = "the values lie on 0..10000"

_USUAL_SCALE = 1e-4
_USUAL_KELVIN = (200, 350)
_DARKEST = -0.02  # reflectance; a reading that puts many values lower is wrong
_ZERO_OF_OFFSET_DATA = 6500  # data with an offset of -0.2 store a reflectance of 0 near 7000
_BRIGHTEST = 12_000  # what fresh snow can reach on 0..10000
_FEW = 0.01  # the share of a band's numbers that noise may take below a stored zero


class Scaling(NamedTuple):
    """How a band's numbers give its values: value = number x scale + offset.

    Attributes:
        scale: The scale.
        offset: The offset.
        reason: The evidence.
        doubt: A sentence for the user if the scale cannot be told. It is then 1.
    """

    scale: float
    offset: float
    reason: str
    doubt: str = ""


@dataclass(frozen=True)
class Evidence:
    """All that can tell the scale of an image's bands.

    Attributes:
        label: What messages call the raster.
        file_name: The text in which its sensor may be named.
        quantity: What it measures.
        table: The table of its sensor, if that is known.
        sample: Some of its numbers.
        config: The reader's settings.
    """

    label: str
    file_name: str
    quantity: Quantity
    table: BandTable | None
    sample: Sample
    config: RasterConfig

    @property
    def is_fraction(self) -> bool:
        """Whether the values lie around 0..1, as reflectances and indices do."""
        return self.quantity.name.endswith(REFLECTANCE) or self.quantity.name in INDICES


def scalings_of(
    bands: Sequence[Band], layers: Sequence[Layer], evidence: Evidence
) -> list[Scaling]:
    """Return the scaling of each band. The setting `offset` is left to the caller."""
    found: dict[object, Scaling] = {}
    scalings = []
    for band, layer in zip(bands, layers, strict=True):
        key = (layer.dtype, layer.scale, layer.offset, _by_table(band, evidence.table))
        if key not in found:
            found[key] = _scaling(band, layer, evidence)
        scalings.append(found[key])
    return scalings


def _scaling(band: Band, layer: Layer, evidence: Evidence) -> Scaling:
    config = evidence.config
    declared = _declared(layer, evidence)
    by_table = _by_table(band, evidence.table)
    if config.scale is not None:
        # The offset that goes with this very scale is still meant.
        known = [one for one in (declared, by_table) if one]
        offsets = [one.offset for one in known if math.isclose(one.scale, config.scale)]
        return Scaling(config.scale, offsets[0] if offsets else 0, "by the setting scale")
    if declared:
        return declared
    if config.any_values:
        return Scaling(1, 0, "by the setting any_values")
    if by_table and _suits(by_table, layer, evidence):
        return _unless_rescaled(by_table, layer, evidence)
    if evidence.quantity.name in INDICES:
        return _of_index(layer, evidence)
    if evidence.is_fraction:
        return _of_reflectance(layer, evidence)
    return _of_other_quantity(layer, evidence)


def _declared(layer: Layer, evidence: Evidence) -> Scaling | None:
    if layer.scale == 1 and not layer.offset:
        return None
    scale = layer.scale
    if evidence.is_fraction:  # some formats state the divisor where others state the factor
        scale = min(scale, 1 / scale)
    return Scaling(scale, layer.offset, "from the file's tags")


def _by_table(band: Band, table: BandTable | None) -> Scaling | None:
    if table is None or band.entry is None:
        return None
    reason = f"from the table of {table.name}"
    if band.entry.scale is not None:
        return Scaling(band.entry.scale, band.entry.offset, reason)
    return Scaling(table.scale, table.offset, reason)


def _suits(scaling: Scaling, layer: Layer, evidence: Evidence) -> bool:
    """Tell whether the numbers are still the sensor's own, as scaled exports keep their names."""
    dtype = np.dtype(layer.dtype)
    if dtype.itemsize == 1 or (scaling.scale == 1 and dtype.kind != "f"):
        return False
    if dtype.kind != "f" and evidence.is_fraction and not scaling.offset:
        return True
    numbers = evidence.sample.positive
    if not numbers.size:
        return dtype.kind != "f"
    low, high = np.percentile(numbers, [25, 95])
    if evidence.quantity.name == TEMPERATURE:
        return bool(low > KELVIN[1] and KELVIN[0] < low * scaling.scale + scaling.offset)
    if not evidence.is_fraction:
        return bool((numbers % 1 == 0).all())
    if scaling.scale == 1:
        return bool(high <= 2)
    return bool(high > 120 and low * scaling.scale + scaling.offset > _DARKEST)


def _unless_rescaled(scaling: Scaling, layer: Layer, evidence: Evidence) -> Scaling:
    """Doubt a sensor's offset if the numbers may as well be a bright surface on 0..10000.

    A user who rescales such bands often keeps their names, but seldom their unsigned type.
    """
    numbers = evidence.sample.positive
    is_as_delivered = np.dtype(layer.dtype) == np.uint16
    if is_as_delivered or not (scaling.offset and evidence.is_fraction and numbers.size):
        return scaling
    if np.percentile(numbers, 95) > _BRIGHTEST:
        return scaling
    scale = np.format_float_positional(scaling.scale)
    return _doubt(
        evidence,
        "which may be the sensor's own numbers or a bright surface on 0..10000",
        f"scale={scale} and offset={scaling.offset:g} for the first, or scale=0.0001",
    )


def _of_reflectance(layer: Layer, evidence: Evidence) -> Scaling:
    dtype = np.dtype(layer.dtype)
    is_float = dtype.kind == "f"
    numbers = evidence.sample.positive
    if dtype.itemsize == 1:
        return _doubt(evidence, "which is neither reflectance on 0..1 nor on 0..10000")
    if not numbers.size:
        return Scaling(1 if is_float else _USUAL_SCALE, 0, "usual for the type; nothing is valid")
    dark, bright = np.percentile(numbers, [1, 95])
    if is_float and bright <= 2:
        return Scaling(1, 0, "the values lie on 0..1")
    # Signed 16 bits are too few for data with an offset, so such numbers are snow or cloud.
    if dtype != np.int16 and dark > _ZERO_OF_OFFSET_DATA:
        return _with_offset(evidence)
    if is_float and evidence.sample.lies_within(*_USUAL_KELVIN):
        return _doubt(
            evidence,
            "which may be kelvin or dark reflectance on 0..10000",
            "the setting quantity=temperature, or scale=0.0001",
        )
    if 120 < bright <= 16_000:
        return Scaling(_USUAL_SCALE, 0, ON_USUAL_SCALE)
    return _doubt(evidence, "which is neither reflectance on 0..1 nor on 0..10000")


def _with_offset(evidence: Evidence) -> Scaling:
    """Judge numbers that are all high, by the sensors that store reflectance with an offset."""
    for table in sensors.named_in(evidence.file_name):
        if table.offset:
            return Scaling(table.scale, table.offset, f"from the file's name, as {table.name}")
    advice = "the settings scale and offset"
    if table_with_offset := next((one for one in sensors.tables() if one.offset), None):
        scale = np.format_float_positional(table_with_offset.scale)
        sensor, _, _ = table_with_offset.summary.partition(":")
        advice += f" (scale={scale} and offset={table_with_offset.offset:g} for {sensor})"
    return _doubt(evidence, "which may be snow on 0..10000 or raw numbers with an offset", advice)


def _of_index(layer: Layer, evidence: Evidence) -> Scaling:
    dtype = np.dtype(layer.dtype)
    sample = evidence.sample
    if dtype.kind == "f" and (sample.lies_within(-2, 2) or not sample.numbers.size):
        return Scaling(1, 0, "the values lie on -1..1")
    if dtype.itemsize > 1 and not sample.numbers.size:
        return Scaling(_USUAL_SCALE, 0, "usual for the type; nothing is valid")
    if sample.lies_within(-10_000, 10_000) and np.abs(sample.numbers).max() > 1000:
        return Scaling(_USUAL_SCALE, 0, "the values lie on -10000..10000")
    return _doubt(evidence, f"which does not tell the scale of {evidence.quantity.name}")


def _of_other_quantity(layer: Layer, evidence: Evidence) -> Scaling:
    sample = evidence.sample
    if evidence.quantity.name == TEMPERATURE and sample.numbers.size:
        is_float = np.dtype(layer.dtype).kind == "f"
        is_in_degrees = is_float and sample.lies_within(-100, KELVIN[1])
        if not is_in_degrees and not sample.lies_within(*_USUAL_KELVIN):
            return _doubt(evidence, "which does not tell the scale of a temperature")
    return Scaling(1, 0, "the numbers are taken as they are")


def _doubt(
    evidence: Evidence, finding: str, advice: str = "the settings scale and offset"
) -> Scaling:
    numbers = evidence.sample.positive
    bright = np.percentile(numbers, 95) if numbers.size else 0
    doubt = (
        f"The values of {evidence.label} run from about {numbers.min(initial=bright):g} to "
        f"{bright:g}, {finding}; give its reader {advice}."
    )
    return Scaling(1, 0, "not known", doubt)


def offset_doubt(scaling: Scaling, evidence: Evidence) -> str:
    """Say that the numbers may hold an offset, unless dark pixels or the user rule that out."""
    table = evidence.table
    config = evidence.config
    if table is None or not table.possible_offset or scaling.offset or scaling.doubt:
        return ""
    if config.offset is not None or config.any_values or evidence.quantity.name != REFLECTANCE:
        return ""
    # With the offset, a reflectance of zero is stored as this value, and few lie much below it.
    floor = -0.9 * table.possible_offset / scaling.scale
    for bands in evidence.sample.by_date:
        shares = [np.mean(numbers < floor) for numbers in bands if numbers.size]
        if shares and max(shares) <= _FEW:
            return (
                f"{evidence.label} has no dark pixels, so it may hold the offset that some copies "
                f"of {table.name} have; give its reader offset={table.possible_offset:g} if it "
                "does, and offset=0 if it does not. With offset_since=DAY, earlier images get none."
            )
    return ""

"""All decisions on how to read a group of layers, each with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from landlight.base.errors import LandlightError, suggestion
from landlight.formats.geotiff_reader import COMPANION
from landlight.formats.plugin import RasterConfig
from landlight.formats.raster import dates, sensors
from landlight.formats.raster.angles import Angles, angles_in
from landlight.formats.raster.bands import Band, Layout, plain_layout, sensor_layout
from landlight.formats.raster.dates import Period
from landlight.formats.raster.gdal_files import is_ours
from landlight.formats.raster.grouping import Group
from landlight.formats.raster.layers import Layer
from landlight.formats.raster.measured import ASSUMED, quantity_in
from landlight.formats.raster.parts import Storage
from landlight.formats.raster.sampling import Sample
from landlight.formats.raster.scaling import (
    KELVIN,
    ON_USUAL_SCALE,
    Evidence,
    Scaling,
    offset_doubt,
    scalings_of,
)
from landlight.product.products import KIND
from landlight.product.quantities import INDICES, REFLECTANCE, TEMPERATURE, UNKNOWN, Quantity
from landlight.spec.band_tables import BandTable

REFLECTANCE_RANGE = (-0.2, 1.7)  # beyond lie fills such as -9999 and 32767
_INDEX_RANGE = (-1.7, 1.7)
_UNNAMED_RANGE = (-0.9998, 1.7)  # it may be an index; -0.9999 and -1 are fills
_KELVIN_RANGE = (KELVIN[0], 2000)  # a fire is hotter than the ground
_HOTTEST_IN_OTHER_UNITS = 145  # a typical value above it is neither Celsius nor Fahrenheit


@dataclass(frozen=True)
class Reading:
    """How the layers of a group are understood.

    Attributes:
        layout: What each layer is.
        table: The table of the sensor, if that is known.
        quantity: What the bands measure.
        scalings: The scaling of each band.
        limits: The least and the greatest valid value, or None if any value may be meant.
        has_low_values: Whether it is seen to hold values below -0.2. If so, -0.2 and -0.3 are
            values like any other, and no undeclared fills.
        reasons: The evidence for the ``sensor`` and the ``quantity``.
        offset_doubt: A sentence for the user, if the numbers may hold an offset.
        config: The reader's settings.
        angles: The layers of angles.
    """

    layout: Layout
    table: BandTable | None
    quantity: Quantity
    scalings: Sequence[Scaling]
    limits: tuple[float, float] | None
    has_low_values: bool
    reasons: dict[str, str]
    offset_doubt: str
    config: RasterConfig
    angles: Angles

    @property
    def scale_doubt(self) -> str:
        """A sentence for the user if the scale is not known, and otherwise nothing."""
        return next((scaling.doubt for scaling in self.scalings if scaling.doubt), "")

    @property
    def is_scaled_on_trust(self) -> bool:
        """Whether a lone band is taken for reflectance on 0..10000 by its numbers alone.

        Heights in metres, for one, have such numbers too.
        """
        if len(self.scalings) > 1 or self.reasons["quantity"] != ASSUMED:
            return False
        return self.scalings[0].reason == ON_USUAL_SCALE

    def storages(self, layers: Sequence[Layer], day: date | None) -> list[Storage]:
        """Return how each band is stored in the image of one day."""
        offset = self.config.offset
        if since := self.config.offset_since:
            if day is None:
                path = layers[0].source.path
                raise LandlightError(f"{path} has no date, which the setting offset_since needs.")
            offset = offset if day >= since else None
        storages = []
        for band, scaling in zip(self.layout.bands, self.scalings, strict=True):
            layer = layers[band.position]
            own_offset = scaling.offset if offset is None else offset
            storages.append(Storage(layer.dtype, scaling.scale, own_offset, self._fill(layer)))
        return storages

    def _fill(self, layer: Layer) -> Any:
        """Return the fill value that is set or declared, or else the usual one of the type."""
        if self.config.nodata is not None:
            return self.config.nodata
        if layer.nodata is not None:
            return layer.nodata
        dtype = np.dtype(layer.dtype)
        # Among plain numbers any value may be meant, such as a mask's 255.
        if dtype.kind == "f" or _takes_any_values(self.config):
            return np.nan
        if dtype.kind == "i" and dtype.itemsize > 1:
            return -9999
        return np.iinfo(dtype).max


def _takes_any_values(config: RasterConfig) -> bool:
    return config.scale == 1 or config.any_values


def chosen_layers(group: Group, config: RasterConfig) -> Group:
    """Apply the settings `bands` and `layers`, which name the layers and choose among them."""
    images = group.images
    unwanted = []
    if config.bands:
        if len(config.bands) != len(group.layers):
            raise LandlightError(
                f"{group.label} has {len(group.layers)} bands, but {len(config.bands)} are named."
            )
        images = [_renamed(image, config.bands) for image in images]
    if config.layers:
        names = [layer.name.lower() for layer in images[0]]
        wanted = [name.strip().lower() for name in config.layers]
        for name in wanted:
            if name not in names:
                hint = suggestion(name, filter(None, names))
                raise LandlightError(f"{group.label} has no layer '{name}'; {hint}")
        masks = []
        if _has_sensor(group, names, config):
            masks = [name for name in names if sensors.holds_no_measurements(name)]
        unwanted = [name for name in names if name not in wanted + masks]
        positions = [names.index(name) for name in dict.fromkeys(wanted + masks)]
        images = [[image[position] for position in positions] for image in images]
    return replace(group, images=images, unwanted=unwanted)


def _has_sensor(group: Group, names: Sequence[str], config: RasterConfig) -> bool:
    if config.sensor:
        return config.sensor.lower() != sensors.NO_SENSOR
    return bool(sensors.shown_by(names) or sensors.named_in(" ".join(group.file_names)))


def _renamed(layers: Sequence[Layer], names: Sequence[str]) -> list[Layer]:
    return [replace(layer, name=name.strip()) for layer, name in zip(layers, names, strict=True)]


def understand(group: Group, config: RasterConfig) -> Reading:
    """Decide how a group is read. At most a sample of its pixels is looked at."""
    if COMPANION in group.source.tags:  # flags, sigmas or angles that landlight wrote
        config = config.model_copy(update={"any_values": True})
    file_name = " ".join([*group.file_names, group.source.tags.get("SHORTNAME", "")])
    table, sensor_reason = _sensor(group, file_name, config)
    if table:
        layout = sensor_layout(group.layers, table, config, group.label)
    else:
        layout = plain_layout(group.layers, config, group.label)
        _check_variables(group, layout, config)
    _check_grids(group.layers, layout)
    layout = _without_spoilt_masks(group, layout)

    images = [[image[band.position] for band in layout.bands] for image in group.images]
    quantity, reason = quantity_in(layout.bands, images[0], group.file_names[0], config)
    if config.units and quantity.name == REFLECTANCE and config.units != "1":
        raise LandlightError(
            f"{group.label} holds reflectance, which has no units; set quantity too, or scale."
        )
    fills: list[float] = list(table.fills) if table else []
    if config.nodata is not None:
        fills.append(config.nodata)
    evidence = Evidence(group.label, file_name, quantity, table, Sample(images, fills), config)
    scalings = scalings_of(layout.bands, images[0], evidence)
    _check_units(layout.bands[0], scalings[0], evidence)

    is_plain = _takes_any_values(config) or any(scaling.doubt for scaling in scalings)
    is_plain |= group.source.tags.get(KIND, REFLECTANCE) != REFLECTANCE
    if quantity.name == TEMPERATURE and not (config.units or images[0][0].quantity):
        quantity = _with_temperature_units(images[0][0], scalings[0], evidence)
    elif is_plain and reason == ASSUMED:
        quantity = Quantity(UNKNOWN)
    limits = None if is_plain else _limits(quantity, reason, scalings[0], evidence)
    reasons = {"sensor": sensor_reason, "quantity": reason}
    doubt = offset_doubt(scalings[0], evidence)
    may_be_index = limits in (_INDEX_RANGE, _UNNAMED_RANGE)
    is_low = may_be_index and _has_low_values(evidence.sample, scalings[0])
    angles = angles_in(group.images, table, images[0][0].grid, group.label) if table else Angles()
    return Reading(
        layout, table, quantity, scalings, limits, is_low, reasons, doubt, config, angles
    )


def _sensor(group: Group, file_name: str, config: RasterConfig) -> sensors.Choice:
    if KIND in group.source.tags:
        return sensors.Choice(None, "landlight wrote the file")
    names = [layer.name for layer in group.layers]
    # Names that the user has given are not those of the sensor in the file's name.
    telling_name = "" if config.bands else file_name
    try:
        evidence = [*names, *group.unwanted]
        return sensors.choose_table(
            evidence, telling_name, config.sensor, group.label, config.layers
        )
    except sensors.AmbiguousBandsError:
        if len(names) > 1 and not (config.any_values or config.wavelengths):
            raise
        return sensors.Choice(None, "the names fit several sensors")


def _check_variables(group: Group, layout: Layout, config: RasterConfig) -> None:
    """Refuse the unrelated variables of a NetCDF file, which are not bands of one quantity."""
    if group.source.format != "NetCDF" or config.layers or config.bands or layout.doubt:
        return
    variables = {group.layers[band.position].index.variable for band in layout.bands}
    if len(variables) > 1 and not all(band.role or band.name == "nir08" for band in layout.bands):
        raise LandlightError(
            f"{group.label} holds {', '.join(sorted(variables))}, which are not all known as "
            "bands; choose among them with its reader's setting layers."
        )


def _check_grids(layers: Sequence[Layer], layout: Layout) -> None:
    """Refuse band files on different grids. A mask may have larger pixels than the bands."""
    first = layers[layout.bands[0].position]
    for position in [band.position for band in layout.bands] + list(layout.masks):
        grid = layers[position].grid
        if grid is first.grid or grid.matches(first.grid):
            continue
        if position in layout.masks and first.grid.can_sample(grid):
            continue
        raise LandlightError(
            f"{first.source.path} and {layers[position].source.path} are layers of one image, but "
            "lie on different grids; resample them to one, or choose with the setting layers."
        )


def _without_spoilt_masks(group: Group, layout: Layout) -> Layout:
    """Leave out the quality layers that were scaled or averaged together with the bands."""
    masks = {}
    spoilt = []
    for position, rules in layout.masks.items():
        layer = group.layers[position]
        sample = Sample([[image[position]] for image in group.images], ())
        if np.dtype(layer.dtype).kind == "f" and (sample.numbers % 1).any():
            spoilt.append(layer.name)
        else:
            masks[position] = rules
    return replace(layout, masks=masks, spoilt=spoilt)


def _check_units(band: Band, scaling: Scaling, evidence: Evidence) -> None:
    """Refuse the setting `units` where it would only relabel what a sensor's table decodes."""
    config = evidence.config
    if band.entry is None or not config.units or band.entry.units == "1":
        return
    is_converted = config.scale is not None or config.offset is not None
    is_decoded = scaling.scale != 1 and not is_converted
    if is_decoded and evidence.quantity.units != band.entry.units:
        raise LandlightError(
            f"The numbers of {evidence.label} give values in {band.entry.units}, and the setting "
            "units does not convert them; drop it, or set scale and offset too."
        )


def _with_temperature_units(layer: Layer, scaling: Scaling, evidence: Evidence) -> Quantity:
    """Take a temperature for kelvin if its values allow nothing else."""
    quantity = evidence.quantity
    if layer.units.strip() and quantity.units != UNKNOWN:
        return quantity
    offset = scaling.offset if evidence.config.offset is None else evidence.config.offset
    numbers = evidence.sample.numbers
    if not numbers.size:
        return quantity
    typical = np.median(numbers) * scaling.scale + offset
    is_kelvin = _HOTTEST_IN_OTHER_UNITS < typical <= KELVIN[1]
    return Quantity(TEMPERATURE, "K" if is_kelvin else UNKNOWN)


def _limits(
    quantity: Quantity, reason: str, scaling: Scaling, evidence: Evidence
) -> tuple[float, float] | None:
    if quantity.name in INDICES:
        return _INDEX_RANGE
    if quantity == Quantity(TEMPERATURE, "K"):
        return _KELVIN_RANGE
    if not quantity.name.endswith(REFLECTANCE):
        return None
    if reason != ASSUMED or scaling.offset:
        return REFLECTANCE_RANGE
    if evidence.sample.band_count == 1 or _has_low_values(evidence.sample, scaling):
        return _UNNAMED_RANGE
    return REFLECTANCE_RANGE


def _has_low_values(sample: Sample, scaling: Scaling) -> bool:
    """Tell whether there are values below any reflectance that are not just a fill value."""
    values = sample.numbers * scaling.scale
    negative = values[(values > _UNNAMED_RANGE[0]) & (values < REFLECTANCE_RANGE[0])]
    return np.unique(negative).size > 2


def period_of(group: Group, layers: Sequence[Layer], reading: Reading) -> Period | None:
    """Return the days that one image of a group stands for."""
    source = layers[0].source
    named = sensors.named_in(" ".join([*group.file_names, source.tags.get("SHORTNAME", "")]))
    table = reading.table or next(iter(named), None)
    period = (
        layers[0].period
        or dates.tagged_period(source.tags, trust_midnight=is_ours(source))
        or dates.named_period(group.file_names, with_time=reading.table is not None)
        or _from_inventory(dates.inventory_period(source.tags), table)
    )
    length = reading.config.period
    if period is None:
        if length:
            raise LandlightError(f"{group.label} has no date, which the setting period needs.")
        return None
    if length:
        return period.lasting(length, "by the setting period")
    if period.last > period.first or KIND in source.tags:
        return period
    if table and table.period > 1:
        period = period.lasting(table.period, f"as in {table.name}")
        return period._replace(last=min(period.last, date(period.first.year, 12, 31)))
    length = dates.named_length(group.file_names[0])
    # A sensor's daily product may be named for the window of days that it was fitted to.
    if length and table not in named:
        return period.lasting(length, "from the name")
    return period


def _from_inventory(period: Period | None, table: BandTable | None) -> Period | None:
    """A daily product that was fitted to a window of days stands for the middle one."""
    if period is None or table is None or table.period > 1:
        return period
    days = (period.last - period.first).days + 1
    middle = period.first + timedelta(days=days // 2)
    return period._replace(first=middle, last=middle)

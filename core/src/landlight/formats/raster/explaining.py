"""What ``landlight info`` says of a plain raster: each decision, and its reason."""

from typing import Any

import numpy as np
import xarray as xr

from landlight.formats.plugin import RasterConfig
from landlight.formats.raster.dates import Period
from landlight.formats.raster.grouping import Group
from landlight.formats.raster.reading import Reading, period_of, understand
from landlight.formats.raster.sensors import AmbiguousBandsError
from landlight.product.grid import crs_name


def explain(group: Group) -> dict[str, Any]:
    """Return the facts of a group, as it is read without any setting."""
    try:
        reading = understand(group, RasterConfig())
        refusal = ""
    except AmbiguousBandsError as error:
        reading = understand(group, RasterConfig(sensor="none"))
        refusal = str(error)
    bands = reading.layout.bands
    layer = group.layers[bands[0].position]
    height, width = layer.grid.shape
    periods = [period_of(group, layers, reading) for layers in group.images]
    sizes = {"band": len(bands), "y": height, "x": width}
    if len(periods) > 1:
        sizes = {"time": len(periods), **sizes}
    scaling = reading.scalings[0]
    formula = f"number x {scaling.scale:g} + {scaling.offset:g}"
    facts = {
        "format": group.source.format,
        "sizes": sizes,
        "bands": [band.name for band in bands],
        "crs": crs_name(xr.Dataset(coords=layer.grid.coordinates())),
        "date": periods[0].first if periods[0] else None,
        "type": layer.dtype,
        "reflectance": reading.scale_doubt or formula,
        "quantity": reading.quantity.name,
        "units": reading.quantity.units,
    }
    if refusal:
        return facts | {"reflectance": refusal, "decisions": {"sensor": refusal}}
    sensor = reading.table.name if reading.table else "unknown"
    decisions = {
        "sensor": reading.layout.doubt or f"{sensor} ({reading.reasons['sensor']})",
        "layers": _layers(group, reading),
        "quantity": f"{reading.quantity} ({reading.reasons['quantity']})",
        "scale": reading.scale_doubt or f"{formula} ({scaling.reason})",
        "missing": _missing(group, reading),
        "time": _time(periods),
    }
    if reading.angles.doubt:
        decisions["angles"] = reading.angles.doubt
    if reading.offset_doubt:
        decisions["offset"] = reading.offset_doubt
    return facts | {"decisions": decisions}


def _layers(group: Group, reading: Reading) -> dict[str, str]:
    """Say what becomes of each layer."""
    layout = reading.layout
    uses = dict.fromkeys(range(len(group.layers)), "not used")
    for band in layout.bands:
        uses[band.position] = f"the band {band.name}"
        if np.isfinite(band.wavelength):
            uses[band.position] += f", at {band.wavelength:g} nm"
    for position, rules in layout.masks.items():
        flags = dict.fromkeys(rule.flag for rule in rules)
        uses[position] = f"a quality layer, for {', '.join(flags)}"
    for name, position in reading.angles.positions.items():
        uses[position] = f"the angle {name}, in degrees as number x {reading.angles.scale:g}"
    described = {}
    for position, layer in enumerate(group.layers):
        if layer.name in layout.other_quantities:
            uses[position] = "not used, since it holds another quantity"
        if layer.name in layout.spoilt:
            uses[position] = "not used, since its numbers are not whole and so are no flags"
        described[f"{position + 1} {layer.name}".strip()] = uses[position]
    return described


def _missing(group: Group, reading: Reading) -> str:
    fill = reading.storages(group.layers, None)[0].fill
    fills = dict.fromkeys([fill, *(reading.table.fills if reading.table else ())])
    causes = [f"the fill {' or '.join(f'{number:g}' for number in fills)}"]
    if reading.limits:
        low, high = reading.limits
        causes.append(f"values outside {low:g} to {high:g}")
    if reading.layout.masks:
        causes.append("what the quality layers mask")
    elif reading.table and reading.table.quality:
        causes.append("no clouds, since there is no quality layer")
    return "; ".join(causes)


def _time(periods: list[Period | None]) -> str:
    first = periods[0]
    last = periods[-1]
    if first is None or last is None:
        return "unknown (no date in the metadata or the name)"
    text = first.moment or str(first.first)
    if last.last > first.first:
        text = f"{first.first} to {last.last}"
    if len(periods) > 1:
        text = f"{len(periods)} dates, {text}"
    return f"{text} ({first.reason})"

"""Decoding a dataset that holds a sensor's stored numbers, as odc-stac loads them.

Such a dataset has a variable for each band and quality layer, and says only which number is its
fill. It is understood by the rules of the raster reader.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.engine.in_memory.spelling import SOURCE
from landlight.formats.plugin import RasterConfig
from landlight.formats.raster import cubes, sensors
from landlight.formats.raster.angles import Angles
from landlight.formats.raster.grouping import groups_of
from landlight.formats.raster.layers import Layer
from landlight.formats.raster.pixels import Decoder, band_coordinates_of, warn_of_doubts
from landlight.formats.raster.reading import chosen_layers, understand
from landlight.product.products import GEOMETRY, KIND, Field
from landlight.product.quality import Quality
from landlight.product.quantities import REFLECTANCE
from landlight.spec.pipeline import INPUT, Pipeline


def decoded(data: xr.Dataset, pipeline: Pipeline) -> tuple[xr.Dataset, Pipeline]:
    """Return raw numbers as reflectance, and the pipeline without the settings that were used.

    Any other dataset is returned as it is. Of dask arrays, only a sample is computed.
    """
    if REFLECTANCE not in pipeline.kinds or not _holds_raw_numbers(data):
        return data, pipeline
    product = _as_product(data, pipeline.input)
    return product, replace(pipeline, input={}, changed=pipeline.changed - {INPUT})


def _holds_raw_numbers(data: xr.Dataset) -> bool:
    if KIND in data.attrs or REFLECTANCE in data or not {"camera", "view"}.isdisjoint(data.dims):
        return False
    names = [name for name in cubes.image_names(data) if name not in GEOMETRY]
    if any("nodata" in data[name].attrs for name in names if sensors.is_layer_name(name)):
        return True
    return sensors.choose_table(names, "", None, SOURCE).table is not None


def _as_product(data: xr.Dataset, settings: Mapping[str, Any]) -> xr.Dataset:
    config = RasterConfig.checked(settings, INPUT)
    angles = [name for name in GEOMETRY if name in data.data_vars]
    images = data.drop_vars(angles)
    source = cubes.Cube(Path(SOURCE), {}, images)
    group = chosen_layers(groups_of([cubes.dataset_layers(images, source)])[0], config)
    reading = understand(group, config)
    if doubt := reading.scale_doubt or reading.layout.doubt or reading.offset_doubt:
        raise LandlightError(f"{doubt} Such settings go under '{INPUT}', as in {INPUT}.offset.")
    warn_of_doubts(reading, SOURCE)

    parts = []
    for is_later, steps in _steps_by_offset(data, config):
        day = config.offset_since if is_later else date.min
        decoder = Decoder(reading, group.layers, reading.storages(group.layers, day))
        parts.append(_decode(decoder, images.isel(steps)))
    product = parts[0]
    if len(parts) > 1:
        product = xr.concat(parts, "time", coords="minimal", compat="override")
    product = product.assign(_decode_angles(reading.angles, group.layers, images))
    return product.assign({name: data[name] for name in angles}).assign_attrs(data.attrs)


def _steps_by_offset(data: xr.Dataset, config: RasterConfig) -> list[tuple[bool, dict[str, Any]]]:
    """Return the time steps before the setting `offset_since`, and those from it on."""
    if config.offset_since is None:
        return [(True, {})]
    if "time" not in data.coords or not data["time"].to_series().is_monotonic_increasing:
        raise LandlightError(f"{SOURCE} needs dates in order along 'time' for offset_since.")
    first_later = int((data["time"].values < np.datetime64(config.offset_since)).sum())
    spans = {False: slice(0, first_later), True: slice(first_later, data.sizes["time"])}
    return [(later, {"time": span}) for later, span in spans.items() if span.stop > span.start]


def _decode(decoder: Decoder, data: xr.Dataset) -> xr.Dataset:
    layout = decoder.reading.layout
    positions = [band.position for band in layout.bands] + list(layout.masks)
    arrays = [data[decoder.layers[position].index.variable] for position in positions]
    quality = Quality(dict.fromkeys(arrays[0].dims, 0), decoder.flags)
    values, flags = xr.apply_ufunc(
        partial(_decode_block, decoder),
        *arrays,
        output_core_dims=[["band"], []],
        dask="parallelized",
        output_dtypes=[np.float32, quality.values.dtype],
        dask_gufunc_kwargs={"output_sizes": {"band": len(layout.bands)}},
        keep_attrs=False,
    )
    values = values.transpose(..., "band", *flags.dims[-2:])
    reflectance = Field("surface reflectance", bits=None).on(values.dims, values.data)
    reflectance.attrs.update(decoder.reading.quantity.attrs)
    variables = {REFLECTANCE: reflectance, "quality": quality.variable(flags.data)}
    return xr.Dataset(variables, data.coords).assign_coords(band_coordinates_of(decoder.reading))


def _decode_angles(
    angles: Angles, layers: Sequence[Layer], data: xr.Dataset
) -> dict[str, xr.DataArray]:
    def decode(name: str, *blocks: NDArray[Any]) -> NDArray[Any]:
        return angles.decode(layers, blocks)[name]

    arrays = [data[layers[position].index.variable] for position in angles.positions.values()]
    variables = {}
    for name in angles.names:
        degrees = xr.apply_ufunc(
            partial(decode, name),
            *arrays,
            dask="parallelized",
            output_dtypes=[np.float32],
            keep_attrs=False,
        )
        variables[name] = degrees.assign_attrs(units="degree")
    return variables


def _decode_block(decoder: Decoder, *blocks: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    layout = decoder.reading.layout
    count = len(layout.bands)
    arrays = decoder.decode(blocks[:count], dict(zip(layout.masks, blocks[count:], strict=True)))
    return np.moveaxis(arrays[REFLECTANCE], 0, -1), arrays["quality"]

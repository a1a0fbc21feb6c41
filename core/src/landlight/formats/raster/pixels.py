"""Turning the numbers of a plain raster into a masked, lazy product."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import warn
from landlight.formats.plugin import RASTER_FLAGS
from landlight.formats.raster.companions import with_companions
from landlight.formats.raster.dates import Period
from landlight.formats.raster.gdal_files import is_ours
from landlight.formats.raster.layers import Axis, Grid, Layer, read_layers
from landlight.formats.raster.parts import Storage, angle_variable, reflectance_product
from landlight.formats.raster.reading import REFLECTANCE_RANGE, Reading
from landlight.formats.raster.sensors import rule_holds
from landlight.product.lazy import lazy_images
from landlight.product.products import band_coordinates
from landlight.product.quality import Quality
from landlight.product.quantities import INDICES, REFLECTANCE, UNKNOWN
from landlight.product.time_coverage import END
from landlight.product.values import ANY_VALUES
from landlight.spec.band_tables import QualityRule

_SMALL = 1 << 21  # values; opening so small a file again costs more than reading all of it
_FILLS_OF_REFLECTANCE = (0, -999, 9999)
_FILLS_OF_INDICES = (-3000, -9999)
_FILLS_OF_ANY_QUANTITY = (-9999, -32768)
_SCALED_ZERO = -0.2  # a fill of 0, once an offset of -0.2 has been added

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Decoder:
    """Decodes the numbers of one image.

    Attributes:
        reading: How the layers are understood.
        layers: The layers.
        storages: How each band is stored.
    """

    reading: Reading
    layers: Sequence[Layer]
    storages: Sequence[Storage]

    @property
    def flags(self) -> dict[str, str]:
        """The flags that this image can have, with their meanings."""
        rules = [rule for rules in self.reading.layout.masks.values() for rule in rules]
        used = {"fill", "out_of_range"} | {rule.flag for rule in rules}
        return {flag: meaning for flag, meaning in RASTER_FLAGS.items() if flag in used}

    def decode(self, bands: Sequence[NDArray[Any]], masks: Mapping[int, NDArray[Any]]) -> Arrays:
        """Return the ``reflectance`` (band, y, x) and the ``quality`` (y, x) of some pixels.

        Args:
            bands: The numbers of each band.
            masks: The numbers of each quality layer on the same pixels, by its position.
        """
        values = self._values(bands)
        quality = Quality(dict(enumerate(values.shape[1:])), self.flags)
        is_fill = np.isnan(values).any(axis=0)
        if self.reading.limits:
            low, high = self.reading.limits
            outside = (values < low) | (values > high)
        else:
            outside = np.isinf(values)
        values[outside] = np.nan
        quality.set("fill", is_fill)
        quality.set("out_of_range", outside.any(axis=0))
        for position, numbers in masks.items():
            self._apply_mask(position, numbers, values, quality)
        return {"reflectance": values, "quality": quality.values}

    def _values(self, bands: Sequence[NDArray[Any]]) -> NDArray[np.float32]:
        """Return the scaled values, with NaN for every sort of fill."""
        values = np.empty((len(bands), *bands[0].shape), np.float32)
        numbers = [np.ma.getdata(band) for band in bands]
        table = self.reading.table
        for index, storage in enumerate(self.storages):
            values[index] = storage.decode(numbers[index])
            if np.ma.is_masked(bands[index]):
                values[index][np.ma.getmask(bands[index])] = np.nan
            entry = self.reading.layout.bands[index].entry
            is_users_own = entry is not None and entry.scale == 1
            for fill in table.fills if table and not is_users_own else ():
                if fill or storage.scale != 1:  # a zero among scaled values may be meant
                    values[index][numbers[index] == fill] = np.nan
        for fill in self._undeclared_fills():
            in_all_bands = np.logical_and.reduce([band == fill for band in numbers])
            values[:, in_all_bands] = np.nan
        if self._may_hold_scaled_zero():
            values[np.abs(values - np.float32(_SCALED_ZERO)) < 1e-6] = np.nan
        return values

    def _undeclared_fills(self) -> Sequence[int]:
        """Return the numbers that count as fill in all bands at once, if no fill is declared."""
        reading = self.reading
        layer = self.layers[reading.layout.bands[0].position]
        if layer.nodata is not None or reading.config.nodata is not None:
            return ()
        if reading.limits == REFLECTANCE_RANGE:
            return _FILLS_OF_REFLECTANCE
        of_index = (-9999,) if reading.has_low_values else _FILLS_OF_INDICES
        if reading.limits and reading.quantity.name == REFLECTANCE:  # it may be an index
            return (*_FILLS_OF_REFLECTANCE, *of_index)
        if reading.limits and reading.quantity.name in INDICES:
            return of_index
        is_plain = reading.quantity.name in (REFLECTANCE, UNKNOWN) or reading.config.any_values
        return () if is_plain else _FILLS_OF_ANY_QUANTITY

    def _may_hold_scaled_zero(self) -> bool:
        reading = self.reading
        if reading.quantity.name != REFLECTANCE or reading.has_low_values:
            return False
        if reading.config.any_values:
            return False
        # Among the integers of an unnamed index, -2000 is a value like any other.
        is_float = np.dtype(self.storages[0].dtype).kind == "f"
        return is_float or reading.limits in (REFLECTANCE_RANGE, None)

    def _apply_mask(
        self, position: int, numbers: NDArray[Any], values: NDArray[Any], quality: Quality
    ) -> None:
        stored = np.ma.getdata(numbers)
        is_missing = np.ma.getmaskarray(numbers)
        if stored.dtype.kind == "f":  # a fraction is no code, and so vouches for nothing
            is_missing = is_missing | ~np.isfinite(stored) | (stored != np.rint(stored))
        # A file has one fill for all layers, and among flags a zero means that all is well.
        if nodata := self.layers[position].nodata:
            is_missing = is_missing | (stored == nodata)
        codes = np.where(is_missing, 0, stored).astype(np.int64)
        rules = self.reading.layout.masks[position]
        names = [band.entry.name for band in self.reading.layout.bands if band.entry]
        for rule in rules:
            if rule.flag == "fill":  # its bits would also read as other flags
                is_missing = is_missing | rule_holds(rule, codes)
        # Where the layer itself is missing, so are the bands that it vouches for.
        fills = [QualityRule((), "fill", band=band) for band in {rule.band for rule in rules}]
        for rule in fills + [rule for rule in rules if rule.flag != "fill"]:
            if rule.band and rule.band not in names:
                continue
            holds = is_missing if rule.flag == "fill" else rule_holds(rule, codes) & ~is_missing
            quality.set(rule.flag, holds)
            if rule.flag in self.reading.config.masked_flags:
                masked = values[names.index(rule.band)] if rule.band else values
                masked[..., holds] = np.nan


def band_coordinates_of(reading: Reading) -> dict[str, xr.Variable]:
    """Return the coordinates ``band``, ``wavelength`` and ``role``."""
    bands = reading.layout.bands
    coords = band_coordinates([band.name for band in bands], [band.wavelength for band in bands])
    coords["role"] = coords["role"].copy(data=np.array([band.role for band in bands], str))
    return coords


def warn_of_doubts(reading: Reading, label: str) -> None:
    """Tell the user of an unknown scale or offset, and of layers that are left out."""
    if reading.scale_doubt:
        warn(f"{reading.scale_doubt} It is taken as plain numbers.")
    if reading.offset_doubt:
        warn(f"{reading.offset_doubt} It is read without one.")
    if reading.angles.doubt:
        warn(reading.angles.doubt)
    layout = reading.layout
    if layout.spoilt:
        warn(
            f"{label} is not masked by {', '.join(layout.spoilt)}, whose numbers are not whole "
            "and so are no flags. Export quality layers without scaling or averaging them."
        )
    flags = {rule.flag for rules in layout.masks.values() for rule in rules}
    for flag in ("snow", "low_quality"):
        if flag in reading.config.masked_flags and flag not in flags:
            warn(f"{label} has no quality layer that tells of {flag}, so mask_{flag} does nothing.")
    if left_out := [*layout.other_quantities, *layout.unknown]:
        warn(
            f"{label} is read as {reading.quantity}, without {', '.join(left_out)}; its reader's "
            "setting layers chooses what to read."
        )


def load(decoder: Decoder, period: Period | None) -> xr.Dataset:
    """Open one image as a lazy product."""
    reading = decoder.reading
    first = decoder.layers[reading.layout.bands[0].position]
    height, width = first.grid.shape
    whole: Arrays = {}

    def read(rows: slice, columns: slice) -> Arrays:
        if height * width * len(decoder.storages) > _SMALL:
            return _read_window(decoder, rows, columns)
        if not whole:
            whole.update(_read_window(decoder, slice(0, height), slice(0, width)))
        return {name: values[..., rows, columns] for name, values in whole.items()}

    warn_of_doubts(reading, str(first.source.path))
    coords = first.grid.coordinates() | band_coordinates_of(reading)
    are_alike = len(set(map(repr, decoder.storages))) == 1
    storage = decoder.storages[0] if are_alike else Storage()
    start = (period.moment or period.first) if period else None
    image = reflectance_product((height, width), read, coords, decoder.flags, storage, start)
    image.variables["reflectance"].attrs.update(reading.quantity.attrs)
    if period and period.last > period.first:
        image.attrs[END] = str(period.last)
    if reading.limits != REFLECTANCE_RANGE:
        image.attrs[ANY_VALUES] = "the values need not be reflectance"
    if is_ours(first.source):
        return with_companions(image, first.source.path)
    return image.assign(_lazy_angles(decoder, first.grid))


def _lazy_angles(decoder: Decoder, grid: Grid) -> dict[str, xr.Variable]:
    names = decoder.reading.angles.names
    layout = dict.fromkeys(names, ((), "float32"))
    arrays = lazy_images(grid.shape, layout, partial(_read_angles, decoder, grid))
    return {name: angle_variable(name, arrays[name]) for name in names}


def _read_angles(decoder: Decoder, grid: Grid, rows: slice, columns: slice) -> Arrays:
    angles = decoder.reading.angles
    layers = [decoder.layers[position] for position in angles.positions.values()]
    return angles.decode(decoder.layers, _read_on_grid(layers, grid, rows, columns))


def _read_window(decoder: Decoder, rows: slice, columns: slice) -> Arrays:
    layout = decoder.reading.layout
    bands = [decoder.layers[band.position] for band in layout.bands]
    masks = [decoder.layers[position] for position in layout.masks]
    numbers = _read_on_grid(bands + masks, bands[0].grid, rows, columns)
    by_mask = dict(zip(layout.masks, numbers[len(bands) :], strict=True))
    return decoder.decode(numbers[: len(bands)], by_mask)


def _read_on_grid(
    layers: Sequence[Layer], grid: Grid, rows: slice, columns: slice
) -> list[NDArray[Any]]:
    """Return the numbers of each layer in a window of `grid`. A layer may have larger pixels."""
    aligned = [at for at, layer in enumerate(layers) if layer.grid.matches(grid)]
    found = read_layers([layers[at] for at in aligned], [(rows, columns)])
    numbers = {at: planes[0] for at, planes in zip(aligned, found, strict=True)}
    for at, layer in enumerate(layers):
        if at not in numbers:
            numbers[at] = _resampled(layer, grid, rows, columns)
    return [numbers[at] for at in range(len(layers))]


def _resampled(layer: Layer, grid: Grid, rows: slice, columns: slice) -> NDArray[Any]:
    """Read a coarser layer at the pixels of a window of `grid`. It is masked where it ends."""
    cell_rows, row_is_outside = _cells(layer.grid.y, grid.y.centres[rows])
    cell_columns, column_is_outside = _cells(layer.grid.x, grid.x.centres[columns])
    top = int(cell_rows.min())
    left = int(cell_columns.min())
    window = (slice(top, int(cell_rows.max()) + 1), slice(left, int(cell_columns.max()) + 1))
    ((cells,),) = read_layers([layer], [window])
    numbers = cells[np.ix_(cell_rows - top, cell_columns - left)]
    return np.ma.masked_array(numbers, row_is_outside[:, None] | column_is_outside)


def _cells(axis: Axis, centres: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return the nearest cell of an axis for each coordinate, and whether it lies outside."""
    cells = np.floor((centres - axis.edge) / axis.step).astype(int)
    inside = cells.clip(0, axis.size - 1)
    return inside, inside != cells

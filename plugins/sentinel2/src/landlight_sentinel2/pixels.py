"""Reading a product's reflectance window by window, masked by its scene classification."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, Quality, band_coordinates, lazy_images
from landlight.rasters import Storage, reflectance_product
from landlight_sentinel2.angles import angle_variables
from landlight_sentinel2.bands import BANDS, chosen_bands, roles_of
from landlight_sentinel2.config import FLAGS
from landlight_sentinel2.grids import Grid, Layer
from landlight_sentinel2.selection import Selection

_NO_DATA = 0
_SATURATED = 65535
_USUAL_DIVISOR = 10_000

# The flag of each class of the scene classification. Vegetation, bare soil and water have none.
_CLASS_FLAGS = (
    *("fill", "saturated", "dark", "cloud_shadow", None, None, None),
    *("unclassified", "cloud", "cloud", "cloud", "snow"),
)

# GeoTIFFs are written without an offset, so that scenes of all baselines are stored alike.
_STORAGE = Storage("int16", scale=0.0001, offset=0, fill=-9999)


@dataclass(frozen=True)
class _Band:
    """A band whose reflectance is (number + offset) / divisor."""

    layer: Layer
    offset: float
    divisor: float


@dataclass(frozen=True)
class _Pixels:
    """Reads windows of the result."""

    grid: Grid
    bands: list[_Band]
    classes: Layer | None
    masked_flags: list[str]

    def __call__(self, rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        window = self.grid.window(rows, columns)
        quality = Quality({"y": window.height, "x": window.width}, FLAGS)
        if self.classes:
            quality.values[:] = _class_bits(self.classes.cells(window), quality)
        is_masked = (quality.values & quality.bits(self.masked_flags)) != 0

        reflectance = np.empty((len(self.bands), window.height, window.width), np.float32)
        for values, band in zip(reflectance, self.bands, strict=True):
            numbers = band.layer.cells(window)
            is_missing = _anywhere(numbers == _NO_DATA)
            is_saturated = _anywhere(numbers == _SATURATED)
            quality.set("fill", is_missing)
            quality.set("saturated", is_saturated)
            values[:] = _mean(numbers)
            values += np.float32(band.offset)
            values /= np.float32(band.divisor)
            values[is_masked | is_missing | is_saturated] = np.nan
        return {"reflectance": reflectance, "quality": quality.values}


def _anywhere(cells: NDArray[Any]) -> NDArray[Any]:
    """Combine the bits or truth values of the parts of each pixel, given on (y, n, x, n)."""
    if cells.shape[1] == 1:
        return cells[:, 0, :, 0]
    return np.asarray(np.bitwise_or.reduce(np.bitwise_or.reduce(cells, axis=1), axis=2))


def _mean(cells: NDArray[Any]) -> NDArray[Any]:
    """Average the numbers of the parts of each pixel, given on (y, n, x, n)."""
    parts = cells.shape[1]
    if parts == 1:
        return cells[:, 0, :, 0]
    sums = cells.sum(axis=1, dtype=np.uint32).sum(axis=2)
    return np.asarray(sums / parts**2)


def _class_bits(classes: NDArray[Any], quality: Quality) -> NDArray[Any]:
    """Return the flags of each pixel, which are those of all the classes under it."""
    flags = [*_CLASS_FLAGS, "unclassified"]  # the last is for any number that is no class
    bits = np.array([quality.bit(flag) if flag else 0 for flag in flags], quality.values.dtype)
    return _anywhere(bits.take(classes, mode="clip"))


def load(selection: Selection) -> xr.Dataset:
    """Return a lazy product with ``reflectance`` on (band, y, x), from 0 to 1, and the angles."""
    selection.check_mask()
    product = selection.product
    grid = selection.grid
    layers, classes = selection.layers()
    divisor = product.fact("divisor") or _USUAL_DIVISOR
    bands = [_Band(layer, selection.offsets[band], divisor) for band, layer in layers.items()]
    read = _Pixels(grid, bands, classes, selection.config.masked_flags)

    names = list(layers)
    if not names:
        names = chosen_bands(selection.config.bands, BANDS, selection.config.resolution)
    coords = grid.coordinates()
    coords |= band_coordinates(names, [product.wavelength(band) for band in names])
    # By wavelength alone, B01 would be a second blue band, and B07 a third near-infrared one.
    coords["role"] = xr.Variable("band", np.array(roles_of(names)), coords["role"].attrs)
    shape = (grid.height, grid.width)
    image = reflectance_product(shape, read, coords, FLAGS, _STORAGE, product.time_text)
    if not layers:
        image = _with_unreadable_bands(image, selection.no_bands)

    for name, angle in angle_variables(product, selection.geometry(), grid).items():
        if angle.ndim:
            image[name] = angle
        else:
            image.coords[name] = angle
    image.attrs["source"] = product.sensor
    return image


def _with_unreadable_bands(image: xr.Dataset, message: str) -> xr.Dataset:
    """Make any read of the reflectance fail. The grid and the mask still serve to plan a run."""
    reflectance = image["reflectance"].variable
    layout = {"reflectance": (reflectance.shape[:1], reflectance.dtype)}
    arrays = lazy_images(reflectance.shape[1:], layout, partial(_refuse, message))
    unreadable = xr.Variable(reflectance.dims, arrays["reflectance"], reflectance.attrs)
    return image.assign(reflectance=unreadable)


def _refuse(message: str, rows: slice, columns: slice) -> NoReturn:
    raise LandlightError(message)

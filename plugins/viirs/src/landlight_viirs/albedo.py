"""Loading VNP43MA3 as albedo."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Display, Field, Quality, lazy_images
from landlight.hdfeos import noon_zenith
from landlight.rasters import Storage
from landlight_viirs.config import FLAGS
from landlight_viirs.inversions import FILL, Inversion, quality_field_of
from landlight_viirs.tile_file import open_tile

_STORAGE = Storage("int16", 1e-3, fill=FILL)
_MAP = Display("cividis")
_REQUIRED = ("bhr_vis", "bhr_nir")


class _Albedo(NamedTuple):
    """A variable, and where it lies in the file.

    Attributes:
        field: Its description.
        sky: ``WSA`` for the white-sky albedo, or ``BSA`` for the black-sky one.
        broadband: The name of its broad band, or None if it holds all the narrow bands.
    """

    field: Field
    sky: str
    broadband: str | None = None


_ALBEDOS = {
    "bhr_vis": _Albedo(Field("visible white-sky albedo", display=_MAP), "WSA", "vis"),
    "bhr_nir": _Albedo(Field("near-infrared white-sky albedo", display=_MAP), "WSA", "nir"),
    "bhr_shortwave": _Albedo(Field("shortwave white-sky albedo"), "WSA", "shortwave"),
    "bhr": _Albedo(Field("white-sky albedo"), "WSA"),
    "dhr": _Albedo(Field("black-sky albedo at local solar noon"), "BSA"),
}


def load_albedo(inversion: Inversion) -> xr.Dataset:
    """Return a lazy ``albedo`` product, each variable of which is read only if it is used.

    The broadband albedos are (y, x), and the spectral ones (band, y, x). The ``quality`` is that
    of the visible and the near-infrared band.
    """
    variables = {}
    with open_tile(inversion.granule.file) as tile:
        for name, albedo in _ALBEDOS.items():
            labels = [albedo.broadband] if albedo.broadband else inversion.labels
            fields = [f"Albedo_{albedo.sky}_{label}" for label in labels]
            is_present = bool(fields) and all(field in tile.shapes for field in fields)
            if not is_present and name not in _REQUIRED:
                continue
            for field, label in zip(fields, labels, strict=True):
                tile.require_shape(field, inversion.shape)
                tile.require_shape(quality_field_of(label), inversion.shape)
                tile.require_scale(field, _STORAGE.scale)
            variables[name] = _lazy_variable(inversion, albedo, labels)

    read = partial(_read_window, inversion, "WSA", ["vis", "nir"])
    arrays = lazy_images(inversion.shape, {"quality": ((), "uint16")}, read)
    variables["quality"] = Quality({"y": 0, "x": 0}, FLAGS).variable(arrays["quality"])
    variables["sza"] = noon_zenith(inversion.granule.day, inversion.grid)
    return xr.Dataset(variables, inversion.coords)


def _lazy_variable(inversion: Inversion, albedo: _Albedo, labels: list[str]) -> xr.Variable:
    read = partial(_read_window, inversion, albedo.sky, labels)
    if albedo.broadband:
        arrays = lazy_images(inversion.shape, {"first_band": ((), "float32")}, read)
        return albedo.field.on(("y", "x"), arrays["first_band"])
    arrays = lazy_images(inversion.shape, {"all_bands": ((len(labels),), "float32")}, read)
    return albedo.field.on(("band", "y", "x"), arrays["all_bands"])


def _read_window(
    inversion: Inversion, sky: str, labels: list[str], rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    with open_tile(inversion.granule.file) as tile:
        counts = [tile.read(f"Albedo_{sky}_{label}", rows, columns) for label in labels]
        values = _STORAGE.decode(np.array(counts))
        quality = inversion.apply_masks(tile, values, labels, rows, columns)
    return {"all_bands": values, "first_band": values[0], "quality": quality}

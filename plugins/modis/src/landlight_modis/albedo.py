"""Loading MCD43A3 as albedo."""

from functools import partial
from typing import Any, NamedTuple

import xarray as xr
from numpy.typing import NDArray

from landlight import Display, Field, Quality, lazy_images
from landlight.hdfeos import noon_zenith
from landlight_modis import inversions
from landlight_modis.config import FLAGS, ModisConfig
from landlight_modis.granules import Granule, contents_of
from landlight_modis.pixels import BAND_SUFFIXES, coordinates_of, read_fields


class _Source(NamedTuple):
    """Where an albedo lies in the file: ``WSA`` (white-sky) or ``BSA``, and in which bands."""

    sky: str
    suffixes: list[str]

    @property
    def fields(self) -> list[str]:
        return [f"Albedo_{self.sky}_{suffix}" for suffix in self.suffixes]

    @property
    def is_spectral(self) -> bool:
        return self.suffixes == BAND_SUFFIXES


_MAP = Display("cividis")
_ALBEDOS = {
    "bhr_vis": (Field("visible white-sky albedo", display=_MAP), _Source("WSA", ["vis"])),
    "bhr_nir": (Field("near-infrared white-sky albedo", display=_MAP), _Source("WSA", ["nir"])),
    "bhr_shortwave": (Field("shortwave white-sky albedo"), _Source("WSA", ["shortwave"])),
    "bhr": (Field("white-sky albedo"), _Source("WSA", BAND_SUFFIXES)),
    "dhr": (Field("black-sky albedo at local solar noon"), _Source("BSA", BAND_SUFFIXES)),
}
_REQUIRED = ("bhr_vis", "bhr_nir")
_QUALITY_SOURCE = _Source("WSA", ["vis", "nir"])


def load_albedo(granule: Granule, config: ModisConfig) -> xr.Dataset:
    """Return a lazy ``albedo`` product, each variable of which is read only if it is used.

    The broadband albedos are (y, x), and the spectral ones (band, y, x). The ``quality`` is that
    of the visible and the near-infrared band.
    """

    def read(source: _Source, rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        values, quality = read_fields(
            granule, source.fields, source.suffixes, config, rows, columns
        )
        return {"albedo": values if source.is_spectral else values[0], "quality": quality}

    grid, available = contents_of(granule)
    shape = (grid.sizes["y"], grid.sizes["x"])
    day = granule.dates[0]
    variables = {}
    for name, (field, source) in _ALBEDOS.items():
        if name not in _REQUIRED and not available.issuperset(source.fields):
            continue
        leading_sizes = {"band": len(source.suffixes)} if source.is_spectral else {}
        layout = {"albedo": (tuple(leading_sizes.values()), "float32")}
        arrays = lazy_images(shape, layout, partial(read, source))
        variables[name] = field.on((*leading_sizes, "y", "x"), arrays["albedo"])
    variables["sza"] = noon_zenith(day, grid)
    arrays = lazy_images(shape, {"quality": ((), "uint16")}, partial(read, _QUALITY_SOURCE))
    variables["quality"] = Quality({"y": 0, "x": 0}, FLAGS).variable(arrays["quality"])
    variables |= inversions.snow_variables(granule, grid)
    attrs = {"source": "MODIS MCD43A3", "time_coverage_start": str(day)}
    return xr.Dataset(variables, coordinates_of(grid), attrs)

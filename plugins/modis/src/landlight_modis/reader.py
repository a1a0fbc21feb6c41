"""Scenes of reflectance or albedo."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import (
    Display,
    Field,
    Quality,
    Request,
    Scene,
    band_coordinates,
    covers,
    lazy_images,
    set_aside,
    warn,
)
from landlight.hdfeos import open_grid_file
from landlight.rasters import Storage, angle_variable, reflectance_product
from landlight_modis import angles, masks
from landlight_modis.config import FLAGS, ModisConfig
from landlight_modis.granules import REFLECTANCE_FIELDS, Granule, contents_of, grid_of, identify

# Name, MODIS band number and centre in nm, in order of wavelength.
_NAMES, _NUMBERS, _WAVELENGTHS = zip(
    ("blue", 3, 469), ("green", 4, 555), ("red", 1, 645), ("nir", 2, 858),
    ("b5", 5, 1240), ("swir1", 6, 1640), ("swir2", 7, 2130),
    strict=True,
)  # fmt: skip
_BANDS = [f"Band{number}" for number in _NUMBERS]

# By product, not from the attributes: MOD09GA's scale_factor is a divisor, the others' a factor.
_SURFACE = Storage("int16", 1e-4, fill=-28672)
_STORAGE = {
    "09GA": _SURFACE,
    "09A1": _SURFACE,
    "43A4": Storage("int16", 1e-4, fill=32767),
    "43A3": Storage("int16", 1e-3, fill=32767),
}
_VALID_09 = (-100, 16000)

_ALBEDOS = {
    "bhr_vis": (Field("visible white-sky albedo", display=Display("cividis")), "WSA", ["vis"]),
    "bhr_nir": (
        Field("near-infrared white-sky albedo", display=Display("cividis")),
        "WSA",
        ["nir"],
    ),
    "bhr_shortwave": (Field("shortwave white-sky albedo"), "WSA", ["shortwave"]),
    "bhr": (Field("white-sky albedo"), "WSA", _BANDS),
    "dhr": (Field("black-sky albedo at local solar noon"), "BSA", _BANDS),
}
_REQUIRED_ALBEDOS = ("bhr_vis", "bhr_nir")


def scenes(paths: Sequence[Path], request: Request, config: ModisConfig) -> Iterator[Scene]:
    """One scene for each granule, in its newest version."""
    newest: dict[str, Granule] = {}
    for granule in sorted(
        filter(None, map(identify, paths)), key=lambda g: g.version, reverse=True
    ):
        if (kept := newest.setdefault(granule.name.rpartition(".")[0], granule)) is not granule:
            warn(f"{granule.file} is passed over: {kept.file} is the same granule, or a newer one.")
    for granule in sorted(newest.values(), key=lambda granule: granule.name):
        is_albedo = granule.product == "43A3"
        with set_aside(granule.file):
            if request.bbox is None or covers(grid_of(granule), request.bbox):
                yield Scene(
                    name=granule.name,
                    kind="albedo" if is_albedo else "reflectance",
                    files=(granule.file,),
                    load=partial(_load_albedo if is_albedo else _load_reflectance, granule, config),
                    dates=granule.dates,
                )


def _read(
    granule: Granule,
    fields: list[str],
    judged_by: list[str],
    config: ModisConfig,
    rows: slice,
    columns: slice,
) -> tuple[NDArray[np.float32], NDArray[Any]]:
    """Some fields, decoded and masked, and their quality. MCD43 has a quality for each band."""
    with open_grid_file(granule.file) as hdf:
        numbers = np.array([hdf.read(field, rows, columns) for field in fields])
        values = _STORAGE[granule.product].decode(numbers)
        if granule.product.startswith("43"):
            quality = masks.inversion_state(hdf, judged_by, rows, columns)
        else:
            quality = masks.surface_state(hdf, granule.product, rows, columns)
            values[(numbers < _VALID_09[0]) | (numbers > _VALID_09[1])] = np.nan
    masked = ["fill"] + ["cloud", "cloud_shadow"] * config.mask_clouds + ["snow"] * config.mask_snow
    masked += ["not_produced"] * config.mask_not_produced + [
        "backup_inversion"
    ] * config.mask_backup
    unusable = quality.values & quality.bits(masked) != 0
    quality.set("fill", np.isnan(values).any(axis=0))
    values[:, unusable] = np.nan
    return values, quality.values


def _coordinates(grid: xr.Dataset) -> tuple[tuple[int, int], dict[Any, xr.Variable]]:
    return (grid.sizes["y"], grid.sizes["x"]), {
        **grid.coords.variables,
        **band_coordinates(_NAMES, _WAVELENGTHS),
    }


def _load_reflectance(granule: Granule, config: ModisConfig) -> xr.Dataset:
    fields = [REFLECTANCE_FIELDS[granule.product].format(number) for number in _NUMBERS]

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        return dict(
            zip(
                ("reflectance", "quality"),
                _read(granule, fields, _BANDS, config, rows, columns),
                strict=True,
            )
        )

    grid, available = contents_of(granule)
    shape, coords = _coordinates(grid)
    if granule.product == "43A4":
        for name in ("vza", "raa"):
            coords[name] = angle_variable(name, 0, "The reflectance is modelled for nadir.")
        geometry = {"sza": angles.noon_zenith(granule.dates[0], grid)}
    else:
        geometry = angles.observed_angles(granule, available, shape)
    product = reflectance_product(
        shape, read, coords, FLAGS, _STORAGE[granule.product], granule.dates[0]
    )
    return product.assign(geometry).assign_attrs(source=f"MODIS {granule.name[:7]}")


def _load_albedo(granule: Granule, config: ModisConfig) -> xr.Dataset:
    """Each variable is read only if it is used. The quality is that of the two broad bands."""

    def read(sky: str, bands: list[str], rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        values, quality = _read(
            granule, [f"Albedo_{sky}_{b}" for b in bands], bands, config, rows, columns
        )
        return {"values": values if bands is _BANDS else values[0], "quality": quality}

    grid, available = contents_of(granule)
    shape, coords = _coordinates(grid)
    variables = {}
    for name, (field, sky, bands) in _ALBEDOS.items():
        is_there = all(f"Albedo_{sky}_{band}" in available for band in bands)
        if not is_there and name not in _REQUIRED_ALBEDOS:
            continue
        leading = (len(bands),) if bands is _BANDS else ()
        array = lazy_images(shape, {"values": (leading, "float32")}, partial(read, sky, bands))[
            "values"
        ]
        variables[name] = field.on(("band", "y", "x")[-array.ndim :], array)
    variables["sza"] = angles.noon_zenith(granule.dates[0], grid)
    flags = lazy_images(shape, {"quality": ((), "uint16")}, partial(read, "WSA", ["vis", "nir"]))
    variables["quality"] = Quality({"y": 0, "x": 0}, FLAGS).variable(flags["quality"])
    return xr.Dataset(
        variables, coords, {"source": "MODIS MCD43A3", "time_coverage_start": str(granule.dates[0])}
    )

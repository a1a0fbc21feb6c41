"""One NetCDF file: an export of BEAM or SNAP, or any CF file with 2-D latitude and longitude."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight import LandlightError, Request, Scene, band_coordinates, warn
from landlight_meris_ortho.config import SwathConfig
from landlight_meris_ortho.readers import beam, subsets
from landlight_meris_ortho.readers.binary import positions, scaled
from landlight_meris_ortho.readers.level1 import Band, Level1, Read
from landlight_meris_ortho.readers.netcdf import File, is_netcdf

_STANDARD_NAMES = {
    "latitude": "latitude",
    "longitude": "longitude",
    "height_above_reference_ellipsoid": "height",
    "solar_zenith_angle": "sza",
    "solar_azimuth_angle": "saa",
    "sensor_zenith_angle": "vza",
    "sensor_azimuth_angle": "vaa",
}
_FACTORS = {"km": 1000, "ft": 0.3048, "feet": 0.3048} | dict.fromkeys(
    ("rad", "radian"), 180 / np.pi
)
_RESERVED = ("quality", "height", "detector", "crs", "x", "y")
_UNITS = {"degrees_north": "latitude", "degrees_east": "longitude"}


def recognises(path: Path) -> bool:
    """A NetCDF file with latitude and longitude on two dimensions."""
    return is_netcdf(path) and any(
        {"latitude", "longitude"} <= _geometry(File(path), ties).keys() for ties in (False, True)
    )


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """The scenes of each file."""
    for path in paths:
        yield from subsets.scenes_of(
            partial(read, path, config), path.stem, [path], request, config
        )


def describe(path: Path) -> dict[str, Any]:
    """Type, size, time and place."""
    return subsets.facts(read(path, SwathConfig()))


def _geometry(file: File, ties: bool) -> dict[str, str]:
    """The file's names for our geometry, among its tie-point grids or among its images."""
    found = {}
    images = {
        str(name): variable
        for name, variable in file.contents.variables.items()
        if variable.ndim == 2 and ("subsampling_x" in variable.attrs) == ties
    }
    for name, variable in images.items():
        described = (str(variable.attrs.get(key)) for key in ("standard_name", "units"))
        if ours := _STANDARD_NAMES.get(next(described)) or _UNITS.get(next(described)):
            found[ours] = name
    by_lower_case = {name.lower(): name for name in images}
    for ours, names in beam.GEOMETRY.items():
        if present := [by_lower_case[n.lower()] for n in names if n.lower() in by_lower_case]:
            found[ours] = present[0]
    return found


def read(path: Path, config: SwathConfig) -> Level1:
    """Open a file."""
    file = File(path)
    variables, attrs = file.contents.variables, file.contents.attrs
    pixels, ties = _geometry(file, ties=False), _geometry(file, ties=True)
    radiances = [str(name) for name, v in variables.items() if _is_level_1(str(name), v)]
    if not radiances and "latitude" not in pixels:
        raise LandlightError(f"{path} has tie points but no Level-1 radiances; is it Level 2?")
    dims = variables[pixels.get("latitude") or radiances[0]].dims
    if stray := [
        n for n in (*radiances, pixels.get("longitude")) if n and variables[n].dims != dims
    ]:
        raise LandlightError(f"In {path}, '{stray[0]}' is not on the dimensions {dims}.")
    source = Level1(path, (file.contents.sizes[dims[0]], file.contents.sizes[dims[-1]]))
    source.attrs = {key: str(attrs[key]) for key in ("product_type", "simulated") if key in attrs}
    source.per_camera = 185 if "_RR" in source.attrs.get("product_type", "") else 740
    pixels = {ours: name for ours, name in pixels.items() if variables[name].dims == dims}
    _add_geometry(source, file, pixels, ties)
    # SNAP writes lat and lon from the tie points unless the product has better ones.
    from_ties = "latitude" in ties and pixels.get("latitude") in ("lat", "TP_latitude")
    stated = config.terrain_corrected
    source.terrain_corrected = not from_ties if stated is None else stated
    for name in radiances:
        _add_band(source, file, name)
    flags = next((name for name in beam.FLAGS if _holds_our_flags(file, name, dims)), None)
    if flags:
        numbers = file.numbers(flags)
        source.flags = lambda rows, columns: numbers(rows, columns).astype(np.uint32)
        source.bits = file.flag_masks(flags) or source.bits
    if "detector_index" in variables and variables["detector_index"].dims == dims:
        source.detector = file.numbers("detector_index")
    taken = {*pixels.values(), *radiances, flags, "detector_index"}
    taken |= {name for ours in ("latitude", "longitude") for name in beam.GEOMETRY[ours]}
    others = [str(n) for n, v in variables.items() if v.dims[-2:] == dims and n not in taken]
    _add_images(source, file, others, config.variables or (() if radiances else others))
    if turned := [
        n for n, v in variables.items() if set(dims) <= set(v.dims) and v.dims[-2:] != dims
    ]:
        warn(f"In {path}, '{turned[0]}' is left out: its last dimensions are not {dims}.")
    _add_times(source, file)
    return source


def _is_level_1(name: str, variable: xr.Variable) -> bool:
    """By its name, and a unit that equals MERIS's."""
    unit = str(variable.attrs.get("units", "mW nm"))
    return bool(beam.band_of(name) and re.match(r"mW.*nm|W.*(um|µm|micro)", unit))


def _in_our_units(file: File, name: str) -> Read:
    unit = str(file.variable(name).attrs.get("units", "")).lower()
    return scaled(file.values(name, float), _FACTORS.get(unit.rstrip("s"), 1), dtype=float)


def _holds_our_flags(file: File, name: str, dims: tuple[Any, ...]) -> bool:
    if (
        name not in file.contents
        or file.contents[name].dims != dims
        or file.dtype(name).kind == "f"
    ):
        return False
    return "duplicated" in file.flag_masks(name) or (
        name == "l1_flags" and not file.flag_masks(name)
    )


def _add_geometry(source: Level1, file: File, pixels: dict[str, str], ties: dict[str, str]) -> None:
    source.pixels = {ours: _in_our_units(file, name) for ours, name in pixels.items()}
    if {"latitude", "longitude"} <= pixels.keys():
        source.pixels |= positions(source.pixels["latitude"], source.pixels["longitude"])
    for ours, name in ties.items():
        source.ties[ours], attrs = file.whole(name), file.variable(name).attrs
        source.tie_places = tuple(
            beam.tie_places(n, attrs.get(f"offset_{a}", 0.5), attrs.get(f"subsampling_{a}", 0))
            for n, a in zip(source.ties[ours].shape, "yx", strict=True)
        )


def _add_band(source: Level1, file: File, name: str) -> None:
    number, nominal = beam.band_of(name) or (0, 0)
    attrs, image = file.variable(name).attrs, f"solar_flux_band_{number}"
    flux = file.values(image) if image in file.contents else float(attrs.get("solar_flux", 0))
    wavelength = float(attrs.get("wavelength", attrs.get("radiation_wavelength", nominal)))
    source.bands[number] = Band(wavelength, file.values(name), flux)


def _add_images(source: Level1, file: File, known: list[str], wanted: Sequence[str]) -> None:
    for name in wanted:
        if name not in known:
            raise LandlightError(
                f"{source.path} has no image '{name}'; choose from {', '.join(known) or 'none'}."
            )
        variable, attrs = file.variable(name), file.plain_attrs(name)
        is_flags = any(key.startswith("flag_") for key in attrs) and file.dtype(name).kind in "iu"
        dtype = file.dtype(name) if is_flags else np.dtype(np.float32)
        read = file.numbers(name) if is_flags else file.values(name)
        if not is_flags:
            attrs["colormap"] = "viridis"
        elif "_FillValue" in variable.attrs:
            attrs["no_data"] = np.asarray(variable.attrs["_FillValue"]).astype(dtype)[()]
        data = source.lazy(read, dtype, variable.shape[:-2])
        ours = f"{name}_input" if name in _RESERVED else name
        source.images[ours] = xr.Variable((*variable.dims[:-2], "y", "x"), data, attrs)
        for dim in variable.dims[:-2]:
            source.coords |= _coordinates(file, str(dim))
    if not (source.images or source.bands):
        raise LandlightError(f"{source.path} has latitude and longitude, but no image on them.")


def _coordinates(file: File, dim: str) -> dict[str, xr.Variable]:
    own = {
        str(name): xr.Variable(dim, variable.values, file.plain_attrs(str(name)))
        for name, variable in file.contents.variables.items()
        if variable.dims == (dim,)
    }
    if dim != "band":
        return own
    count = file.contents.sizes[dim]
    named = dim in own and own[dim].dtype.kind in "OUT"
    names = own[dim].values.astype(str).tolist() if named else [f"b{n + 1}" for n in range(count)]
    spectral = dim in own and own[dim].attrs.get("units") in ("nm", "um")
    known = own.get("wavelength", own[dim] if spectral else None)
    wavelengths = np.full(count, np.nan) if known is None else known.values
    return band_coordinates(names, list(np.where(wavelengths < 20, 1000, 1) * wavelengths))


def _add_times(source: Level1, file: File) -> None:
    attrs, metadata = file.contents.attrs, file.contents.variables.get("metadata")
    header = {key.rpartition(":")[2]: str(v) for key, v in getattr(metadata, "attrs", {}).items()}
    header = {re.sub("^(Sub[A-Za-z]+)_", r"\1.", key): value for key, value in header.items()}
    start, stop = (str(attrs.get(f"{end}_date", "")) for end in ("start", "stop"))
    source.times = beam.line_times(source.shape[0], start, stop, header)
    with suppress(KeyError, ValueError):
        date.fromisoformat(str(attrs["time_coverage_start"])[:10])
        source.attrs["time_coverage_start"] = attrs["time_coverage_start"]

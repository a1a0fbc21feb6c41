"""One NetCDF file: an export of BEAM or SNAP, or any CF file with 2-D latitude and longitude."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight import LandlightError, Request, Scene, warn
from landlight_meris_ortho.config import SwathConfig
from landlight_meris_ortho.readers import beam, subsets
from landlight_meris_ortho.readers.decoding import positions, scaled
from landlight_meris_ortho.readers.level1 import Band, Level1, Read, detectors_per_camera
from landlight_meris_ortho.readers.netcdf import File
from landlight_meris_ortho.readers.netcdf_images import add_images

_STANDARD_NAMES = {
    "latitude": "latitude",
    "longitude": "longitude",
    "height_above_reference_ellipsoid": "height",
    "solar_zenith_angle": "sza",
    "solar_azimuth_angle": "saa",
    "sensor_zenith_angle": "vza",
    "sensor_azimuth_angle": "vaa",
    "viewing_zenith_angle": "vza",
    "viewing_azimuth_angle": "vaa",
}
_UNITS = {"degrees_north": "latitude", "degrees_east": "longitude"}
_POSITIONS = ("latitude", "longitude")
_SNAP_POSITIONS = ("lat", "lon")
# These factors convert other units to metres or degrees.
_FACTORS = {"km": 1000, "ft": 0.3048, "feet": 0.3048, "rad": 180 / np.pi, "radian": 180 / np.pi}

Dims = tuple[Hashable, ...]


def has_positions(path: Path) -> bool:
    """Tell whether a NetCDF file has latitude and longitude as images or as tie-point grids."""
    file = File(path)
    return any(
        {"latitude", "longitude"} <= _geometry_names(file, ties).keys() for ties in (False, True)
    )


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """Yield the scenes of each file."""
    for path in paths:
        opener = partial(read, path, config)
        yield from subsets.scenes_of(opener, path.stem, [path], request, config)


def describe(path: Path) -> dict[str, Any]:
    """Return a file's type, size, time and place."""
    return subsets.describe(read(path, SwathConfig()))


def read(path: Path, config: SwathConfig) -> Level1:
    """Open a file, and find its geometry, bands, flags and other images by their names."""
    file = File(path)
    variables = file.contents.variables
    pixels = _geometry_names(file, ties=False)
    ties = _geometry_names(file, ties=True)
    radiances = [str(name) for name in variables if _is_level_1(str(name), variables[name])]
    if not radiances:
        pixels |= _chosen_positions(file, pixels, config.variables)
    dims = _swath_dims(file, pixels, radiances)
    pixels = {ours: name for ours, name in pixels.items() if variables[name].dims == dims}

    source = Level1(path, (file.contents.sizes[dims[0]], file.contents.sizes[dims[-1]]))
    attrs = file.contents.attrs
    source.attrs = {key: str(attrs[key]) for key in ("product_type", "simulated") if key in attrs}
    source.per_camera = detectors_per_camera(source.attrs.get("product_type", ""))
    _add_geometry(source, file, pixels, ties)
    source.terrain_corrected = _is_terrain_corrected(pixels, ties, config)
    for name in radiances:
        _add_band(source, file, name)
    flag_name = _add_flags(source, file, dims)
    if "detector_index" in variables and variables["detector_index"].dims == dims:
        source.detector = file.numbers("detector_index")

    taken = {*pixels.values(), *radiances, flag_name, "detector_index"}
    taken.update(beam.GEOMETRY["latitude"], beam.GEOMETRY["longitude"])
    images = [str(name) for name in variables if variables[name].dims[-2:] == dims]
    others = [name for name in images if name not in taken]
    wanted = config.variables or ([] if radiances else _on_positions(file, others, pixels))
    add_images(source, file, others, wanted)
    if not config.variables:
        _warn_of_transposed(file, dims)
    _add_times(source, file)
    return source


def _geometry_names(file: File, ties: bool) -> dict[str, str]:
    """Map our names of the geometry to the file's, among its tie-point grids or its images."""
    grids = {
        str(name): variable
        for name, variable in file.contents.variables.items()
        if variable.ndim == 2 and ("subsampling_x" in variable.attrs) == ties
    }
    names = {}
    for name, variable in grids.items():
        if ours := _meaning(variable):
            names[ours] = name
    # A name that BEAM uses wins over the attributes.
    by_lower_case = {name.lower(): name for name in grids}
    for ours, candidates in beam.GEOMETRY.items():
        present = [name.lower() for name in candidates if name.lower() in by_lower_case]
        if present:
            names[ours] = by_lower_case[present[0]]
    return names


def _meaning(variable: xr.Variable) -> str | None:
    """Return our name for the part of the geometry that a variable's attributes declare."""
    standard_name = str(variable.attrs.get("standard_name"))
    units = str(variable.attrs.get("units"))
    return _STANDARD_NAMES.get(standard_name) or _UNITS.get(units)


def _named_positions(file: File, name: str) -> tuple[str, str] | None:
    """Return the latitude and longitude that an image's attribute ``coordinates`` names."""
    variables = file.contents.variables
    named = {}
    for path in str(variables[name].attrs.get("coordinates", "")).split():
        other = path.rpartition("/")[2]
        if other in variables and variables[other].ndim == 2:
            by_name = [ours for ours in _POSITIONS if other in beam.GEOMETRY[ours]]
            named[by_name[0] if by_name else _meaning(variables[other])] = other
    if not named.keys() >= set(_POSITIONS):
        return None
    return named["latitude"], named["longitude"]


def _chosen_positions(file: File, pixels: dict[str, str], wanted: Sequence[str]) -> dict[str, str]:
    """Choose the latitude and longitude that the `wanted` images name, or else that most name.

    The result is empty if those in `pixels` are to be kept.
    """
    variables = file.contents.variables
    names = [name for name in wanted or map(str, variables) if name in variables]
    votes = Counter(filter(None, (_named_positions(file, name) for name in names)))
    if wanted and len(votes) > 1:
        raise LandlightError(
            f"In {file.path}, {' and '.join(wanted)} have different latitudes and longitudes; "
            "read them in separate runs."
        )
    is_usual_name = pixels.get("latitude", "lat").lower() in map(
        str.lower, beam.GEOMETRY["latitude"]
    )
    if votes:
        chosen, _ = votes.most_common(1)[0]
        # SNAP names lat and lon for every image, even if the product has better positions.
        if chosen == _SNAP_POSITIONS and is_usual_name:
            return {}
        return dict(zip(_POSITIONS, chosen, strict=True))
    images = {str(name): variable for name, variable in variables.items() if variable.ndim == 2}
    latitudes = [name for name, image in images.items() if _meaning(image) == "latitude"]
    if len(latitudes) > 1 and not is_usual_name:
        raise LandlightError(
            f"{file.path} has the latitudes {' and '.join(latitudes)}; give its images the "
            "attribute 'coordinates', which says which is theirs."
        )
    return {}


def _on_positions(file: File, images: list[str], pixels: dict[str, str]) -> list[str]:
    """Return the images that lie at the chosen positions, and warn of those that name others."""
    fitting = (None, _SNAP_POSITIONS, (pixels["latitude"], pixels["longitude"]))
    elsewhere = [name for name in images if _named_positions(file, name) not in fitting]
    if elsewhere:
        warn(
            f"In {file.path}, these images have other positions than {pixels['latitude']}, and are "
            f"left out: {', '.join(elsewhere)}. Choose them by the setting input.variables."
        )
    return [name for name in images if name not in elsewhere]


def _swath_dims(file: File, pixels: dict[str, str], radiances: list[str]) -> Dims:
    """Return the dimensions of rows and columns, which positions and radiances must share."""
    if not radiances and "latitude" not in pixels:
        raise LandlightError(f"{file.path} has tie points but no Level-1 radiances; is it Level 2?")
    dims = file.variable(pixels.get("latitude") or radiances[0]).dims
    for name in (*radiances, pixels.get("longitude")):
        if name and file.variable(name).dims != dims:
            raise LandlightError(f"In {file.path}, '{name}' is not on the dimensions {dims}.")
    return dims


def _is_terrain_corrected(
    pixels: dict[str, str], ties: dict[str, str], config: SwathConfig
) -> bool:
    if config.terrain_corrected is not None:
        return config.terrain_corrected
    # SNAP writes lat and lon from the tie points unless the product has better ones.
    from_ties = "latitude" in ties and pixels.get("latitude") in ("lat", "TP_latitude")
    return not from_ties


def _warn_of_transposed(file: File, dims: Dims) -> None:
    left_out = [
        f"'{name}'"
        for name, variable in file.contents.variables.items()
        if set(dims) <= set(variable.dims) and variable.dims[-2:] != dims
    ]
    if len(left_out) == 1:
        warn(f"In {file.path}, {left_out[0]} is left out: its last dimensions are not {dims}.")
    elif left_out:
        names = ", ".join(left_out)
        warn(f"In {file.path}, {names} are left out: their last dimensions are not {dims}.")


def _is_level_1(name: str, variable: xr.Variable) -> bool:
    """Tell whether a variable has the name of a Level-1 radiance, and a unit equal to MERIS's."""
    unit = str(variable.attrs.get("units", "mW nm"))
    return bool(beam.band_of(name) and re.match(r"mW.*nm|W.*(um|µm|micro)", unit))


def _in_our_units(file: File, name: str) -> Read:
    unit = str(file.variable(name).attrs.get("units", "")).lower()
    factor = _FACTORS.get(unit.rstrip("s"), 1)
    return scaled(file.values(name, float), factor, dtype=float)


def _add_flags(source: Level1, file: File, dims: Dims) -> str | None:
    """Give the product its Level-1 flags, if the file has them, and return their name."""
    names = [name for name in beam.FLAGS if _holds_level_1_flags(file, name, dims)]
    if not names:
        return None
    numbers = file.numbers(names[0])
    source.flags = lambda rows, columns: numbers(rows, columns).astype(np.uint32)
    source.bits = file.flag_masks(names[0]) or source.bits
    return names[0]


def _holds_level_1_flags(file: File, name: str, dims: Dims) -> bool:
    if name not in file.contents or file.contents[name].dims != dims:
        return False
    if file.dtype(name).kind == "f":
        return False
    masks = file.flag_masks(name)
    if masks:
        # Other sensors use the same names for their variables, but have no such flag.
        return "duplicated" in masks
    return name == "l1_flags"


def _add_geometry(source: Level1, file: File, pixels: dict[str, str], ties: dict[str, str]) -> None:
    source.pixels = {ours: _in_our_units(file, name) for ours, name in pixels.items()}
    if {"latitude", "longitude"} <= pixels.keys():
        source.pixels |= positions(source.pixels["latitude"], source.pixels["longitude"])
    for ours, name in ties.items():
        source.ties[ours] = file.whole(name)
        rows, columns = source.ties[ours].shape
        attrs = file.variable(name).attrs
        source.tie_places = (
            beam.tie_places(rows, attrs.get("offset_y", 0.5), attrs.get("subsampling_y", 0)),
            beam.tie_places(columns, attrs.get("offset_x", 0.5), attrs.get("subsampling_x", 0)),
        )


def _add_band(source: Level1, file: File, name: str) -> None:
    number, nominal = beam.band_of(name) or (0, 0)
    attrs = file.variable(name).attrs
    flux_image = f"solar_flux_band_{number}"
    flux: float | Read
    if flux_image in file.contents:
        flux = file.values(flux_image)
    else:
        flux = float(attrs.get("solar_flux", 0))
    wavelength = float(attrs.get("wavelength", attrs.get("radiation_wavelength", nominal)))
    source.bands[number] = Band(wavelength, file.values(name), flux)


def _add_times(source: Level1, file: File) -> None:
    attrs = file.contents.attrs
    start = str(attrs.get("start_date", ""))
    stop = str(attrs.get("stop_date", ""))
    source.times = beam.line_times(source.shape[0], start, stop, _parent_header(file))
    with suppress(ValueError):  # EUMETSAT's files give an ISO date here, and BEAM's do not.
        source.attrs["time_coverage_start"] = date.fromisoformat(start).isoformat()
    with suppress(KeyError, ValueError):
        date.fromisoformat(str(attrs["time_coverage_start"])[:10])  # Only a real date is kept.
        source.attrs["time_coverage_start"] = attrs["time_coverage_start"]


def _parent_header(file: File) -> dict[str, str]:
    """Return the header that BEAM keeps in the variable ``metadata``, with DIMAP's keys."""
    if "metadata" not in file.contents.variables:
        return {}
    header = {}
    for full_key, value in file.variable("metadata").attrs.items():
        key = full_key.rpartition(":")[2]
        dotted = re.sub("^(Sub[A-Za-z]+)_", r"\1.", key)  # SubRegion_y becomes SubRegion.y
        header[dotted] = str(value)
    return header

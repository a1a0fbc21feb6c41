"""SEN3 folders: OLCI, and the fourth reprocessing of MERIS."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, Request, Scene
from landlight_meris_ortho.config import NETCDF_SETTINGS, SwathConfig, warn_of_unused
from landlight_meris_ortho.readers import beam, subsets
from landlight_meris_ortho.readers.archives import Folder, open_folder, product_of, scene_name
from landlight_meris_ortho.readers.decoding import positions
from landlight_meris_ortho.readers.level1 import Band, Level1, Read, wrong_level
from landlight_meris_ortho.readers.netcdf import File
from landlight_meris_ortho.readers.recognition import is_sen3, is_zip

_ANGLES = {"sza": "SZA", "saa": "SAA", "vza": "OZA", "vaa": "OAA"}
_TIE_STEP_ATTRS = {"rows": "al_subsampling_factor", "columns": "ac_subsampling_factor"}


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """Yield the scenes of each product once, however many of its files are among the paths."""
    warn_of_unused(config, NETCDF_SETTINGS, "A SEN3 product is no single NetCDF file")
    for product in dict.fromkeys(map(product_of, paths)):
        files = [product]
        if product.is_dir():
            files = sorted(file for file in product.iterdir() if not is_zip(file) and is_sen3(file))
        opener = partial(read, product)
        yield from subsets.scenes_of(opener, scene_name(product), files, request, config)


def describe(path: Path) -> dict[str, Any]:
    """Return a product's type, size, time and place."""
    return subsets.describe(read(product_of(path)))


def read(path: Path) -> Level1:
    """Open a folder or a zip file. Only the radiances and their positions must be there."""
    folder = open_folder(path)
    stems = [name.removesuffix(".nc") for name in folder.file_names if name.endswith(".nc")]
    radiances = [stem for stem in stems if beam.band_of(stem)]
    if not radiances:
        has_reflectance = any(stem.endswith("_reflectance") for stem in stems)
        if re.search("_(OL|ME|SY)_2_", folder.name) or has_reflectance:
            raise wrong_level(path, "Level-2")
        raise LandlightError(f"{path} has no MERIS or OLCI radiance, such as Oa01_radiance.nc.")
    places = folder.open("geo_coordinates.nc")
    source = Level1(path, places.image_shape("latitude"), temporary=folder)
    source.attrs["product_type"] = folder.name[4:12] if folder.name[3:4] == "_" else "SEN3"
    _add_positions(source, places)
    _add_bands(source, folder, radiances)
    if file := folder.optional("qualityFlags.nc"):
        file.check_shape("quality_flags", source.shape)
        source.flags = file.numbers("quality_flags")
        source.bits = file.flag_masks("quality_flags")
    _add_angles(source, folder)
    _add_times(source, folder)
    return source


def _add_positions(source: Level1, places: File) -> None:
    latitude = places.image("latitude", source.shape, float)
    longitude = places.image("longitude", source.shape, float)
    source.pixels = positions(latitude, longitude)
    if "altitude" in places.contents:
        source.pixels["height"] = places.image("altitude", source.shape)


def _add_bands(source: Level1, folder: Folder, radiances: list[str]) -> None:
    instrument = folder.optional("instrument_data.nc")
    for name in radiances:
        number, wavelength = beam.band_of(name) or (0, 0)
        flux: float | Read = 0
        if instrument:
            instrument.check_shape("detector_index", source.shape)
            detector = instrument.numbers("detector_index")
            flux = partial(_flux, _by_detector(instrument, "solar_flux", number), detector)
            wavelength = float(np.nanmedian(_by_detector(instrument, "lambda0", number)))
        radiance = folder.reader(f"{name}.nc", partial(File.image, name=name, shape=source.shape))
        source.bands[number] = Band(wavelength, radiance, flux)


def _add_angles(source: Level1, folder: Folder) -> None:
    file = folder.optional("tie_geometries.nc")
    if file is None:
        return
    source.ties = {ours: file.whole(name) for ours, name in _ANGLES.items()}
    tie_rows, tie_columns = source.ties["sza"].shape
    row_step = _tie_step(folder, file, "rows", tie_rows, source.shape[0])
    column_step = _tie_step(folder, file, "columns", tie_columns, source.shape[1])
    source.tie_places = row_step * np.arange(tie_rows), column_step * np.arange(tie_columns)


def _add_times(source: Level1, folder: Folder) -> None:
    file = folder.optional("time_coordinates.nc")
    if file is None:
        return
    microseconds = file.variable("time_stamp")
    if microseconds.shape == (source.shape[0],):
        source.times = microseconds.values / 1e6


def _by_detector(instrument: File, name: str, number: int) -> NDArray[np.float64]:
    """Return one band's row of a table on (band, detector)."""
    table = instrument.whole(name)
    if number > len(table):
        raise LandlightError(f"In {instrument.path}, '{name}' has no band {number}.")
    return table[number - 1]


def _flux(table: NDArray[np.float64], detector: Read, rows: slice, columns: slice) -> NDArray[Any]:
    """Return the solar flux of each pixel's detector, or NaN where it has none."""
    index = detector(rows, columns)
    is_known = (index >= 0) & (index < len(table))
    return np.where(is_known, table.take(index, mode="clip"), np.nan)


def _tie_step(folder: Folder, file: File, axis: str, count: int, size: int) -> float:
    """Return the pixels between tie points along the ``rows`` or the ``columns``.

    If neither the file nor the manifest states it, the `count` tie points span the `size` pixels.
    """
    if step := file.contents.attrs.get(_TIE_STEP_ATTRS[axis]):
        return float(step)
    if match := re.search(rf"{axis}PerTiePoint>\s*(\d+)", folder.manifest()):
        return float(match[1])
    return (size - 1) / max(count - 1, 1)

"""SEN3 folders: OLCI, and the fourth reprocessing of MERIS."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, Request, Scene, read_text
from landlight_meris_ortho.config import NETCDF_SETTINGS, SwathConfig, warn_of_unused
from landlight_meris_ortho.readers import beam, subsets
from landlight_meris_ortho.readers.archives import unpacked
from landlight_meris_ortho.readers.decoding import positions
from landlight_meris_ortho.readers.level1 import Band, Level1, Read, wrong_level
from landlight_meris_ortho.readers.netcdf import File
from landlight_meris_ortho.readers.recognition import SEN3_MANIFEST, is_sen3, is_zip

_ANGLES = {"sza": "SZA", "saa": "SAA", "vza": "OZA", "vaa": "OAA"}
_TIE_STEP_ATTRS = {"rows": "al_subsampling_factor", "columns": "ac_subsampling_factor"}


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """Yield the scenes of each folder once, however many of its files are among the paths."""
    warn_of_unused(config, NETCDF_SETTINGS, "A SEN3 product is no single NetCDF file")
    for path in filter(is_zip, paths):
        name = re.sub(r"\.SEN3$", "", path.stem, flags=re.IGNORECASE)
        yield from subsets.scenes_of(partial(read_zip, path), name, [path], request, config)
    for folder in dict.fromkeys(path.absolute().parent for path in paths if not is_zip(path)):
        files = sorted(file for file in folder.iterdir() if is_sen3(file) and not is_zip(file))
        yield from subsets.scenes_of(partial(read, folder), folder.stem, files, request, config)


def describe(path: Path) -> dict[str, Any]:
    """Return a product's type, size, time and place."""
    if is_zip(path):
        return subsets.describe(read_zip(path))
    return subsets.describe(read(path.absolute().parent))


def read_zip(path: Path) -> Level1:
    """Open a zipped folder. Messages name the archive, and not its temporary copy."""
    copy = unpacked(path)
    try:
        source = read(copy.folder)
    except LandlightError as error:
        raise LandlightError(str(error).replace(str(copy.folder), str(path))) from error
    source.path = path
    source.temporary = copy
    return source


def read(folder: Path) -> Level1:
    """Open a folder. Only the radiances and their positions must be there."""
    radiances = [path for path in sorted(folder.glob("*.nc")) if beam.band_of(path.stem)]
    if not radiances:
        if re.search("_(OL|ME)_2_", folder.name) or any(folder.glob("*_reflectance.nc")):
            raise wrong_level(folder, "Level-2")
        raise LandlightError(f"{folder} has no MERIS or OLCI radiance, such as Oa01_radiance.nc.")
    places = File(folder / "geo_coordinates.nc")
    # With too few dimensions, the zeros make a shape that Level1 refuses.
    rows, columns = (*places.variable("latitude").shape, 0, 0)[:2]
    source = Level1(folder, (rows, columns))
    source.attrs["product_type"] = folder.name[4:12] if folder.name[3:4] == "_" else "SEN3"
    _add_positions(source, places)
    _add_bands(source, radiances)
    if file := _optional(folder, "qualityFlags"):
        _check_shape(file, "quality_flags", source)
        source.flags = file.numbers("quality_flags")
        source.bits = file.flag_masks("quality_flags")
    _add_angles(source)
    _add_times(source)
    return source


def _check_shape(file: File, name: str, source: Level1) -> None:
    if file.variable(name).shape != source.shape:
        rows, columns = source.shape
        raise LandlightError(f"In {file.path}, '{name}' is not {rows} x {columns} pixels.")


def _image(file: File, name: str, source: Level1, dtype: Any = np.float32) -> Read:
    """Return a reader of the physical values of a variable that has the product's shape."""
    _check_shape(file, name, source)
    return file.values(name, dtype)


def _add_positions(source: Level1, places: File) -> None:
    latitude = _image(places, "latitude", source, float)
    longitude = _image(places, "longitude", source, float)
    source.pixels = positions(latitude, longitude)
    if "altitude" in places.contents:
        source.pixels["height"] = _image(places, "altitude", source)


def _add_bands(source: Level1, radiances: list[Path]) -> None:
    instrument = _optional(source.path, "instrument_data")
    for path in radiances:
        number, wavelength = beam.band_of(path.stem) or (0, 0)
        flux: float | Read = 0
        if instrument:
            _check_shape(instrument, "detector_index", source)
            detector = instrument.numbers("detector_index")
            flux = partial(_flux, _by_detector(instrument, "solar_flux", number), detector)
            wavelength = float(np.nanmedian(_by_detector(instrument, "lambda0", number)))
        radiance = _image(File(path), path.stem, source)
        source.bands[number] = Band(wavelength, radiance, flux)


def _add_angles(source: Level1) -> None:
    file = _optional(source.path, "tie_geometries")
    if file is None:
        return
    source.ties = {ours: file.whole(name) for ours, name in _ANGLES.items()}
    tie_rows, tie_columns = source.ties["sza"].shape
    row_step = _tie_step(file, "rows", tie_rows, source.shape[0])
    column_step = _tie_step(file, "columns", tie_columns, source.shape[1])
    source.tie_places = row_step * np.arange(tie_rows), column_step * np.arange(tie_columns)


def _add_times(source: Level1) -> None:
    file = _optional(source.path, "time_coordinates")
    if file is None:
        return
    microseconds = file.variable("time_stamp")
    if microseconds.shape == (source.shape[0],):
        source.times = microseconds.values / 1e6


def _optional(folder: Path, stem: str) -> File | None:
    path = folder / f"{stem}.nc"
    return File(path) if path.is_file() else None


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


def _tie_step(file: File, axis: str, count: int, size: int) -> float:
    """Return the pixels between tie points along the ``rows`` or the ``columns``.

    If neither the file nor the manifest states it, the `count` tie points span the `size` pixels.
    """
    if step := file.contents.attrs.get(_TIE_STEP_ATTRS[axis]):
        return float(step)
    manifest = file.path.with_name(SEN3_MANIFEST)
    text = read_text(manifest, limit=16 << 20) if manifest.is_file() else ""
    if match := re.search(rf"{axis}PerTiePoint>\s*(\d+)", text):
        return float(match[1])
    return (size - 1) / max(count - 1, 1)

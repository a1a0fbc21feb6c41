"""SEN3 folders: OLCI, and the fourth reprocessing of MERIS."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, Request, Scene, read_text
from landlight_meris_ortho.config import SwathConfig
from landlight_meris_ortho.readers import beam, subsets
from landlight_meris_ortho.readers.binary import positions
from landlight_meris_ortho.readers.level1 import Band, Level1, Read, level_2
from landlight_meris_ortho.readers.netcdf import File

_MANIFEST = "xfdumanifest.xml"


def recognises(path: Path) -> bool:
    """Any file of such a folder."""
    folder = path.absolute().parent
    return (folder.suffix.upper() == ".SEN3" or (folder / _MANIFEST).is_file()) and (
        path.suffix == ".nc" or path.name == _MANIFEST
    )


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """The scenes of each folder."""
    for folder in dict.fromkeys(path.absolute().parent for path in paths):
        files = sorted(file for file in folder.iterdir() if recognises(file))
        yield from subsets.scenes_of(partial(read, folder), folder.stem, files, request, config)


def describe(path: Path) -> dict[str, Any]:
    """Type, size, time and place."""
    return subsets.facts(read(path.absolute().parent))


def read(folder: Path) -> Level1:
    """Open a folder. Only the radiances and their positions must be there."""
    radiances = [path for path in sorted(folder.glob("*.nc")) if beam.band_of(path.stem)]
    if not radiances:
        if re.search("_(OL|ME)_2_", folder.name) or any(folder.glob("*_reflectance.nc")):
            raise level_2(folder, "Level-2")
        raise LandlightError(f"{folder} has no MERIS or OLCI radiance, such as Oa01_radiance.nc.")
    places = File(folder / "geo_coordinates.nc")
    rows, columns = (*places.variable("latitude").shape, 0, 0)[:2]
    source = Level1(folder, (rows, columns))
    source.attrs["product_type"] = folder.name[4:12] if folder.name[3:4] == "_" else "SEN3"

    def image(file: File, name: str) -> tuple[File, str]:
        if file.variable(name).shape != source.shape:
            raise LandlightError(f"In {file.path}, '{name}' is not {rows} x {columns} pixels.")
        return file, name

    source.pixels = positions(
        *(File.values(*image(places, n), float) for n in ("latitude", "longitude"))
    )
    if "altitude" in places.contents:
        source.pixels["height"] = File.values(*image(places, "altitude"))
    instrument = _optional(folder, "instrument_data")
    for path in radiances:
        number, wavelength = beam.band_of(path.stem) or (0, 0)
        flux: float | Read = 0
        if instrument:
            detector = File.numbers(*image(instrument, "detector_index"))
            flux = partial(_flux, _of_band(instrument, "solar_flux", number), detector)
            wavelength = float(np.nanmedian(_of_band(instrument, "lambda0", number)))
        source.bands[number] = Band(wavelength, File.values(*image(File(path), path.stem)), flux)
    if file := _optional(folder, "qualityFlags"):
        source.flags = File.numbers(*image(file, "quality_flags"))
        source.bits = file.flag_masks("quality_flags")
    _add_angles_and_times(source)
    return source


def _add_angles_and_times(source: Level1) -> None:
    folder, rows = source.path, source.shape[0]
    if file := _optional(folder, "tie_geometries"):
        source.ties = {
            ours: file.whole(beam.GEOMETRY[ours][1]) for ours in ("sza", "saa", "vza", "vaa")
        }
        source.tie_places = tuple(
            _tie_step(file, axis, count, size) * np.arange(count)
            for axis, count, size in zip(
                ("al", "ac"), source.ties["sza"].shape, source.shape, strict=True
            )
        )
    if (file := _optional(folder, "time_coordinates")) and file.variable("time_stamp").shape == (
        rows,
    ):
        source.times = file.variable("time_stamp").values / 1e6


def _optional(folder: Path, stem: str) -> File | None:
    return File(path) if (path := folder / f"{stem}.nc").is_file() else None


def _of_band(instrument: File, name: str, number: int) -> NDArray[np.float64]:
    table = instrument.whole(name)
    if number > len(table):
        raise LandlightError(f"In {instrument.path}, '{name}' has no band {number}.")
    return table[number - 1]


def _flux(table: NDArray[np.float64], detector: Read, rows: slice, columns: slice) -> NDArray[Any]:
    index = detector(rows, columns)
    return np.where((index >= 0) & (index < len(table)), table.take(index, mode="clip"), np.nan)


def _tie_step(file: File, axis: str, count: int, size: int) -> float:
    """From the file, or else the manifest, or else from the ties spanning the image."""
    if step := file.contents.attrs.get(f"{axis}_subsampling_factor"):
        return float(step)
    manifest, word = file.path.with_name(_MANIFEST), {"al": "rows", "ac": "columns"}[axis]
    text = read_text(manifest, limit=16 << 20) if manifest.is_file() else ""
    match = re.search(rf"{word}PerTiePoint>\s*(\d+)", text)
    return float(match[1]) if match else (size - 1) / max(count - 1, 1)

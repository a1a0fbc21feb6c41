"""Running a control file: the program's raw files in and out, through our own STARFM."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import landlight
from landlight import LandlightError, band_coordinates, check_writable, whole_file
from landlight.rasters import Storage
from landlight_starfm.control_file import ControlFile
from landlight_starfm.stack import Read, make_stack

_MAX_SIDE = 200_000
# Atmospheric correction leaves dark water slightly below zero. That is a measurement, not a fill.
_DARK_TOLERANCE = 500  # counts


@dataclass(frozen=True)
class _RawFiles:
    """Headerless images of one size, and the part of them that is wanted."""

    control: ControlFile
    shape: tuple[int, int]
    rows: range
    columns: range

    def reader(self, path: Path, dtype: str) -> Read:
        step = self.shape[1] * np.dtype(dtype).itemsize
        if not path.is_file():
            raise LandlightError(f"{path}, named in {self.control.path}, does not exist.")
        if (size := path.stat().st_size) != self.shape[0] * step:
            raise LandlightError(
                f"{path} has {size} bytes, but NROWS x NCOLS in {self.control.path} make "
                f"{self.shape[0] * step}; it must hold one band of {np.dtype(dtype).name}."
            )

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            wanted = self.rows[rows]
            lines = np.fromfile(
                path, dtype, len(wanted) * self.shape[1], offset=wanted.start * step
            )
            return lines.reshape(len(wanted), -1)[:, self.columns.start : self.columns.stop][
                :, columns
            ]

        return read

    def image(self, sensor: str, path: Path, mask: Path | None) -> Read:
        fill, (low, high) = _fill(self.control, sensor), _data_range(self.control, sensor)
        read_counts, read_mask = self.reader(path, "<i2"), mask and self.reader(mask, "u1")

        def read(rows: slice, columns: slice) -> NDArray[np.float32]:
            counts = read_counts(rows, columns)
            valid = (
                (counts != fill) & (counts >= low - _DARK_TOLERANCE * (low <= 0)) & (counts <= high)
            )
            if read_mask:
                valid &= read_mask(rows, columns) != 0
            return np.where(valid, np.maximum(counts, low) / 1e4, np.nan)[None].astype(np.float32)

        return read


def _fill(control: ControlFile, sensor: str) -> int:
    return int(control.number(f"{sensor}_FILLV", -32768, 32767, -9999))


def _uncertainty(control: ControlFile, sensor: str) -> float:
    key = f"{sensor}_UNCERTAINTY"
    if 0 < (counts := control.number(key, 0, 9999, 50)) < 1:
        raise control.error(key, "must be in the images' counts, such as 50 for 0.005")
    return int(counts) / 1e4


def _data_range(control: ControlFile, sensor: str) -> tuple[float, float]:
    low, high = control.numbers(f"{sensor}_DATA_RANGE", 2, (0, 10_000))
    if not -32768 <= low < high <= 32767:
        raise control.error(f"{sensor}_DATA_RANGE", "must be a low and a high 16-bit value")
    return low, high


def _raw_files(control: ControlFile) -> _RawFiles:
    sizes, spans = [int(control.number(key, 1, _MAX_SIDE)) for key in ("NROWS", "NCOLS")], []
    for axis, size in zip(("IROW", "ICOL"), sizes, strict=True):
        start = int(control.number(f"START_{axis}", 0, size - 1, 0))
        spans.append(
            range(start, int(control.number(f"END_{axis}", start, size - 1, size - 1)) + 1)
        )
    return _RawFiles(control, (sizes[0], sizes[1]), *spans)


def _settings(control: ControlFile) -> dict[str, Any]:
    distance = int(control.number("MAX_SEARCH_DISTANCE", 0, 1e6, 750))
    return {
        "fuse.rules": "reference",
        "fuse.window": 2 * distance * control.number("USE_SPATIAL_FLAG", 0, 1, 1),
        "fuse.classes": int(control.number("NUM_SLICE_PURE_TEST", 1, 10_000, 40)),
        "fuse.fine_sigma": _uncertainty(control, "LANDSAT"),
        "fuse.coarse_sigma": _uncertainty(control, "MODIS"),
        "fuse.valid_range": [limit / 1e4 for limit in _data_range(control, "LANDSAT")],
    }


def run_control_file(path: Path, *, overwrite: bool = False, dry_run: bool = False) -> list[Path]:
    """Write the predictions that a control file asks for, each with its header, and name them."""
    control = ControlFile.read(path)
    raw, count = _raw_files(control), int(control.number("NUM_IN_PAIRS", 1, 100))
    inputs = [path]

    def images(sensor: str, stem: str, count: int | None) -> list[Read]:
        files = control.files(f"{stem}_{sensor}_FNAME", count)
        masks = control.optional_files(f"{stem}_{sensor}_MASK", len(files))
        inputs.extend(filter(None, (*files, *masks)))
        return [raw.image(sensor, file, mask) for file, mask in zip(files, masks, strict=True)]

    pairs = list(
        zip(images("LANDSAT", "IN_PAIR", count), images("MODIS", "IN_PAIR", count), strict=True)
    )
    targets = images("MODIS", "IN_PDAY", None)
    maps = list(filter(None, control.optional_files("IN_PAIR_CLASSIFICATION_MAP", count)))
    if len(maps) not in (0, count):
        raise control.error("IN_PAIR_CLASSIFICATION_MAP", "needs a map for every pair, or none")
    classes = [raw.reader(file, "u1") for file in maps]
    outputs = control.files("OUT_PDAY_LANDSAT_FNAME", len(targets))
    pipeline = landlight.Pipeline.load("fusion", settings=_settings(control))
    pixel_size = control.number("RESOLUTION", 1e-3, 1e6, 30)
    taken = {file.resolve() for file in (*inputs, *maps)}
    for file in (name for output in outputs for name in (output, _header(output))):
        if file.resolve() in taken:
            raise control.error(
                "OUT_PDAY_LANDSAT_FNAME", f"would overwrite {file}, which this run uses"
            )
        taken.add(file.resolve())
        check_writable(file, overwrite=overwrite)
    band = xr.Dataset(coords=band_coordinates(["b1"], [np.nan]))
    shape = (len(raw.rows), len(raw.columns))
    for target, output in zip(targets, [] if dry_run else outputs, strict=False):
        stack = make_stack(pairs, target, band, shape, pixel_size, classes=classes)
        (result,) = landlight.run(pipeline, stack.assign_attrs(landlight_scene=output.name))
        _write(result["fuse"]["reflectance"].variable[0], output, raw, overwrite)
    return outputs


def _header(output: Path) -> Path:
    return Path(f"{output}.hdr")


def _write(image: xr.Variable, output: Path, raw: _RawFiles, overwrite: bool) -> None:
    storage = Storage("<i2", 1e-4, fill=_fill(raw.control, "LANDSAT"))
    header = {
        "samples": len(raw.columns),
        "lines": len(raw.rows),
        "x start": raw.columns.start,
        "y start": raw.rows.start,
        "bands": 1,
        "header offset": 0,
        "data type": 2,
        "interleave": "bsq",
        "byte order": 0,
        "data ignore value": storage.fill,
    }
    with (
        landlight.task(f"write {output.name}") as update,
        whole_file(output, overwrite=overwrite) as pixels,
        whole_file(_header(output), overwrite=overwrite) as text,
        pixels.open("wb") as file,
    ):
        for top in range(0, len(image), 256):
            file.write(storage.encode(image[top : top + 256].values).tobytes())
            update(top / len(image))
        text.write_text(
            "".join(["ENVI\n", *(f"{key} = {value}\n" for key, value in header.items())])
        )

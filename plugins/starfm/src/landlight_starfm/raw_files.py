"""The headerless images that the authors' STARFM program reads and writes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, task, whole_file
from landlight.rasters import Storage
from landlight_starfm.control_file import ControlFile
from landlight_starfm.stack import Read

COUNTS = 1e4  # in a reflectance of 1

_MAX_SIDE = 200_000  # pixels
_WRITTEN_ROWS = 256
_INT16_MIN = -32768
_INT16_MAX = 32767
# Atmospheric correction leaves dark water slightly below zero. That is a measurement, not a fill.
_DARK_TOLERANCE = 500  # counts


@dataclass(frozen=True)
class RawFiles:
    """The size of a control file's images, and the part of them that is wanted.

    Attributes:
        control: The control file.
        shape: The numbers of rows and columns in each input file.
        rows: The rows that are wanted.
        columns: The columns that are wanted.
    """

    control: ControlFile
    shape: tuple[int, int]
    rows: range
    columns: range

    @classmethod
    def of(cls, control: ControlFile) -> Self:
        """Take the sizes from a control file."""
        height = int(control.number("NROWS", 1, _MAX_SIDE))
        width = int(control.number("NCOLS", 1, _MAX_SIDE))
        rows = _wanted_span(control, "IROW", height)
        columns = _wanted_span(control, "ICOL", width)
        return cls(control, (height, width), rows, columns)

    def reader(self, path: Path, dtype: str) -> Read:
        """Return the function that reads (y, x) windows of the wanted part, as plain numbers."""
        height, width = self.shape
        row_bytes = width * np.dtype(dtype).itemsize
        if not path.is_file():
            raise LandlightError(f"{path}, named in {self.control.path}, does not exist.")
        size = path.stat().st_size
        if size != height * row_bytes:
            raise LandlightError(
                f"{path} has {size} bytes, but NROWS x NCOLS in {self.control.path} make "
                f"{height * row_bytes}; it must hold one band of {np.dtype(dtype).name}."
            )

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            file_rows = self.rows[rows]
            file_columns = self.columns[columns]
            offset = file_rows.start * row_bytes
            numbers = np.fromfile(path, dtype, len(file_rows) * width, offset=offset)
            return numbers.reshape(-1, width)[:, file_columns.start : file_columns.stop]

        return read

    def image(self, sensor: str, path: Path, mask: Path | None) -> Read:
        """Return the function that reads (1, y, x) windows of reflectance, NaN where invalid.

        Args:
            sensor: ``LANDSAT`` or ``MODIS``, whose fill and data range apply.
            path: A file of 16-bit counts.
            mask: A file of bytes that are 0 where the image is not to be used.
        """
        fill = _fill_value(self.control, sensor)
        low, high = data_range(self.control, sensor)
        least_valid = low - _DARK_TOLERANCE if low <= 0 else low
        read_counts = self.reader(path, "<i2")
        read_mask = self.reader(mask, "u1") if mask else None

        def read(rows: slice, columns: slice) -> NDArray[np.float32]:
            counts = read_counts(rows, columns)
            valid = (counts != fill) & (counts >= least_valid) & (counts <= high)
            if read_mask:
                valid &= read_mask(rows, columns) != 0
            reflectance = np.where(valid, np.maximum(counts, low) / COUNTS, np.nan)
            return reflectance[None].astype(np.float32)

        return read

    def write(self, image: xr.Variable, output: Path, overwrite: bool) -> None:
        """Write a (y, x) image of reflectance as 16-bit counts, with an ENVI header."""
        storage = Storage("<i2", 1 / COUNTS, fill=_fill_value(self.control, "LANDSAT"))
        header = [
            "ENVI",
            f"samples = {len(self.columns)}",
            f"lines = {len(self.rows)}",
            f"x start = {self.columns.start}",
            f"y start = {self.rows.start}",
            "bands = 1",
            "header offset = 0",
            "data type = 2",
            "interleave = bsq",
            "byte order = 0",
            f"data ignore value = {storage.fill}",
        ]
        with (
            task(f"write {output.name}") as update,
            whole_file(output, overwrite=overwrite) as image_path,
            whole_file(header_of(output), overwrite=overwrite) as header_path,
            image_path.open("wb") as file,
        ):
            for top in range(0, len(image), _WRITTEN_ROWS):
                strip = image[top : top + _WRITTEN_ROWS].values
                file.write(storage.encode(strip).tobytes())
                update(top / len(image))
            header_path.write_text("\n".join(header) + "\n")


def header_of(output: Path) -> Path:
    """Return the path of the ENVI header that goes with an output."""
    return Path(f"{output}.hdr")


def data_range(control: ControlFile, sensor: str) -> tuple[float, float]:
    """Return the least and the greatest valid count of ``LANDSAT`` or ``MODIS``."""
    key = f"{sensor}_DATA_RANGE"
    low, high = control.numbers(key, 2, default=(0, 10_000))
    if not _INT16_MIN <= low < high <= _INT16_MAX:
        raise control.error(key, "must be a low and a high 16-bit value")
    return low, high


def _fill_value(control: ControlFile, sensor: str) -> int:
    return int(control.number(f"{sensor}_FILLV", _INT16_MIN, _INT16_MAX, default=-9999))


def _wanted_span(control: ControlFile, axis: str, size: int) -> range:
    first = int(control.number(f"START_{axis}", 0, size - 1, default=0))
    last = int(control.number(f"END_{axis}", first, size - 1, default=size - 1))
    return range(first, last + 1)

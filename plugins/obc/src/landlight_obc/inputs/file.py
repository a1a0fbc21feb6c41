"""Reading checked variables from a file of counts. docs/obc.md has the format."""

import re
import traceback
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, damaged
from landlight_obc.description import Instrument, has_duplicates
from landlight_obc.inputs import units
from landlight_obc.inputs.layout import Sizes, arranged

FORMAT_ATTRIBUTE = "obc_format"
FORMAT = 1
MAX_VALUES = 100_000_000

_CHARACTER_DIMENSION = re.compile("str|char|len", re.IGNORECASE)
_NETCDF3_SIGNATURES = (b"CDF\x01", b"CDF\x02")


def text(value: Any) -> str:
    """Return an attribute or a name as a string, even if it is stored as bytes."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)


def is_netcdf3(path: Path) -> bool:
    """Tell whether a file is classic NetCDF, with 32-bit or 64-bit offsets."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _NETCDF3_SIGNATURES


def _open(path: Path) -> xr.Dataset:
    try:
        if is_netcdf3(path):
            return xr.open_dataset(path, engine="scipy", decode_cf=False, cache=False)
        return xr.open_dataset(
            path, engine="h5netcdf", phony_dims="access", decode_cf=False, cache=False
        )
    except (OSError, ValueError, LookupError, TypeError) as error:
        _release_file(error)
        raise damaged(path, error) from error


def _release_file(error: Exception) -> None:
    """Let SciPy close a file that it failed to open, which the error's frames keep mapped."""
    _, *finished = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    # The innermost frame goes first, since the file cannot close while its arrays exist.
    for frame in reversed(finished):
        frame.clear()


def read_header(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a file's attributes and the shape of each of its variables, without reading more."""
    if is_netcdf3(path):
        with _open(path) as contents:
            variables = contents.variables.items()
            return dict(contents.attrs), {str(name): item.shape for name, item in variables}
    try:
        with h5py.File(path) as file:
            shapes = {name: getattr(item, "shape", "") for name, item in file.items()}
            return dict(file.attrs), shapes
    except OSError as error:
        raise damaged(path, error) from error


def start_time(attrs: Mapping[Any, Any], path: Path) -> datetime:
    """Return the time in UTC at which a file begins. A file of a newer format is refused."""
    version = np.ravel(attrs.get(FORMAT_ATTRIBUTE, FORMAT))[0]
    if text(version).strip() not in ("1", "1.0"):
        raise LandlightError(f"{path} has a newer format than this landlight reads; upgrade.")
    return _parse_time(text(attrs.get("time_coverage_start", "")), path)


def _parse_time(written: str, path: Path) -> datetime:
    try:
        moment = datetime.fromisoformat(written.strip())
    except ValueError as error:
        raise LandlightError(
            f"{path} needs the attribute time_coverage_start, such as 2000-06-11T04:00:00Z."
        ) from error
    if moment.tzinfo:
        return moment.astimezone(UTC).replace(tzinfo=None)
    return moment


class CountsFile:
    """This opens a sequence or a file of plain counts, and reads its variables on demand."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.contents = _open(path)
        self.start = start_time(self.contents.attrs, path)

    def __contains__(self, name: str) -> bool:
        return name in self.contents.variables

    def variable(self, name: str, *layouts: Sizes) -> xr.Variable:
        """Return a variable, not yet read, in the first of the `layouts` that it fits."""
        if name not in self:
            raise LandlightError(f"{self.path} lacks the variable '{name}'; see docs/obc.md.")
        stored = self.contents.variables[name]
        for sizes in layouts:
            variable = arranged(stored, sizes)
            if variable is not None:
                return variable
        wanted = ", ".join(f"{dim}: {size or 'any'}" for dim, size in layouts[0].items())
        raise LandlightError(
            f"In {self.path}, '{name}' has the shape {stored.shape} on {stored.dims}, not "
            f"({wanted}); check --instrument, and name the dimensions and any single camera."
        )

    def unit(self, name: str) -> str:
        """Return the ``units`` of a variable, or an empty string."""
        return text(self.contents.variables[name].attrs.get("units", ""))

    def values(self, name: str, *layouts: Sizes) -> NDArray[Any]:
        """Read a variable as floats, with NaN for its fill and with radians turned to degrees."""
        variable = self.variable(name, *layouts)
        if variable.size > MAX_VALUES or variable.dtype.kind not in "biuf":
            raise LandlightError(
                f"In {self.path}, '{name}' must be at most {MAX_VALUES:,} numbers."
            )
        try:
            packed = xr.Dataset({"values": variable})
            unpacked = xr.decode_cf(packed, decode_times=False, decode_timedelta=False)
            values = unpacked["values"].values.astype(float)
        except OSError as error:
            raise damaged(self.path, error) from error
        values[np.abs(values) > 1e30] = np.nan  # NetCDF's default fill
        if self.unit(name).startswith("rad"):
            return np.degrees(values)
        return values

    def seconds(self, name: str, *layouts: Sizes) -> NDArray[Any]:
        """Read times as seconds after the file's start, whatever their own unit and epoch."""
        values = self.values(name, *layouts)
        unit, _, epoch = self.unit(name).partition(" since ")
        seconds = values * units.seconds(unit, self.path)
        if epoch:
            origin = _parse_time(epoch.removesuffix("UTC"), self.path)
            seconds += (origin - self.start).total_seconds()
        return seconds

    def indices(self, part: str, instrument: Instrument) -> list[int]:
        """Return the instrument's index of each ``camera``, ``band``, ``diode`` or ``panel``."""
        names = self._names(part)
        if names is not None:
            try:
                return [instrument.index(part, name) for name in names]
            except ValueError as error:
                raise LandlightError(
                    f"{self.path} does not fit {instrument.name}: {error}."
                ) from error
        if part == "band" and "band" in self and self.contents["band"].min() > 100:
            return self._bands_by_wavelength(instrument)
        return list(range(len(instrument.names(part))))

    def _names(self, part: str) -> list[str] | None:
        for variable in (f"{part}_name", part):
            if variable in self and self.contents[variable].dtype.kind in "OSUT":
                names = _strings(self.contents.variables[variable])
                if has_duplicates(names):
                    raise LandlightError(f"{self.path} has a {part} twice.")
                return names
        # A file of one camera may name it in an attribute.
        attribute = self.contents.attrs.get(part)
        if part == "camera" and isinstance(attribute, str | bytes) and self.contents["dn"].ndim < 4:
            return [text(attribute).strip()]
        return None

    def _bands_by_wavelength(self, instrument: Instrument) -> list[int]:
        centres = np.array([band.centre for band in instrument.bands])
        wavelengths = np.ravel(self.contents["band"].values)
        nearest = [int(np.abs(centres - wavelength).argmin()) for wavelength in wavelengths]
        if len(set(nearest)) < len(nearest):
            raise LandlightError(
                f"The band wavelengths of {self.path} are not those of {instrument.name}."
            )
        return nearest


def _strings(variable: xr.Variable) -> list[str]:
    """Return the names in a variable: one or several, as strings or as rows of characters."""
    stored: Any = np.atleast_1d(variable.values)
    is_one_row = variable.ndim == 1 and _CHARACTER_DIMENSION.search(str(variable.dims[0]))
    if variable.ndim > 1 or (is_one_row and variable.dtype == "S1"):
        stored = [b"".join(row) for row in np.atleast_2d(stored)]
    return [text(name).strip() for name in stored]

"""HDF-EOS2 grid files, read through pyhdf. Needs ``landlight-core[hdf4]``."""

import re
import struct
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyhdf.V
import pyhdf.VS  # noqa: F401  (HDF.vgstart and HDF.vstart need these two loaded)
from numpy.typing import NDArray
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD

from landlight.errors import LandlightError

__all__ = ["GridFile", "is_hdf4", "open_grid_file"]

_LIBRARY = threading.RLock()  # HDF4 is not thread-safe
_DESCRIPTOR = np.dtype([("tag", ">u2"), ("ref", ">u2"), ("offset", ">i4"), ("length", ">i4")])
_NULL_TAG = 1


def is_hdf4(path: Path) -> bool:
    """Whether a file starts as HDF4 files do."""
    with path.open("rb") as file:
        return file.read(4) == b"\x0e\x03\x13\x01"


@contextmanager
def open_grid_file(path: Path) -> Iterator["GridFile"]:
    """Open a file. Within, whatever the library cannot read is an error that names the file."""
    _check_length(path)
    with _LIBRARY:
        try:
            with ExitStack() as closers:
                yield GridFile(path, closers)
        except HDF4Error as error:
            raise _damaged(path, str(error)) from error


class GridFile:
    """An open file; see `open_grid_file`."""

    def __init__(self, path: Path, closers: ExitStack) -> None:
        self.path, self._closers = path, closers
        self._sd = SD(str(path))
        closers.callback(self._sd.end)

    def attribute(self, name: str) -> Any:
        """A file attribute, or None. Text comes without its padding."""
        attribute = self._sd.attr(name)
        try:
            attribute.index()
        except HDF4Error:
            return None
        value = attribute.get()
        return value.rstrip("\0") if isinstance(value, str) else value

    def inventory(self, name: str) -> str | None:
        """The value of an object in the granule's core metadata, such as ``LOCALGRANULEID``."""
        pattern = rf"\bOBJECT\s*=\s*{name}\s(?:(?!END_OBJECT).)*?\bVALUE\s*=\s*(\"[^\"]*\"|\S+)"
        match = re.search(pattern, self._core_metadata, re.DOTALL)
        return re.sub(r"\n\s*", "", match[1]).strip('"') if match else None

    @cached_property
    def _core_metadata(self) -> str:
        names = ("coremetadata", "CoreMetadata.0", "coremetadata.0", "OldCoreMetadata.0")
        return str(next(filter(None, map(self.attribute, names)), ""))

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of every field."""
        return {name: tuple(info[1]) for name, info in self._sd.datasets().items()}

    def read(self, field: str, *window: slice) -> NDArray[Any]:
        """A field, cut along its first axes by slices that have a start and a stop."""
        if field not in self.shapes:
            raise LandlightError(f"{self.path} has no field '{field}'; get the whole product.")
        dataset = self._sd.select(field)
        try:
            spans = [*window, *(slice(0, size) for size in self.shapes[field][len(window) :])]
            count = [int(span.stop - span.start) for span in spans]
            if np.prod(count) == 1:  # pyhdf misreads a single unsigned value
                return np.asarray(dataset.get())[tuple(spans)]
            return np.reshape(dataset.get([int(span.start) for span in spans], count), count)
        except ValueError as error:  # how pyhdf reports data that will not inflate
            raise _damaged(self.path, f"cannot read '{field}'") from error
        finally:
            dataset.endaccess()

    def corners(self, field: str) -> tuple[float, float, float, float]:
        """The outer edges of a field's grid in metres: left, top, right, bottom."""
        for grid in str(self.attribute("StructMetadata.0")).split("GridName=")[1:]:
            found = re.findall(r"(?:UpperLeftPoint|LowerRight)Mtrs=\(([-\d.]+),([-\d.]+)\)", grid)
            if f'DataFieldName="{field}"' in grid and len(found) == 2:
                (left, top), (right, bottom) = found
                return float(left), float(top), float(right), float(bottom)
        raise LandlightError(
            f"{self.path} does not say where '{field}' lies; get the whole product."
        )

    def grid_attribute(self, grid: str, name: str) -> Any:
        """An attribute of one grid. Grids may each have their own under the same name."""
        groups, tables = self._interfaces
        for group in self._members(self._grids.get(grid), HC.DFTAG_VG):
            with _attached(groups, group) as opened:
                holds_attributes = opened._name == "Grid Attributes"
            for reference in self._members(group if holds_attributes else None, HC.DFTAG_VH):
                with _attached(tables, reference) as table:
                    if table._name == name:
                        return table.read()[0][0]
        raise LandlightError(f"{self.path} has no '{name}' in '{grid}'; get the whole product.")

    def records(self, name: str) -> list[list[Any]]:
        """The records of a table (a Vdata); none if there is no such table."""
        tables = self._interfaces[1]
        if not (reference := tables.find(name)):
            return []
        with _attached(tables, reference) as table:
            return list(table[:]) if table._nrecs else []

    @cached_property
    def _interfaces(self) -> tuple[Any, Any]:
        file = HDF(str(self.path))
        self._closers.callback(file.close)
        groups, tables = file.vgstart(), file.vstart()
        self._closers.callback(groups.end)
        self._closers.callback(tables.end)
        return groups, tables

    @cached_property
    def _grids(self) -> dict[str, int]:
        """Reference numbers by name. A dimension or a field may share a grid's name."""
        grids: dict[str, int] = {}
        groups, reference = self._interfaces[0], -1
        while True:
            try:
                reference = groups.getid(reference)
            except HDF4Error:  # the end of the list
                return grids
            with _attached(groups, reference) as group:
                if group._class == "GRID":
                    grids[group._name] = reference

    def _members(self, group: int | None, tag: int) -> list[int]:
        if group is None:
            return []
        with _attached(self._interfaces[0], group) as opened:
            return [reference for found, reference in opened.tagrefs() if found == tag]


@contextmanager
def _attached(interface: Any, reference: int) -> Iterator[Any]:
    item = interface.attach(reference)
    try:
        yield item
    finally:
        item.detach()


def _check_length(path: Path) -> None:
    """Follow the file's own index to its end: the library opens many a truncated file gladly."""
    size, offset, seen = path.stat().st_size, 4, set()
    with path.open("rb") as file:
        while offset:
            file.seek(offset)
            head = file.read(6)
            count, following = struct.unpack(">HI", head) if len(head) == 6 else (0, offset)
            index = file.read(count * _DESCRIPTOR.itemsize)
            seen.add(offset)
            if len(index) < count * _DESCRIPTOR.itemsize or following in seen:
                raise _damaged(path, "its index is cut short")
            entries = np.frombuffer(index, _DESCRIPTOR)
            entries = entries[entries["tag"] != _NULL_TAG]
            end = (entries["offset"].astype(np.int64) + entries["length"]).max(initial=0)
            if end > size:
                raise _damaged(path, f"it has {size} bytes of at least {end}")
            offset = following


def _damaged(path: Path, cause: str) -> LandlightError:
    return LandlightError(f"{path} is truncated or damaged ({cause}); download it again.")

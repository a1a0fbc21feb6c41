"""The process in which the HDF4 library runs, so that a file which crashes it harms nothing else.

It is started as a script, and imports nothing of landlight. Requests and answers are pickles.
"""

import os
import pickle
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyhdf.V
import pyhdf.VS  # noqa: F401  (HDF.vgstart and HDF.vstart need these two loaded)
from numpy.typing import NDArray
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD

_CPU_SECONDS = 30  # for one request; damaged files can send the library round in circles


class _Interfaces(NamedTuple):
    """The library's ways into a file's groups (Vgroups) and tables (Vdatas)."""

    groups: Any
    tables: Any


class _File:
    """An open file. A request names one of its methods."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._closers = ExitStack()
        is_utf_8 = path == path.encode(errors="replace").decode()
        if not is_utf_8:  # pyhdf takes no other names
            descriptor = os.open(path, os.O_RDONLY)
            self._closers.callback(os.close, descriptor)
            self._path = f"/dev/fd/{descriptor}"
        self._sd = SD(self._path)
        self._closers.callback(self._sd.end)

    def close(self) -> None:
        self._closers.close()

    def attribute(self, name: str) -> Any:
        """Return a global attribute, or None if there is none of that name."""
        attribute = self._sd.attr(name)
        try:
            attribute.index()
        except HDF4Error:
            return None
        value = attribute.get()
        return value.rstrip("\0") if isinstance(value, str) else value

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape of each field, by its name."""
        fields = self._sd.datasets()
        return {name: tuple(shape) for name, (_dims, shape, *_) in fields.items()}

    def read(self, field: str, start: list[int], count: list[int]) -> NDArray[Any]:
        """Read `count` values along each axis of a field, beginning at `start`."""
        dataset = self._sd.select(field)
        try:
            if np.prod(count) == 1:  # pyhdf misreads a single unsigned value
                window = tuple(slice(index, index + 1) for index in start)
                return np.asarray(dataset.get())[window]
            return np.reshape(dataset.get(start, count), count)
        except ValueError as error:  # how pyhdf reports data that will not inflate
            raise HDF4Error(f"cannot read '{field}'") from error
        finally:
            dataset.endaccess()

    def reference(self, field: str) -> int:
        """Return the reference number of a field."""
        dataset = self._sd.select(field)
        try:
            return int(dataset.ref())
        finally:
            dataset.endaccess()

    def written_chunks(self, reference: int) -> list[tuple[list[int], int]]:
        """Return the indices and the reference number of every chunk in a table of chunks."""
        with _attached(self._interfaces.tables, reference) as table:
            records = table[:] if table._nrecs else []
        return [(np.ravel(origin).tolist(), chunk) for origin, _, chunk in records]

    def grid_attribute(self, grid: str, name: str) -> Any:
        """Return an attribute of an HDF-EOS grid, or None if there is none of that name."""
        groups, tables = self._interfaces
        for group in self._members(self._grids.get(grid), HC.DFTAG_VG):
            with _attached(groups, group) as opened:
                if opened._name != "Grid Attributes":
                    continue
            for reference in self._members(group, HC.DFTAG_VH):
                with _attached(tables, reference) as table:
                    if table._name == name:
                        return table.read()[0][0]
        return None

    def records(self, name: str) -> list[list[Any]]:
        """Return the records of a table, and none if there is no table of that name."""
        tables = self._interfaces.tables
        reference = tables.find(name)
        if not reference:
            return []
        with _attached(tables, reference) as table:
            return list(table[:]) if table._nrecs else []

    @cached_property
    def _interfaces(self) -> _Interfaces:
        file = HDF(self._path)
        self._closers.callback(file.close)
        groups = file.vgstart()
        tables = file.vstart()
        self._closers.callback(groups.end)
        self._closers.callback(tables.end)
        return _Interfaces(groups, tables)

    @cached_property
    def _grids(self) -> dict[str, int]:
        """The reference number of each grid, by a name that a field or dimension may share."""
        grids: dict[str, int] = {}
        groups = self._interfaces.groups
        reference = -1  # before the first
        while True:
            try:
                reference = groups.getid(reference)
            except HDF4Error:  # the end of the list
                return grids
            with _attached(groups, reference) as group:
                if group._class == "GRID":
                    grids[group._name] = reference

    def _members(self, group: int | None, tag: int) -> list[int]:
        """Return the reference numbers of those members of a group that have a tag."""
        if group is None:
            return []
        with _attached(self._interfaces.groups, group) as opened:
            return [reference for found, reference in opened.tagrefs() if found == tag]


@contextmanager
def _attached(interface: Any, reference: int) -> Iterator[Any]:
    item = interface.attach(reference)
    try:
        yield item
    finally:
        item.detach()


def _serve() -> None:
    """Answer each request with a value and a fault, of which one at least is None."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when its input does
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the library prints must not get among the answers
    file = None
    while True:
        method, *arguments = pickle.load(sys.stdin.buffer)
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        value = fault = None
        try:
            if method == "open":
                file = _File(*arguments)
            else:
                value = getattr(file, method)(*arguments)
        except Exception as error:
            fault = str(error) or type(error).__name__
        pickle.dump((value, fault), answers, protocol=5)
        answers.flush()


if __name__ == "__main__":
    with suppress(EOFError):
        _serve()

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
from typing import Any

import numpy as np
import pyhdf.V
import pyhdf.VS  # noqa: F401  (HDF.vgstart and HDF.vstart need these two loaded)
from numpy.typing import NDArray
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD

_CPU_SECONDS = 30  # for one request; damaged files can send the library round in circles


class _File:
    def __init__(self, path: str) -> None:
        self._path, self._closers = path, ExitStack()
        if path != path.encode(errors="replace").decode():  # pyhdf takes only names in UTF-8
            descriptor = os.open(path, os.O_RDONLY)
            self._closers.callback(os.close, descriptor)
            self._path = f"/dev/fd/{descriptor}"
        self._sd = SD(self._path)
        self._closers.callback(self._sd.end)

    def close(self) -> None:
        self._closers.close()

    def attribute(self, name: str) -> Any:
        attribute = self._sd.attr(name)
        try:
            attribute.index()
        except HDF4Error:
            return None
        value = attribute.get()
        return value.rstrip("\0") if isinstance(value, str) else value

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: tuple(info[1]) for name, info in self._sd.datasets().items()}

    def read(self, field: str, start: list[int], count: list[int]) -> NDArray[Any]:
        dataset = self._sd.select(field)
        try:
            if np.prod(count) == 1:  # pyhdf misreads a single unsigned value
                return np.asarray(dataset.get())[tuple(slice(i, i + 1) for i in start)]
            return np.reshape(dataset.get(start, count), count)
        except ValueError as error:  # how pyhdf reports data that will not inflate
            raise HDF4Error(f"cannot read '{field}'") from error
        finally:
            dataset.endaccess()

    def reference(self, field: str) -> int:
        dataset = self._sd.select(field)
        try:
            return int(dataset.ref())
        finally:
            dataset.endaccess()

    def written_chunks(self, reference: int) -> list[tuple[list[int], int]]:
        """Return the indices and the reference number of every chunk in a table of chunks."""
        with _attached(self._interfaces[1], reference) as table:
            records = table[:] if table._nrecs else []
        return [(np.ravel(origin).tolist(), chunk) for origin, _, chunk in records]

    def grid_attribute(self, grid: str, name: str) -> Any:
        groups, tables = self._interfaces
        for group in self._members(self._grids.get(grid), HC.DFTAG_VG):
            with _attached(groups, group) as opened:
                holds_attributes = opened._name == "Grid Attributes"
            for reference in self._members(group if holds_attributes else None, HC.DFTAG_VH):
                with _attached(tables, reference) as table:
                    if table._name == name:
                        return table.read()[0][0]
        return None

    def records(self, name: str) -> list[list[Any]]:
        tables = self._interfaces[1]
        if not (reference := tables.find(name)):
            return []
        with _attached(tables, reference) as table:
            return list(table[:]) if table._nrecs else []

    @cached_property
    def _interfaces(self) -> tuple[Any, Any]:
        file = HDF(self._path)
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


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when its input does
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the library prints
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

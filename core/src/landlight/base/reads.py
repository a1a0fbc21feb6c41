"""Watching which files are read while a product is made.

Python's audit hook reports every file that Python opens. A C library opens files unseen, so
whoever calls one reports them with `depends_on`.
"""

import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from landlight.base.cache import cache_folder
from landlight.base.context import setting
from landlight.base.files import PathLike
from landlight.base.stamps import ABSENT, SIDECAR_ENDINGS, stamp

# Code is watched by its digest, and a sidecar counts in the stamp of its image.
_IGNORED_ENDINGS = (".py", ".pyc", ".nbi", ".nbc", *SIDECAR_ENDINGS)
_IGNORED_PARTS = ("__pycache__", ".dist-info", ".egg-info")
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev/null", "/dev/urandom", "/usr/share/zoneinfo")


@dataclass(eq=False)
class Reads:
    """What was read for some piece of work.

    Attributes:
        stamps: The stamp of each file when it was first opened, by its absolute path. A file that
            was looked for in vain is among them.
        owners: For a file that was reached through another, such as a VRT's tile, that other.
        plugins: The plugins whose readers were used.
        written: The files that the work made itself, which are no inputs.
    """

    stamps: dict[str, str] = field(default_factory=dict)
    owners: dict[str, str] = field(default_factory=dict)
    plugins: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)

    def lasting(self) -> dict[str, str]:
        """Return the stamps, without those of folders and of temporary files that have gone."""
        stamps = self.stamps.copy()
        return {
            file: state for file, state in stamps.items() if state == ABSENT or Path(file).is_file()
        }

    def include(self, other: "Reads") -> None:
        """Add what was read for an earlier part of the same work."""
        self.stamps.update(other.stamps)
        self.plugins.update(other.plugins)


watchers: ContextVar[tuple[Reads, ...] | None] = ContextVar("watchers", default=None)
"""Those who watch this thread, the outermost first."""

_all_watchers: list[Reads] = []


@contextmanager
def watching() -> Iterator[Reads]:
    """Collect the files that are read within a ``with`` block."""
    _install_hook()
    reads = Reads()
    _all_watchers.append(reads)
    try:
        with setting(watchers, (*(watchers.get() or ()), reads)):
            yield reads
    finally:
        _all_watchers.remove(reads)


@contextmanager
def unwatched() -> Iterator[None]:
    """Read files for bookkeeping, on which no product depends."""
    with setting(watchers, ()):
        yield


def depends_on(*files: PathLike) -> None:
    """Report files that the product in hand is made from, so that a rerun notices their change.

    Files that are opened by Python or by landlight's helpers are noticed anyway. Call this for
    one that a C library opens, and for one whose contents you keep from an earlier scene. A file
    need not exist: its arrival then counts as a change. Outside a run this does nothing.

    Examples:
        >>> depends_on("coefficients.h5")
    """
    for file in files:
        _note(os.path.abspath(file))  # noqa: PTH100 (it also removes "..")


def note_parts(owner: Path, parts: Iterable[PathLike]) -> None:
    """Report the files that are read as parts of another."""
    whole = os.path.abspath(owner)  # noqa: PTH100
    for part in map(os.path.abspath, parts):
        _note(part)
        if part != whole:
            for reads in _current():
                reads.owners[part] = whole


def note_plugin(name: str) -> None:
    """Report that the code of a plugin is used."""
    for reads in _current():
        reads.plugins.add(name)


def is_news(file: Path) -> bool:
    """Return whether someone is watching who does not know of this file yet."""
    name = os.path.abspath(file)  # noqa: PTH100
    return any(name not in reads.stamps for reads in _current())


def files_read() -> list[Path]:
    """Return the files that the work of this thread has read so far."""
    return [Path(file) for reads in watchers.get() or () for file in reads.stamps.copy()]


def _current() -> tuple[Reads, ...]:
    """Return the watchers. A thread that a plugin started could be working for any of them."""
    own = watchers.get()
    return tuple(_all_watchers) if own is None else own


def _note(file: str) -> None:
    unaware = [one for one in _current() if file not in one.stamps and file not in one.written]
    if not unaware or _is_ignored(file):
        return
    with unwatched():
        state = stamp(file)
    for reads in unaware:
        reads.stamps[file] = state


def _is_ignored(file: str) -> bool:
    if file.endswith(_IGNORED_ENDINGS) or any(part in file for part in _IGNORED_PARTS):
        return True
    return (file + os.sep).startswith(_ignored_folders())


@cache
def _ignored_folders() -> tuple[str, ...]:
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    archives = [entry for entry in sys.path if entry.endswith(".zip")]
    folders = [*_SYSTEM_FOLDERS, *libraries, *archives, site.getusersitepackages()]
    return tuple(f"{folder}{os.sep}" for folder in (*folders, cache_folder("")))


@cache
def _install_hook() -> None:
    _ignored_folders()  # finding them opens files, which the hook must not do
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _all_watchers:
        return
    # An error here would come out of the caller's `open`. A descriptor gives a TypeError.
    with suppress(TypeError, ValueError, OSError):
        path, _mode, flags = arguments
        file = os.path.abspath(os.fsdecode(path))  # noqa: PTH100
        if flags & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC):
            for reads in _current():
                reads.written.add(file)
        else:
            _note(file)

"""One run at a time on each scene of an output folder."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from landlight.base import atomic
from landlight.base.context import setting

_ENDING, _LOCK = ".claim", "lock"


class BusyError(Exception):
    """Another run is at work on the scene."""


@contextmanager
def claim(folder: Path, scene: str, *, wait: bool) -> Iterator[None]:
    """Hold a scene's lock, which ends with the process. Temporary files go into its folder."""
    own = folder / f".{scene}{_ENDING}"
    try:
        lock, is_locked = _locked(own, wait)
    except OSError as error:
        raise atomic.unwritable(folder, error) from error
    try:
        # Without locks, runs may do a scene twice, but each file still appears whole.
        with setting(atomic.staging, own if is_locked else None):
            _empty(own)
            yield
    finally:
        with lock, suppress(OSError):
            _empty(own)
            (own / _LOCK).unlink()
            own.rmdir()


def sweep(folder: Path) -> None:
    """Remove what killed runs left."""
    for own in folder.glob(f".*{_ENDING}"):
        with suppress(Exception), claim(folder, own.name[1 : -len(_ENDING)], wait=False):
            pass


def _empty(own: Path) -> None:
    for file in own.glob("*"):
        if file.name != _LOCK:
            file.unlink(missing_ok=True)


def _locked(own: Path, wait: bool) -> tuple[BinaryIO, bool]:
    while True:  # the last holder may remove the file and its folder under us
        own.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError, FileExistsError), ExitStack() as stack:
            own.mkdir(exist_ok=True)
            lock = stack.enter_context((own / _LOCK).open("ab"))
            is_locked = _lock(lock, wait)
            if os.path.samestat(os.fstat(lock.fileno()), (own / _LOCK).stat()):
                stack.pop_all()
                return lock, is_locked
        if own.is_file():
            raise NotADirectoryError(f"{own} is in the way")


def _lock(file: BinaryIO, wait: bool) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError as error:
        raise BusyError from error
    except OSError:  # some cluster file systems have no locks
        return False
    return True

"""Locks that let only one run at a time work on a scene of an output folder.

Each lock is a file in a hidden folder of its own, which also takes the scene's temporary files.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from landlight.base import atomic
from landlight.base.context import setting

_FOLDER_SUFFIX = ".claim"
_LOCK_NAME = "lock"


class BusyError(Exception):
    """Another run is at work on the scene."""


@contextmanager
def scene_lock(folder: Path | None, scene: str, *, wait: bool) -> Iterator[None]:
    """Hold the lock of a scene. The system releases it if the process is killed.

    Args:
        folder: The output folder. Without one, there is nothing to lock.
        scene: The name of the scene.
        wait: Whether to wait for another run that holds the lock, or to raise `BusyError`.
    """
    if folder is None:
        yield
        return
    lock_folder = folder / f".{scene}{_FOLDER_SUFFIX}"
    try:
        lock_file, is_locked = _acquire(lock_folder, wait)
    except OSError as error:
        raise atomic.unwritable(folder, error) from error
    try:
        # Without locks, runs may do a scene twice, but each file still appears whole.
        with setting(atomic.staging, lock_folder if is_locked else None):
            _remove_temporary_files(lock_folder)
            yield
    finally:
        with lock_file, suppress(OSError):
            if not is_locked:
                lock_file.close()  # Windows deletes no open file, and NFS would keep it renamed
            _remove_temporary_files(lock_folder)
            (lock_folder / _LOCK_NAME).unlink()
        with suppress(OSError):
            lock_folder.rmdir()


def remove_abandoned(folder: Path) -> None:
    """Remove the locks and temporary files that killed runs left in an output folder."""
    for lock_folder in folder.glob(f".*{_FOLDER_SUFFIX}"):
        scene = lock_folder.name.removeprefix(".").removesuffix(_FOLDER_SUFFIX)
        with suppress(Exception), scene_lock(folder, scene, wait=False):
            pass  # releasing a lock clears its folder


def _remove_temporary_files(lock_folder: Path) -> None:
    for file in lock_folder.glob("*"):
        if file.name != _LOCK_NAME:
            file.unlink(missing_ok=True)


def _acquire(lock_folder: Path, wait: bool) -> tuple[BinaryIO, bool]:
    """Return the open lock file, and whether the file system could lock it."""
    path = lock_folder / _LOCK_NAME
    while True:  # the last holder may remove the file and its folder under us
        lock_folder.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError, FileExistsError), ExitStack() as stack:
            lock_folder.mkdir(exist_ok=True)
            lock_file = stack.enter_context(path.open("ab"))
            is_locked = _lock(lock_file, wait)
            is_still_there = os.path.samestat(os.fstat(lock_file.fileno()), path.stat())
            if is_still_there:
                stack.pop_all()
                return lock_file, is_locked
        if lock_folder.is_file():
            raise NotADirectoryError(f"{lock_folder} is in the way")


def _lock(file: BinaryIO, wait: bool) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    mode = fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB
    try:
        fcntl.flock(file, mode)
    except BlockingIOError as error:
        raise BusyError from error
    except OSError:  # some cluster file systems have no locks
        return False
    return True

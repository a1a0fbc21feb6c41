"""The settings that are proper only when the whole process is one command."""

import atexit
import codecs
import gc
import glob
import io
import os
import signal
import sys
from collections.abc import Sequence

from landlight.base import dask_import
from landlight.base.strips import ONE_THREAD_EACH
from landlight.spec import registry

# Python's default is 10. A command's imports cause about 50 collections of the middle generation.
_COLLECTIONS_BEFORE_A_FULL_ONE = 100


def set_up() -> None:
    """Prepare the process. This comes before any plugin or numerical library is imported."""
    for variable, value in ONE_THREAD_EACH.items():
        os.environ.setdefault(variable, value)
    # No file is changed in place, so HDF5's locks protect nothing, and some file systems have none.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    _let_any_name_be_printed()
    # Unwind on a kill, so that no temporary file stays.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    _spare_the_garbage_collector()


def leave_out_dask() -> None:
    """Keep xarray from importing dask, if it is certain that no dask array will be made.

    None of the project's commands makes one. A third party's plugin may, and so may a notebook
    that runs a command in its own process and then carries on.
    """
    if _was_started_for_this_command() and not registry.installed().has_third_parties:
        dask_import.hide()


def _spare_the_garbage_collector() -> None:
    """Skip the searches through all the libraries' objects, while they load and at the exit.

    Young objects are collected as often as ever, so that a long run needs no more memory.
    """
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, _COLLECTIONS_BEFORE_A_FULL_ONE)
    atexit.register(gc.freeze)


def _was_started_for_this_command() -> bool:
    arguments = sys.argv[1:]
    return bool(arguments) and sys.orig_argv[-len(arguments) :] == arguments


def _let_any_name_be_printed() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        is_utf8 = codecs.lookup(sys.stdout.encoding).name == "utf-8"
        sys.stdout.reconfigure(errors="surrogateescape" if is_utf8 else "backslashreplace")


def with_patterns_expanded(arguments: Sequence[str]) -> list[str]:
    """Expand ``*`` and ``?`` in the names of files, which the shells of Windows leave to us."""
    expanded = []
    for argument in arguments:
        matches: list[str] = []
        if sys.platform == "win32" and ("*" in argument or "?" in argument):
            pattern = argument.replace("[", "[[]")  # brackets are plain characters there
            matches = sorted(glob.glob(pattern))  # noqa: PTH207 (the pattern may be absolute)
        expanded += matches or [argument]
    return expanded

"""Helper processes that run the HDF4 library. It is neither thread-safe nor crash-proof."""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from landlight.base.errors import LandlightError

_idle: dict[int, list["Helper"]] = {}  # by process, since a fork must not share its parent's


class LibraryError(Exception):
    """The HDF4 library could not do something, or died of it."""


class Helper:
    """A process that runs the HDF4 library, with at most one open file."""

    def __init__(self) -> None:
        if not find_spec("pyhdf"):
            raise LandlightError("HDF4 files need pyhdf; run: pip install pyhdf")
        search_path = os.pathsep.join(filter(None, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("_helper.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
        )

    def __call__(self, method: str, *arguments: Any) -> Any:
        """Have the process call one of its methods, and return the result."""
        requests = self.process.stdin
        answers = self.process.stdout
        assert requests is not None
        assert answers is not None
        try:
            pickle.dump((method, *arguments), requests)
            requests.flush()
            value, fault = pickle.load(answers)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise LibraryError("it crashed the HDF4 library") from error
        if fault is not None:
            raise LibraryError(fault)
        return value

    def stop(self) -> None:
        """End the process."""
        with suppress(OSError), self.process:
            self.process.kill()


@contextmanager
def opened(path: Path) -> Iterator[Helper]:
    """Lend a helper that has the file open. One that has met an error is not trusted again."""
    idle = _idle.setdefault(os.getpid(), [])
    try:
        helper = idle.pop()
    except IndexError:
        helper = Helper()
    if helper.process.poll() is not None:
        helper.stop()
        helper = Helper()
    try:
        helper("open", str(path.absolute()))
        yield helper
        helper("close")
    except BaseException:
        helper.stop()
        raise
    idle.append(helper)


@atexit.register
def _stop_all() -> None:
    for helper in _idle.pop(os.getpid(), []):
        helper.stop()

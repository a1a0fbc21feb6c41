"""Sparing a command the import of dask, unless it uses workers.

Wherever dask is installed, xarray imports dask.array and much of scipy to make its first variable.
"""

import sys


def hide() -> None:
    """Make dask look as if it were not installed, unless it or xarray has been imported.

    xarray remembers this, and cannot hold dask arrays for the rest of the process. So this is only
    for a process in which no code will make one.
    """
    if "xarray" not in sys.modules:
        # Python's import system takes None to mean that there is no such module.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def allow() -> None:
    """Let dask be imported again. Workers are processes of their own, and never had it hidden."""
    if "dask" in sys.modules and sys.modules["dask"] is None:
        del sys.modules["dask"]

"""HDF-EOS grid files, for plugins that read them.

Opening an HDF4 file needs ``landlight-core[hdf4]``. The other parts serve HDF5 files too, and need
no more than the core.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from landlight.formats.hdf4.grid_file import GridFile, is_hdf4, open_grid_file
from landlight.formats.land_tiles.observations import CellObservations

if TYPE_CHECKING:
    from landlight.formats.land_tiles.sinusoidal import noon_zenith, sinusoidal_grid

__all__ = [
    "CellObservations",
    "GridFile",
    "is_hdf4",
    "noon_zenith",
    "open_grid_file",
    "sinusoidal_grid",
]


def __getattr__(name: str) -> Any:
    """Import the grid's functions on first use, since `is_hdf4` must do without xarray."""
    if name in ("noon_zenith", "sinusoidal_grid"):
        return getattr(import_module("landlight.formats.land_tiles.sinusoidal"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

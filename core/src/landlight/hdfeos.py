"""HDF-EOS grid files, for plugins that read them.

Opening an HDF4 file needs ``landlight-core[hdf4]``. The other parts serve HDF5 files too, and need
no more than the core.
"""

from landlight.formats.hdf4.grid_file import GridFile, is_hdf4, open_grid_file
from landlight.formats.land_tiles.observations import CellObservations
from landlight.formats.land_tiles.sinusoidal import noon_zenith, sinusoidal_grid

__all__ = [
    "CellObservations",
    "GridFile",
    "is_hdf4",
    "noon_zenith",
    "open_grid_file",
    "sinusoidal_grid",
]

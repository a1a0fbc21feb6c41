"""HDF-EOS2 grid files, for plugins that read them. This needs ``landlight-core[hdf4]``."""

from landlight.formats.hdf4.grid_file import GridFile, is_hdf4, open_grid_file

__all__ = ["GridFile", "is_hdf4", "open_grid_file"]

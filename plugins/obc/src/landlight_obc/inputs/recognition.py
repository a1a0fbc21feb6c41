"""Telling whether a file holds a calibration sequence or counts.

Every input of every run is asked about, so this module does not import the reader.
"""

from pathlib import Path

import h5py

from landlight_obc.inputs.file import FORMAT_ATTRIBUTE, is_netcdf3, read_header


def recognises(path: Path) -> bool:
    """Tell whether a file is marked as this format, or has counts with offsets or currents."""
    if not (h5py.is_hdf5(path) or is_netcdf3(path)):
        return False
    attrs, variables = read_header(path)
    if FORMAT_ATTRIBUTE in attrs:
        return True
    return "dn" in variables and ("dn_0" in variables or "current" in variables)

"""Telling whether a file is MISR's.

Every input of every run is asked about, so this module imports the reader only for likely files.
"""

from pathlib import Path

import h5py

from landlight.hdfeos import is_hdf4
from landlight_misr import names


def recognises(file: Path) -> bool:
    """Tell whether this is a MISR file of a product that the reader knows, or is named as one."""
    if names.of_file(file):
        return True
    if not (names.is_from_archive(file) or is_hdf4(file) or h5py.is_hdf5(file)):
        return False
    from landlight_misr import granules

    return granules.recognises(file)

"""Telling the formats apart by a file's name and first bytes.

Every input of every run is shown to these functions, so this module imports no heavy library.
"""

import re
import zipfile
from pathlib import Path

SEN3_MANIFEST = "xfdumanifest.xml"

_ENVISAT_START = b'PRODUCT="'
_ENVISAT_TYPE_LENGTH = 10
_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"\x89HDF")


def is_envisat(path: Path) -> bool:
    """Accept a MERIS image product of any level, so that the reader can refuse it by name."""
    return bool(re.fullmatch(r"MER_\w{4}[012]\w", envisat_product_type(path)))


def is_dimap(path: Path) -> bool:
    """Accept a ``.dim`` file or one of its arrays, which would otherwise pass for ENVI images."""
    return dimap_document(path) is not None


def is_sen3(path: Path) -> bool:
    """Accept the manifest or any NetCDF file of a SEN3 folder, or such a folder in a zip file."""
    if is_zip(path):
        return _holds_sen3(path)
    if path.suffix != ".nc" and path.name != SEN3_MANIFEST:
        return False
    folder = path.absolute().parent
    return folder.suffix.upper() == ".SEN3" or (folder / SEN3_MANIFEST).is_file()


def is_zip(path: Path) -> bool:
    """Tell whether a file has the name of a zip archive."""
    return path.suffix.lower() == ".zip"


def _holds_sen3(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(".SEN3/" in name.upper() for name in archive.namelist())
    except zipfile.BadZipFile:
        # A broken download is accepted by its name, so that the reader can call it damaged.
        return bool(re.match(r"(S3._OL|ENV_ME)_1_", path.name))


def is_swath_netcdf(path: Path) -> bool:
    """Accept a NetCDF file that has latitude and longitude on two dimensions."""
    if _first_bytes(path, 4) not in _NETCDF_STARTS:
        return False
    # Only the variables tell a swath from another NetCDF file, so this one has to be opened.
    from landlight_meris_ortho.readers.swath_netcdf import has_positions

    return has_positions(path)


def envisat_product_type(path: Path) -> str:
    """Return a type such as ``MER_RR__1P``, or an empty string if the file is not ENVISAT's."""
    start = _first_bytes(path, len(_ENVISAT_START) + _ENVISAT_TYPE_LENGTH)
    if not start.startswith(_ENVISAT_START):
        return ""
    return start.removeprefix(_ENVISAT_START).decode("ascii", "replace")


def dimap_document(path: Path) -> Path | None:
    """Return the ``.dim`` file that a file is or belongs to, if there is one."""
    if path.suffix.lower() == ".dim":
        return path
    for folder in path.parents[:2]:
        if folder.suffix == ".data":
            document = folder.with_suffix(".dim")
            return document if document.is_file() else None
    return None


def _first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)

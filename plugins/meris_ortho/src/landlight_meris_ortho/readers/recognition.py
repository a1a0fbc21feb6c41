"""Telling the formats apart by a file's name and first bytes.

Every input of every run is shown to these functions, so this module imports no heavy library.
"""

import re
import zipfile
from pathlib import Path, PurePosixPath

SEN3_MANIFEST = "xfdumanifest.xml"

_ENVISAT_START = b'PRODUCT="'
_ENVISAT_TYPE_LENGTH = 10
_SYN_TYPE = "_SY_2_SYN_"
_SYN_BANDS = "Syn_*_reflectance.nc"
_SYN_FILE = re.compile(r"(Syn_\w+|tiepoints_\w+|flags|geolocation|time)\.nc|xfdumanifest\.xml")
_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"\x89HDF")


def is_envisat(path: Path) -> bool:
    """Accept a MERIS image product of any level, so that the reader can refuse it by name."""
    return bool(re.fullmatch(r"MER_\w{4}[012]\w", envisat_product_type(path)))


def is_dimap(path: Path) -> bool:
    """Accept a ``.dim`` file or one of its arrays, which would otherwise pass for ENVI images."""
    return dimap_document(path) is not None


def is_sen3(path: Path) -> bool:
    """Accept the manifest or any NetCDF file of a SEN3 folder, or such a folder in a zip file.

    SYN products are left to their own reader.
    """
    if is_zip(path):
        return _holds_sen3(path)
    if path.suffix != ".nc" and path.name != SEN3_MANIFEST:
        return False
    folder = path.absolute().parent
    is_product = folder.suffix.upper() == ".SEN3" or (folder / SEN3_MANIFEST).is_file()
    return is_product and not _is_syn_folder(folder)


def is_syn(path: Path) -> bool:
    """Accept any file of a Sentinel-3 SYN product, or such a product in a zip file."""
    if is_zip(path):
        return _holds_syn(path)
    return bool(_SYN_FILE.fullmatch(path.name)) and _is_syn_folder(path.absolute().parent)


def _is_syn_folder(folder: Path) -> bool:
    is_named_so = _SYN_TYPE in folder.name and folder.suffix.upper() == ".SEN3"
    return is_named_so or any(folder.glob(_SYN_BANDS))


def is_zip(path: Path) -> bool:
    """Tell whether a file has the name of a zip archive."""
    return path.suffix.lower() == ".zip"


def _holds_sen3(path: Path) -> bool:
    names = _names_in(path)
    if names is None:
        # A broken download is accepted by its name, so that the reader can call it damaged.
        return bool(re.match(r"(S3._OL|ENV_ME)_1_", path.name))
    return any(".SEN3/" in name.upper() for name in names) and not _holds_syn(path)


def _holds_syn(path: Path) -> bool:
    names = _names_in(path)
    if names is None:
        return _SYN_TYPE in path.name
    return any(PurePosixPath(name).match(_SYN_BANDS) for name in names if name)


def _names_in(path: Path) -> list[str] | None:
    """Return the names in a zip file, or None if it is broken."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except zipfile.BadZipFile:
        return None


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

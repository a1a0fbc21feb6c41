"""Naming the format of a file that landlight cannot use, so that it is not taken for damaged."""

import re
from dataclasses import dataclass
from pathlib import Path

_HEAD_BYTES = 1024

_TO_GEOTIFF = "convert it to GeoTIFF, as with gdal_translate"
_TO_NETCDF = "save its images as GeoTIFF or as NetCDF, with their map coordinates"
_TO_CSV = "save it as CSV"
_UNPACK = "unpack it, and name the files that it holds"
_NAME_THE_DATA = "name the file of data that it belongs to"
_CONVERT_OR_PLUGIN = "export its images as GeoTIFF, or install a plugin that reads this product"


@dataclass(frozen=True)
class FileFormat:
    """A sort of file, and what to do with one.

    Attributes:
        noun: What it is, in words that can follow "is".
        advice: The way forward, as a command to the user.
        start: A regular expression that the first bytes of such a file match, if there is one.
        endings: The endings that tell it, for a format without a telling start.
    """

    noun: str
    advice: str
    start: bytes = b""
    endings: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.noun}; {self.advice}"


_TEXT_START = rb"(?:\xef\xbb\xbf)?\s*"  # a byte-order mark and white space may come first

WEB_PAGE = FileFormat(
    "a web page",
    "if it was meant to be data, the download gave a login or error page, so get it again",
    start=_TEXT_START + rb"(?i:<!doctype html|<html)",
)
SERVER_ERROR = FileFormat(
    "a server's error message",
    "the download failed, so get it again",
    start=_TEXT_START + rb"(?:<\?xml[^>]*>\s*)?<Error>",
)
LFS_POINTER = FileFormat(
    "a Git LFS pointer in place of the data",
    "get the data with git lfs pull",
    start=rb"version \S*git-lfs",
)
FAILED_DOWNLOADS = (WEB_PAGE, SERVER_ERROR, LFS_POINTER)

# The formats of files that readers take. Such a file that cannot be opened may well be damaged.
_TIFF = FileFormat("a TIFF image", _TO_GEOTIFF, rb"II[*+]\0|MM\0[*+]")
_HDF5 = FileFormat(
    "an HDF5 or NetCDF-4 file of an unknown product", _CONVERT_OR_PLUGIN, rb"\x89HDF"
)
_HDF4 = FileFormat("an HDF4 file of an unknown product", _CONVERT_OR_PLUGIN, rb"\x0e\x03\x13\x01")
_NETCDF3 = FileFormat(
    "a NetCDF-3 file of an unknown product", _CONVERT_OR_PLUGIN, b"CDF[\x01\x02\x05]"
)
_JPEG2000 = FileFormat("a JPEG 2000 image", _TO_GEOTIFF, rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51")
_ZIP = FileFormat("a zip archive of no known product", _UNPACK, rb"PK\x03\x04|PK\x05\x06")
_GZIP = FileFormat("a gzip file of no known product", _UNPACK, rb"\x1f\x8b")
READABLE = (_TIFF, _HDF5, _HDF4, _NETCDF3, _JPEG2000, _ZIP, _GZIP)

_ERDAS = FileFormat("an ERDAS Imagine image", _TO_GEOTIFF, rb"EHFA_HEADER_TAG")
_ENVI_HEADER = FileFormat("the header of an ENVI image", _NAME_THE_DATA, _TEXT_START + rb"ENVI\s")
_ESRI_RAW = FileFormat("a raw image with Esri's header, which is not ENVI's", _TO_GEOTIFF)
_RAW_ENDINGS = (".bil", ".bip", ".bsq", ".bin", ".dat", ".img", ".raw", ".flt")
_TEXT = re.compile(rb"[^\x00-\x08\x0e-\x1f]*")  # no control characters but white space

# The first that fits is taken, so a special case stands before the general one.
_BY_CONTENT = (
    *FAILED_DOWNLOADS,
    FileFormat("an OpenDocument file", _TO_CSV, rb"PK(?s:.*)vnd\.oasis\.opendocument"),
    FileFormat("a file of NumPy arrays", _TO_NETCDF, rb"PK\x03\x04(?s:.{26})[\w-]+\.npy"),
    *READABLE,
    FileFormat("an ENVISAT file of an unknown product", _CONVERT_OR_PLUGIN, rb'PRODUCT="'),
    FileFormat("a GRIB file", _TO_GEOTIFF, rb"GRIB"),
    _ERDAS,
    FileFormat("a PCI Geomatics image", _TO_GEOTIFF, rb"PCIDSK"),
    FileFormat("a NITF image", _TO_GEOTIFF, rb"NITF0|NSIF0"),
    FileFormat("an Esri ASCII grid", _TO_GEOTIFF, _TEXT_START + rb"(?i:ncols\s+\d)"),
    FileFormat("a virtual raster (VRT)", _TO_GEOTIFF, rb"(?s:.*)<VRTDataset"),
    FileFormat("a GeoPackage", "export its images as GeoTIFF", rb"SQLite format 3(?s:.{53})GP"),
    FileFormat("an SQLite database", "export its table as CSV", rb"SQLite format 3"),
    FileFormat(
        "a picture (PNG, JPEG or GIF), which holds colours and no measurements",
        "use the file that it was drawn from",
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    ),
    FileFormat("a PDF document", "name a file of data", rb"%PDF-"),
    FileFormat("a NumPy array", _TO_NETCDF, rb"\x93NUMPY"),
    FileFormat("a MATLAB file", _TO_NETCDF, rb"MATLAB \d"),
    FileFormat("a Parquet table", _TO_CSV, rb"PAR1"),
    FileFormat("a shapefile", "export its points as a CSV table", rb"\0\0\x27\x0a"),
    FileFormat("an Office file of the kind before 2007", _TO_CSV, rb"\xd0\xcf\x11\xe0"),
    FileFormat("a tar archive of no known product", _UNPACK, rb"(?s:.{257})ustar"),
    FileFormat("a bzip2 file", _UNPACK, rb"BZh\d"),
    FileFormat("an xz file", _UNPACK, rb"\xfd7zXZ"),
    FileFormat("a Zstandard file", _UNPACK, rb"\x28\xb5\x2f\xfd"),
    FileFormat("a 7-Zip archive", _UNPACK, rb"7z\xbc\xaf"),
    FileFormat("a RAR archive", _UNPACK, rb"Rar!"),
    _ENVI_HEADER,
    FileFormat("an XML file", _NAME_THE_DATA, _TEXT_START + rb"<\?xml|<PAMDataset"),
)
_BY_ENDING = (
    FileFormat(
        "part of a Zarr store",
        "open the store with xarray, and give the dataset to landlight.run",
        endings=(".zarr",),
    ),
    FileFormat("a GeoJSON file", "export its points as a CSV table", endings=(".geojson",)),
    FileFormat("a JSON file", _NAME_THE_DATA, endings=(".json",)),
    FileFormat(
        "a file of settings", "name a pipeline first, and the data after it", endings=(".toml",)
    ),
    FileFormat("an Idrisi image", _TO_GEOTIFF, endings=(".rst", ".rdc")),
    FileFormat("a SAGA grid", _TO_GEOTIFF, endings=(".sdat", ".sgrd")),
    FileFormat("a grid of R or Surfer", _TO_GEOTIFF, endings=(".grd", ".gri")),
    FileFormat("a file of R's", _TO_NETCDF, endings=(".rds", ".rdata", ".rda")),
    FileFormat(
        "a file that describes an image",
        _NAME_THE_DATA,
        endings=(".hdr", ".prj", ".tfw", ".aux", ".met"),
    ),
    FileFormat(
        "taken for raw pixels without an ENVI header",
        "put its .hdr file beside it, or " + _TO_GEOTIFF,
        endings=_RAW_ENDINGS,
    ),
)


def format_by_content(path: Path) -> FileFormat | None:
    """Return the format that a file's first bytes show, or None if they show none."""
    return _format_of_head(head_of(path))


def head_of(path: Path) -> bytes:
    """Return the first bytes of a file, or none if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""


def header_names(name: str) -> list[str]:
    """Return the names that the header of a raw image may have."""
    stems = (name, name.removesuffix(Path(name).suffix))
    return [f"{stem}.{ending}" for stem in stems for ending in ("hdr", "HDR")]


def is_envi_image(name: str, head: bytes, header_head: bytes) -> bool:
    """Tell whether a file holds the pixels that a header of its name describes.

    Args:
        name: The file's name.
        head: Its first bytes.
        header_head: The first bytes of the header.
    """
    if not re.match(_ENVI_HEADER.start, header_head):
        return False
    found = _format_of_head(head)
    # Pixels can begin with any bytes, and so can look like text or like a short signature.
    if Path(name).suffix.lower() in ("", *_RAW_ENDINGS):
        return found is not _ERDAS
    return found is None and not _TEXT.fullmatch(head)


def _format_of_head(head: bytes) -> FileFormat | None:
    for candidate in _BY_CONTENT:
        if re.match(candidate.start, head):
            return candidate
    return None


def _has_esri_header(path: Path) -> bool:
    heads = [head_of(Path(header)) for header in header_names(str(path))]
    return any(re.search(rb"(?im)^\s*ncols\s+\d", head) for head in heads)


def format_of(path: Path) -> FileFormat | None:
    """Return the format that a file's first bytes show, or else the one that its ending tells."""
    if by_content := format_by_content(path):
        return by_content
    if path.suffix.lower() in _RAW_ENDINGS and _has_esri_header(path):
        return _ESRI_RAW
    endings = {path.suffix.lower()}
    if any(folder.suffix.lower() == ".zarr" for folder in path.parents):
        endings = {".zarr"}
    for candidate in _BY_ENDING:
        if not endings.isdisjoint(candidate.endings):
            return candidate
    return None

"""Telling the files of a product by their names. This module is light, as every run asks it."""

import re
import zipfile
from pathlib import Path, PurePath
from typing import TypeVar

AnyPath = TypeVar("AnyPath", bound=PurePath)

IMAGE = re.compile(
    r"""
    (?: (?:L2A_)? T(?P<tile>\d\d[A-Z]{3}) _ (?P<time>\d{8}T\d{6}) _ )?  # not in Earth Search's
    (?P<layer> B0[1-9] | B1[0-2] | B8A | SCL | TCI | AOT | WVP | PVI )
    (?: _ (?P<resolution>[126]0) m )?
    \. (?P<format> jp2 | tiff? )
    """,
    re.IGNORECASE | re.VERBOSE,
)
DETECTOR_MASK = re.compile(r"(?:MSK_)?DETFOO_(?P<band>B\w\w)\.(?:jp2|tiff?)", re.IGNORECASE)
XML = re.compile(r"(MTD_MSIL(2A|1C)|MTD_TL|((granule|product)[_-])?metadata)\.xml", re.IGNORECASE)
PRODUCT_NAME = re.compile(
    r"""
    S2[A-Z] _ (?:
        MSIL(?:2A|1C) _ \d{8}T\d{6}                                # ESA, Planetary Computer
        | T?\d\d?[A-Z]{3} _ \d{8} (?: T\d{6} | _\d+ ) _ L(?:2A|1C)  # Earth Search
        | OPER_MSI_L(?:2A|1C)_TL                                   # a tile's own identifier
    )
    """,
    re.VERBOSE,
)
MAX_METADATA_BYTES = 20_000_000

_SIDE_FILE = re.compile(
    r"""
    (?: MSK_\w+ | DETFOO_\w+ | QUALIT_\w+ | CLASSI_B00 | (?:CLD|SNW)_[26]0m | L2A_PVI )
        \. (?: jp2 | tiff? | gml )
    | (?: thumbnail | preview | rendered_preview ) \. (?: jpg | jp2 | png | tif )
    | (?: tileinfo(?:_metadata)? | productinfo ) \.json
    | manifest\.safe
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SAFE_FOLDERS = {"AUX_DATA", "DATASTRIP", "HTML", "QI_DATA", "rep_info"}
_SAFE_DEPTH = 5  # the folders from a SAFE folder down to its deepest file
_SUBFOLDER = re.compile(r"R[126]0m|qi")


def recognises(path: Path) -> bool:
    """Return whether a file is part of a Sentinel-2 product, or is a zip file that holds one.

    Level-1C is recognised too, so that it is refused by name. So are a product's previews and
    masks, which would otherwise be taken for images of their own.
    """
    if is_zip(path):
        return _holds_product(path)
    if _has_telling_name(path.name):
        return True
    if XML.fullmatch(path.name):
        return _is_sentinel2_xml(path)
    if IMAGE.fullmatch(path.name) or _SIDE_FILE.fullmatch(path.name):
        return _is_product_folder(root_of(path.absolute()))
    if path.suffix.lower() == ".json":
        return _is_item(path) and _has_images(path.parent)
    return _is_safe_paperwork(path.absolute())


def is_zip(path: Path) -> bool:
    """Return whether a file is named as a zip file."""
    return path.suffix.lower() == ".zip"


def root_of(path: AnyPath) -> AnyPath:
    """Return the top folder of the product that a file belongs to, on disk or in a zip file."""
    for folder in path.parents[:_SAFE_DEPTH]:
        if folder.name in ("GRANULE", "DATASTRIP"):
            return folder.parent
        if folder.suffix.upper() == ".SAFE":
            return folder
    folder = path.parent
    if _SUBFOLDER.fullmatch(folder.name) or folder.name in _SAFE_FOLDERS:
        return folder.parent
    return folder


def may_be_item(name: str, content: bytes) -> bool:
    """Return whether a JSON file seems to be the STAC item of a Sentinel-2 product."""
    if PRODUCT_NAME.match(name):
        return True
    return b'"assets"' in content and b"S2MSI" in content and b'"features"' not in content


def _has_telling_name(name: str) -> bool:
    """Return whether a file's name alone shows that it is of Sentinel-2."""
    if name.upper() in ("MTD_MSIL2A.XML", "MTD_MSIL1C.XML"):
        return True
    image = IMAGE.fullmatch(name)
    if not image or not image["tile"]:
        return False
    return bool(image["resolution"]) or image["format"].lower() == "jp2"


def _holds_product(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [PurePath(name) for name in archive.namelist()]
    except zipfile.BadZipFile:
        return bool(PRODUCT_NAME.match(path.name))  # reading it will say that it is damaged
    for member in members:
        if _has_telling_name(member.name) or member.name == "granule_metadata.xml":
            return True
        folder_name = root_of(member).name or path.name
        if IMAGE.fullmatch(member.name) and PRODUCT_NAME.match(folder_name):
            return True
    return False


def _head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _is_sentinel2_xml(path: Path) -> bool:
    if path.name.upper() == "MTD_TL.XML":
        return True
    return bool(re.search(rb"Level-(2A|1C)_(Tile_ID|User_Product)", _head(path, 1000)))


def _is_item(path: Path) -> bool:
    return may_be_item(path.name, _head(path, 1_000_000))


def _has_images(folder: Path) -> bool:
    files = [*folder.iterdir(), *folder.glob("R?0m/*")]
    return any(IMAGE.fullmatch(file.name) for file in files)


def _is_product_folder(folder: Path) -> bool:
    """Return whether anything shows that a folder's ``B04.tif`` is of Sentinel-2."""
    if PRODUCT_NAME.match(folder.name):
        return True
    for file in folder.iterdir():
        if _has_telling_name(file.name) or file.name.upper() in ("SCL.TIF", "SCL.JP2"):
            return True
        if XML.fullmatch(file.name) and _is_sentinel2_xml(file):
            return True
        if file.suffix.lower() == ".json" and file.is_file() and _is_item(file):
            return True
    return False


def _is_safe_paperwork(path: Path) -> bool:
    """Return whether a file is one of the reports, schemas and pictures in a SAFE folder."""
    is_quicklook = path.name.endswith("-ql.jpg")
    is_in_subfolder = not _SAFE_FOLDERS.isdisjoint(path.parts[-3:-1])
    if not (is_quicklook or is_in_subfolder):
        return False
    return _is_product_folder(root_of(path))

"""Access to the XML document of a BEAM-DIMAP product, and to the ENVI arrays that it names."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from landlight import LandlightError, read_text
from landlight_meris_ortho.readers.binary import mapped
from landlight_meris_ortho.readers.decoding import scaled
from landlight_meris_ortho.readers.level1 import Read

_MAX_BYTES = 64 << 20
_ENVI_TYPES = {"1": "u1", "2": "i2", "3": "i4", "4": "f4", "5": "f8", "12": "u2", "13": "u4"}
_ENVI_BYTE_ORDERS = {"0": "<", "1": ">"}


class Document:
    """A parsed ``.dim`` file. Whatever is missing or wrong in it raises an error that names it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = path.with_suffix(".data")
        text = read_text(path, limit=_MAX_BYTES, encoding="iso-8859-1")
        if "<!DOCTYPE" in text:
            raise self.damaged("it declares XML entities")
        try:
            self.root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
        except ElementTree.ParseError as error:
            raise self.damaged(f"it is not valid XML ({error})") from error
        # The folder keeps its old name in the document when users rename both.
        link = self.root.find(".//DATA_FILE_PATH")
        if not self.folder.is_dir() and link is not None:
            named = path.parent / Path(link.get("href", "")).parent.name
            if named.suffix == ".data" and named.is_dir():
                self.folder = named

    def damaged(self, cause: str) -> LandlightError:
        """Return the error to raise for a document that cannot be right."""
        return LandlightError(f"{self.path} is damaged: {cause}; get it again.")

    def text(self, tag: str) -> str:
        """Return the text of the first element with a tag, or an empty string."""
        return self.root.findtext(f".//{tag}", "").strip()

    def number(self, element: ElementTree.Element, tag: str, default: str = "") -> float:
        """Return the number in a child of an element."""
        text = element.findtext(tag, default)
        try:
            value = float(text)
            if abs(value) < 1e30 or tag == "NO_DATA_VALUE":
                return value
        except ValueError:
            pass
        raise self.damaged(f"{tag} is {text[:30]!r}, not a number")

    def shape(self, element: ElementTree.Element, prefix: str = "") -> tuple[int, int]:
        """Return the numbers of rows and columns that an element states."""
        rows = self.number(element, f"{prefix}NROWS")
        columns = self.number(element, f"{prefix}NCOLS")
        return int(rows), int(columns)

    def by_name(self, tag: str, key: str) -> dict[str, ElementTree.Element]:
        """Return all the elements with a tag, by the text of their child `key`."""
        return {item.findtext(key, "").strip(): item for item in self.root.iter(tag)}

    def flag_masks(self, name: str) -> dict[str, int]:
        """Return the masks of a flag coding, by the flags' names in lower case."""
        masks = {}
        for flag in self.root.iterfind(f"Flag_Coding[@name='{name}']/Flag"):
            signed_mask = int(self.number(flag, "Flag_Index"))
            masks[flag.findtext("Flag_Name", "").lower()] = signed_mask % 2**32
        return masks

    def array(self, name: str, shape: tuple[int, int]) -> Read:
        """Return a reader of an array's stored numbers, once its size has been checked."""
        path = self.folder / f"{name}.img"
        if not path.is_file():
            raise LandlightError(f"{self.path} lacks its array {path}; copy the whole folder.")
        dtype = self._stored_type(path.with_suffix(".hdr"), shape)
        row_bytes = shape[1] * np.dtype(dtype).itemsize
        size = path.stat().st_size
        if size == 0 or size != shape[0] * row_bytes:
            raise LandlightError(
                f"{path} is truncated or its header is wrong: it has {size} bytes, not "
                f"{shape[0] * row_bytes}; get it again."
            )
        return mapped(path, 0, shape, dtype, row_bytes)

    def _stored_type(self, path: Path, shape: tuple[int, int]) -> str:
        """Return the NumPy type that an ENVI header states. It must state this shape too."""
        text = read_text(path, limit=1 << 20, encoding="iso-8859-1").lower()
        header = dict(re.findall(r"^\s*([a-z ]*?)\s*=\s*(\d+)\s*$", text, re.MULTILINE))
        order = _ENVI_BYTE_ORDERS.get(header.get("byte order", ""))
        dtype = _ENVI_TYPES.get(header.get("data type", ""))
        stated_shape = header.get("lines"), header.get("samples")
        if not order or not dtype or stated_shape != (str(shape[0]), str(shape[1])):
            raise self.damaged(f"{path.stem}.hdr does not describe {shape[0]} x {shape[1]} numbers")
        return order + dtype

    def values(self, info: ElementTree.Element, shape: tuple[int, int], dtype: Any) -> Read:
        """Return a reader of the physical values of the band that `info` describes."""
        numbers = self.array(info.findtext("BAND_NAME", "").strip(), shape)
        scale = self.number(info, "SCALING_FACTOR", "1")
        offset = self.number(info, "SCALING_OFFSET", "0")
        fill = None
        if info.findtext("NO_DATA_VALUE_USED", "").strip() == "true":
            fill = self.number(info, "NO_DATA_VALUE")
        return scaled(numbers, scale, offset, fill, dtype)

    def integers(self, name: str, shape: tuple[int, int]) -> Read:
        """Return a reader of an array that must hold whole numbers."""
        read = self.array(name, shape)
        if read(slice(0, 1), slice(0, 1)).dtype.kind == "f":
            raise self.damaged(f"{name} does not hold whole numbers")
        return read

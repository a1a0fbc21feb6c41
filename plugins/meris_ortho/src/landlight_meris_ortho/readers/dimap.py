"""MERIS Level 1B in BEAM-DIMAP: an XML file, and a folder of raw arrays."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from landlight import LandlightError, Request, Scene, read_text
from landlight_meris_ortho.config import SwathConfig
from landlight_meris_ortho.readers import beam, subsets
from landlight_meris_ortho.readers.binary import mapped, positions, scaled
from landlight_meris_ortho.readers.level1 import Band, Level1, Read, level_2

_MAX_BYTES = 64 << 20
_ENVI_TYPES = {"1": "u1", "2": "i2", "3": "i4", "4": "f4", "5": "f8", "12": "u2", "13": "u4"}


def _document_of(path: Path) -> Path | None:
    """The ``.dim`` file that a file is or belongs to."""
    if path.suffix.lower() == ".dim":
        return path
    folder = next((p for p in path.parents[:2] if p.suffix == ".data"), None)
    return folder.with_suffix(".dim") if folder and folder.with_suffix(".dim").is_file() else None


def recognises(path: Path) -> bool:
    """A ``.dim`` file, or one of its arrays, which would otherwise pass for ENVI images."""
    return _document_of(path) is not None


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """The scenes of each document."""
    for path in {p.resolve(): p for p in filter(None, map(_document_of, paths))}.values():
        data = path.with_suffix(".data").rglob("*")
        files = [path, *sorted(file for file in data if file.suffix in (".img", ".hdr"))]
        yield from subsets.scenes_of(partial(read, path), path.stem, files, request, config)


def describe(path: Path) -> dict[str, Any]:
    """Type, size, time and place."""
    return subsets.facts(read(_document_of(path) or path))


class _Document:
    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, path.with_suffix(".data")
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
            self.folder = named if named.suffix == ".data" and named.is_dir() else self.folder

    def damaged(self, cause: str) -> LandlightError:
        return LandlightError(f"{self.path} is damaged: {cause}; get it again.")

    def text(self, tag: str) -> str:
        return self.root.findtext(f".//{tag}", "").strip()

    def number(self, element: ElementTree.Element, tag: str, default: str = "") -> float:
        text = element.findtext(tag, default)
        try:
            if abs(value := float(text)) < 1e30 or tag == "NO_DATA_VALUE":
                return value
        except ValueError:
            pass
        raise self.damaged(f"{tag} is {text[:30]!r}, not a number")

    def shape(self, element: ElementTree.Element, prefix: str = "") -> tuple[int, int]:
        return int(self.number(element, f"{prefix}NROWS")), int(
            self.number(element, f"{prefix}NCOLS")
        )

    def by_name(self, tag: str, key: str) -> dict[str, ElementTree.Element]:
        return {item.findtext(key, "").strip(): item for item in self.root.iter(tag)}

    def array(self, name: str, shape: tuple[int, int]) -> Read:
        path = self.folder / f"{name}.img"
        if not path.is_file():
            raise LandlightError(f"{self.path} lacks its array {path}; copy the whole folder.")
        text = read_text(path.with_suffix(".hdr"), limit=1 << 20, encoding="iso-8859-1").lower()
        header = dict(re.findall(r"^\s*([a-z ]*?)\s*=\s*(\d+)\s*$", text, re.MULTILINE))
        order = {"0": "<", "1": ">"}.get(header.get("byte order", ""))
        code = header.get("data type", "")
        stated = header.get("lines"), header.get("samples")
        if not order or code not in _ENVI_TYPES or stated != tuple(map(str, shape)):
            raise self.damaged(f"{path.stem}.hdr does not describe {shape[0]} x {shape[1]} numbers")
        row_bytes = shape[1] * np.dtype(_ENVI_TYPES[code]).itemsize
        if not 0 < (size := path.stat().st_size) == shape[0] * row_bytes:
            raise LandlightError(
                f"{path} is truncated or its header is wrong: it has {size} bytes, not "
                f"{shape[0] * row_bytes}; get it again."
            )
        return mapped(path, 0, shape, order + _ENVI_TYPES[code], row_bytes)

    def values(self, info: ElementTree.Element, shape: tuple[int, int], dtype: Any) -> Read:
        used = info.findtext("NO_DATA_VALUE_USED", "").strip() == "true"
        return scaled(
            self.array(info.findtext("BAND_NAME", "").strip(), shape),
            self.number(info, "SCALING_FACTOR", "1"),
            self.number(info, "SCALING_OFFSET", "0"),
            self.number(info, "NO_DATA_VALUE") if used else None,
            dtype,
        )

    def integers(self, name: str, shape: tuple[int, int]) -> Read:
        read = self.array(name, shape)
        if read(slice(0, 1), slice(0, 1)).dtype.kind == "f":
            raise self.damaged(f"{name} does not hold whole numbers")
        return read


def read(path: Path) -> Level1:
    """Open a product, and check every array that it uses against its size."""
    document = _Document(path)
    kind, infos = document.text("PRODUCT_TYPE"), document.by_name("Spectral_Band_Info", "BAND_NAME")
    source = Level1(path, document.shape(document.root, "Raster_Dimensions/"))
    source.attrs["product_type"], source.per_camera = kind, 185 if "_RR" in kind else 740
    if not any(map(beam.band_of, infos)):
        raise level_2(path, f"{'Level-2 ' * bool(re.search('_2[P_]', kind))}({kind[:30]})")
    if not document.folder.is_dir():
        raise LandlightError(
            f"{path} lacks its folder {document.folder.name}; keep the two together."
        )
    for name, info in infos.items():
        if band := beam.band_of(name):
            source.bands[band[0]] = Band(
                document.number(info, "BAND_WAVELEN", "0") or band[1],
                document.values(info, source.shape, np.float32),
                document.number(info, "SOLAR_FLUX", "0"),
            )
    if name := next((name for name in beam.FLAGS if name in infos), ""):
        flags = document.integers(name, source.shape)
        source.flags = lambda rows, columns: flags(rows, columns).astype(np.uint32)
        source.bits = _flag_coding(document, name) or source.bits
    if "detector_index" in infos:
        source.detector = document.integers("detector_index", source.shape)
    for ours, names in beam.GEOMETRY.items():
        if name := next((name for name in names if name in infos), ""):
            source.pixels[ours] = document.values(infos[name], source.shape, float)
    if {"latitude", "longitude"} <= source.pixels.keys():
        source.pixels |= positions(source.pixels["latitude"], source.pixels["longitude"])
    _add_ties(source, document)
    header = {item.get("name", ""): item.text or "" for item in document.root.iter("MDATTR")}
    span = (document.text(f"PRODUCT_SCENE_RASTER_{end}_TIME") for end in ("START", "STOP"))
    source.times = beam.line_times(source.shape[0], next(span), next(span), header)
    return source


def _flag_coding(document: _Document, name: str) -> dict[str, int]:
    return {
        flag.findtext("Flag_Name", "").lower(): int(document.number(flag, "Flag_Index")) % 2**32
        for flag in document.root.iterfind(f"Flag_Coding[@name='{name}']/Flag")
    }


def _add_ties(source: Level1, document: _Document) -> None:
    infos, grids = document.by_name("Tie_Point_Grid_Info", "TIE_POINT_GRID_NAME"), set()
    for ours, names in beam.GEOMETRY.items():
        if name := next((name for name in names if name in infos), ""):
            shape = document.shape(infos[name])
            array = document.array(f"tie_point_grids/{name}", shape)
            source.ties[ours] = array(slice(None), slice(None))
            axes = tuple(
                (
                    count,
                    *(document.number(infos[name], f"{key}_{axis}") for key in ("OFFSET", "STEP")),
                )
                for count, axis in zip(shape, "YX", strict=True)
            )
            grids.add(axes)
            source.tie_places = tuple(
                beam.tie_places(int(n), first, step) for n, first, step in axes
            )
    if len(grids) > 1:
        raise document.damaged("its tie-point grids differ from each other")

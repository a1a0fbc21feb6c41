"""Short texts that tell whether a file has changed, without reading all of it."""

import hashlib
import os
from pathlib import Path
from xml.etree import ElementTree

ABSENT = "absent"

SIDECAR_ENDINGS = (".aux.xml", ".ovr", ".msk")
"""What a GIS adds to the name of an image for its metadata, its overviews and its mask."""

_NEVER_READ_BY_GDAL = (".hdf", ".nc", ".h5", ".csv", ".toml")
_SAMPLE_SIZE = 1 << 16  # bytes


def is_sidecar(file: Path) -> bool:
    """Return whether a file is one that a GIS keeps beside an image."""
    return file.name.lower().endswith(SIDECAR_ENDINGS)


def stamp(file: Path | str) -> str:
    """Return the size and time of change of a file, with what its sidecars add to it."""
    own = _size_and_time(file)
    if own == ABSENT or os.fspath(file).lower().endswith(_NEVER_READ_BY_GDAL):
        return own
    parts = [own]
    for ending in SIDECAR_ENDINGS:
        sidecar = f"{file}{ending}"
        state = _metadata_digest(sidecar) if ending == ".aux.xml" else _size_and_time(sidecar)
        if state != ABSENT:
            parts.append(f"{ending} {state}")
    return " ".join(parts)


def sample_digest(file: Path | str) -> str:
    """Digest the size, start, middle and end of a file, by which it is known after a move."""
    digest = hashlib.sha256()
    try:
        with Path(file).open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            for start in (0, size // 2, max(size - _SAMPLE_SIZE, 0)):
                stream.seek(start)
                digest.update(stream.read(_SAMPLE_SIZE))
    except OSError:
        return ""
    return f"{size} {digest.hexdigest()[:16]}"


def _size_and_time(file: Path | str) -> str:
    try:
        status = os.stat(file)  # noqa: PTH116 (a Path would double the time)
    except (OSError, ValueError):
        return ABSENT
    return f"{status.st_size} {status.st_mtime_ns}"


def _metadata_digest(file: str) -> str:
    """Digest GDAL's metadata file, but for the statistics that merely viewing an image adds."""
    try:
        root = ElementTree.parse(file).getroot()
    except (OSError, ValueError):
        return ABSENT
    except (ElementTree.ParseError, LookupError):
        return _size_and_time(file)
    facts = _facts_in(root)
    if not facts:
        return ABSENT
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _facts_in(element: ElementTree.Element) -> list[object]:
    """Return what an element says, or nothing if it holds only statistics."""
    if element.tag == "Histograms" or element.get("key", "").startswith("STATISTICS_"):
        return []
    facts: list[object] = [found for child in element if (found := _facts_in(child))]
    if text := (element.text or "").strip():
        facts.append(text)
    if not facts and element.tag in ("PAMDataset", "PAMRasterBand", "Metadata"):
        return []
    return [element.tag, sorted(element.attrib.items()), *facts]

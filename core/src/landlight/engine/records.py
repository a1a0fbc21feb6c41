"""The record of how a file was made, and telling our files from all others.

NetCDF and GeoTIFF files hold their record. Each file also gets a note in the user's cache folder,
which holds the record for other formats, and a checksum by which an edit is noticed.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
from isal import isal_zlib

from landlight.base import reads
from landlight.base.atomic import whole_file
from landlight.base.cache import cache_folder
from landlight.base.errors import LandlightError
from landlight.formats import geotiff_reader, netcdf
from landlight.product import provenance

_HEAD_SIZE = 1024  # bytes
_ALWAYS_CHECKED = 1 << 20  # bytes; a larger file is trusted while its size and time are the same


@dataclass(frozen=True)
class Record:
    """How a product was made, or is to be made.

    Attributes:
        recipe: A digest of all that is known before the work: files, settings and code.
        settings: A digest of the settings alone.
        place: What part of the inputs it shows.
        inputs: A digest of a sample of each file of the scene, by its real path. The digests are
            empty until the product is written.
        locations: A digest of the real paths of the inputs and of the files that settings name.
        code: The version and digest of each plugin that was used, by its name.
        reads: The stamp of each further file that was read, by its absolute path.
        is_early: Whether the first release wrote it, which recorded only the recipe and, in an
            image, the bare names of the inputs.
        is_cut: Whether the file has lost its end since.
    """

    recipe: str
    settings: str = ""
    place: str = ""
    inputs: dict[str, str] = field(default_factory=dict)
    locations: str = ""
    code: dict[str, str] = field(default_factory=dict)
    reads: dict[str, str] = field(default_factory=dict)
    is_early: bool = False
    is_cut: bool = False

    def as_text(self) -> str:
        """Return the record as JSON."""
        return json.dumps(asdict(self), sort_keys=True)


class NotOursError(Exception):
    """A file is not as a run left it. The message is a clause that says how."""


def record_of(file: Path) -> Record:
    """Return the record of an existing file.

    Raises:
        NotOursError: If no run wrote the file, if it was edited, or if it cannot be read.
    """
    with reads.unwatched():
        notes = _notes_on(file)
        try:
            return _noted_record(file, notes) or _own_record(file, notes)
        except netcdf.TooNewError:
            raise
        except (LandlightError, OSError, ValueError, TypeError) as error:
            if remains := _record_of_remains(file, notes):
                return remains
            raise NotOursError("it cannot be read") from error


def note(file: Path, contents: Path, record: Record) -> None:
    """Note a file that is about to get the contents of a temporary one.

    The note before it is kept too, so that the file is known whenever the run is killed.
    """
    with reads.unwatched(), suppress(LandlightError, OSError):
        status = contents.stat()
        latest = {
            "record": record.as_text(),
            "size": status.st_size,
            "time": status.st_mtime_ns,
            "head": _head_checksum(contents),
            "checksum": _checksum(contents),
        }
        earlier = _notes_on(file)
        if file.exists():
            time = file.stat().st_mtime_ns
            earlier.sort(key=lambda one: one["time"] != time)
        with whole_file(_note_path(file), overwrite=True) as temporary:
            temporary.write_text(json.dumps([latest, *earlier[:1]]), "utf-8")


def _noted_record(file: Path, notes: list[dict[str, Any]]) -> Record | None:
    """Return the record of the note that has the file's contents, if there is one."""
    status = file.stat()
    of_this_size = [one for one in notes if one["size"] == status.st_size]
    # Two notes may have the same contents, and then the time tells which file this is.
    of_this_size.sort(key=lambda one: one["time"] != status.st_mtime_ns)
    for one in of_this_size:
        is_trusted = status.st_size > _ALWAYS_CHECKED and one["time"] == status.st_mtime_ns
        if is_trusted or one["checksum"] == _checksum(file):
            return _parsed(one["record"])
    return None


def _own_record(file: Path, notes: list[dict[str, Any]]) -> Record:
    """Return the record of a file that no note describes, from the file itself."""
    is_cut = False
    if not file.is_file():
        raise NotOursError("it is no file")
    if h5py.is_hdf5(file):
        attrs = netcdf.header(file).attrs
    elif geotiff_reader.is_tiff(file):
        attrs = geotiff_reader.tags_of(file)
        is_cut = geotiff_reader.is_cut(file)
    else:
        attrs = _early_note_on(file)
    if text := attrs.get(provenance.RECORD):
        if is_cut or not any(one["record"] == text for one in notes):
            return replace(_parsed(text), is_cut=is_cut)
    elif provenance.RECIPE in attrs and not notes:
        names = json.loads(attrs.get(provenance.INPUTS, "[]"))
        inputs = dict.fromkeys(names, "")
        return Record(attrs[provenance.RECIPE], inputs=inputs, is_early=True, is_cut=is_cut)
    if notes:
        raise NotOursError("it was changed after a run wrote it")
    raise NotOursError("no run is known to have written it")


def _record_of_remains(file: Path, notes: list[dict[str, Any]]) -> Record | None:
    """Return the record of a noted file of which this is the mere beginning."""
    with suppress(OSError):
        for one in notes:
            is_shorter = _HEAD_SIZE <= file.stat().st_size < one["size"]
            if is_shorter and one["head"] == _head_checksum(file):
                return replace(_parsed(one["record"]), is_cut=True)
    return None


def _parsed(text: str) -> Record:
    fields = json.loads(text)
    return Record(**{key: fields[key] for key in Record.__dataclass_fields__ if key in fields})


def _notes_on(file: Path) -> list[dict[str, Any]]:
    try:
        return list(json.loads(_note_path(file).read_text("utf-8")))
    except (OSError, ValueError):
        return []


def _note_path(file: Path) -> Path:
    return cache_folder("records") / hashlib.sha256(bytes(file.resolve())).hexdigest()


def _early_note_on(file: Path) -> dict[str, str]:
    """Return the recipe that the first release noted under a file's contents and place."""
    with file.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256")
    digest.update(bytes(file.resolve()))
    early_note = cache_folder("recipes") / digest.hexdigest()
    return {provenance.RECIPE: early_note.read_text("utf-8")} if early_note.is_file() else {}


def _head_checksum(file: Path) -> int:
    with file.open("rb") as stream:
        return isal_zlib.crc32(stream.read(_HEAD_SIZE))


def _checksum(file: Path) -> int:
    checksum = 0
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            checksum = isal_zlib.crc32(block, checksum)
    return checksum

"""A scene's folder, which gets its name only when every file in it is whole.

Until then the files gather in a hidden folder beside it, which readers pass over and a rerun goes
on with. The saved item records the box and each file's checksum.
"""

import hashlib
import json
import secrets
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from landlight import whole_file
from landlight_stac.addresses import file_name, is_plain_name, without_signatures
from landlight_stac.box import Box
from landlight_stac.catalogues import Item

RECORD_KEY = "landlight:fetch"


@dataclass
class Record:
    """What a folder holds.

    Attributes:
        box: The box that its images are cut to, or None if all its files are whole.
        margin: The source's margin around that box, in metres.
        checksums: The SHA-256 of each file, by its name.
        item: The item that it is saved in.
    """

    box: Box | None
    margin: float
    checksums: dict[str, str] = field(default_factory=dict)
    item: Item = field(default_factory=dict)


def read_record(file: Path) -> Record | None:
    """Return the record in a saved item, or None if the file is missing or is not one of ours."""
    try:
        item = json.loads(file.read_bytes())
        saved = item[RECORD_KEY]
        box = Box(*saved["bbox"]) if saved["bbox"] else None
        return Record(box, saved["margin"], dict(saved["sha256"]), item)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def item_file(folder: Path) -> Path:
    """Return the path of the item in a scene's folder."""
    return folder / f"{folder.name}.json"


def _revision(item: Item) -> object:
    """Return what changes in an item when its files are replaced."""
    properties = item["properties"]
    images = {}
    for key, asset in item["assets"].items():
        if "data" in asset.get("roles", ["data"]):
            images[key] = (file_name(asset.get("href", "")), asset.get("file:checksum"))
    return properties.get("created"), properties.get("updated"), images


def _checksum(file: Path) -> str | None:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


class SceneFolder:
    """The files of one scene, as far as they are there.

    Attributes:
        path: The folder of the finished scene.
        pending: The hidden folder to write new files to.
        earlier: The record of the finished scene, if there is one.
    """

    def __init__(self, path: Path, wanted: Record, *, overwrite: bool) -> None:
        """Find the files that need not be fetched again. This changes nothing on disk.

        Args:
            path: The folder of the finished scene.
            wanted: The box, the margin and the item that are wanted now.
            overwrite: Whether to fetch again the files of the finished scene.
        """
        self.path = path
        self.pending = path.with_name(f".{path.name}.part")
        self.earlier = read_record(item_file(path))
        self._pending_item = self.pending / item_file(path).name
        self._wanted = wanted
        self._finished = {} if overwrite else self._intact_files(path, self.earlier)
        self._gathered = self._intact_files(self.pending, read_record(self._pending_item))

    def _intact_files(self, folder: Path, record: Record | None) -> dict[str, str]:
        """Return the checksums of the files that are cut as wanted, and have not changed since."""
        if record is None or (record.box, record.margin) != (self._wanted.box, self._wanted.margin):
            return {}
        # A catalogue may put a reprocessed scene under the old id. Its files must not be mixed in.
        if _revision(record.item) != _revision(self._wanted.item):
            return {}
        return {
            name: checksum
            for name, checksum in record.checksums.items()
            if is_plain_name(name) and _checksum(folder / name) == checksum
        }

    def has(self, name: str) -> bool:
        """Return whether a file is there, in the finished folder or the hidden one."""
        return name in self._finished or name in self._gathered

    def is_complete(self, names: list[str]) -> bool:
        """Return whether the finished folder holds all of these files."""
        return all(name in self._finished for name in names)

    def add(self, name: str) -> None:
        """Record a file that has been written to the hidden folder."""
        self._gathered[name] = _checksum(self.pending / name) or ""
        self._save_item(self._gathered)

    def finish(self) -> None:
        """Give the scene its name. Other files that the user has put in its folder stay there."""
        checksums = self._finished | self._gathered
        self._save_item(checksums)
        # While old and new files are mixed, the folder is hidden from readers.
        hidden = self.path.with_name(f".{self.path.name}.{secrets.token_hex(4)}.part")
        if self.path.exists():
            self.path.rename(hidden)
        else:
            hidden.mkdir()
        for name in self.earlier.checksums if self.earlier else ():
            if name not in checksums and is_plain_name(name):
                (hidden / name).unlink(missing_ok=True)
        for name in (*self._gathered, self._pending_item.name):
            (self.pending / name).replace(hidden / name)
        hidden.rename(self.path)
        self.discard_pending()

    def discard_pending(self) -> None:
        """Remove the hidden folder."""
        shutil.rmtree(self.pending, ignore_errors=True)

    def tidy(self) -> None:
        """Remove the hidden folder if it holds nothing that a rerun could use."""
        if not self._gathered:
            self.discard_pending()

    def _save_item(self, checksums: dict[str, str]) -> None:
        item: Item = without_signatures(self._wanted.item)
        item[RECORD_KEY] = {
            "bbox": self._wanted.box,
            "margin": self._wanted.margin,
            "sha256": dict(sorted(checksums.items())),
        }
        with whole_file(self._pending_item, overwrite=True) as temporary:
            temporary.write_text(json.dumps(item, indent=1), "utf-8")

"""The note of a finished run, by which its repetition ends without opening any file."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from landlight.base.atomic import whole_file
from landlight.base.cache import cache_folder
from landlight.base.errors import LandlightError
from landlight.engine.outputs import changed_files, changed_plugins
from landlight.engine.planning import Job
from landlight.engine.recipes import Digests
from landlight.engine.records import NotOursError, Record, record_of


class RunCache:
    """The note on one command, which is kept in the user's cache folder.

    Args:
        folder: The output folder.
        inputs: The files and folders that the user named.
        options: Everything else that decides what the run makes.

    Attributes:
        digest: The run's `Digests`, which remembers each file as it was when first looked at.
    """

    def __init__(self, folder: Path, inputs: Sequence[Path], *options: Any) -> None:
        self.digest = Digests(folder)
        self._folder = folder
        paths = [str(path.resolve()) for path in (folder, *inputs)]
        command = self.digest(paths, json.dumps(options, default=repr))
        self._note = cache_folder("runs") / command
        self._inputs_digest = self.digest(inputs)  # now, since more may arrive during the run

    def finished_outputs(self) -> dict[str, dict[str, Path]] | None:
        """Return the files by scene and step, or None unless all of them are up to date."""
        files = {}
        try:
            note = json.loads(self._note.read_text("utf-8"))
            for scene, names in note["outputs"].items():
                files[scene] = {step: self._folder / name for step, name in names.items()}
            state = self._state(map(Path, note["read"]), note["written"])
            has_changes = changed_files(note["stamps"]) or changed_plugins(note["code"])
            return files if state == note["state"] and not has_changes else None
        except (OSError, ValueError, KeyError):
            return None

    def record(self, jobs: Sequence[Job]) -> None:
        """Note that these jobs, which are the whole run, are done."""
        outputs = {}
        all_inputs: list[Path] = []
        stems: set[str] = set()
        stamps: dict[str, str] = {}
        code: dict[str, str] = {}
        for job in jobs:
            for step, file in job.files.items():
                record = _current_record(file, job.records[step].recipe)
                if record is None:
                    return
                stamps.update(record.reads)
                code.update(record.code)
            outputs[job.name] = {step: file.name for step, file in job.files.items()}
            all_inputs += job.inputs
            stems.update(file.stem for file in job.files.values())
        read = list(dict.fromkeys(all_inputs))
        written = sorted(file.name for file in self._folder.iterdir() if _belongs_to(file, stems))
        note = {
            "outputs": outputs,
            "read": [str(path) for path in read],
            "written": written,
            "stamps": stamps,
            "code": code,
            "state": self._state(read, written),
        }
        with suppress(LandlightError), whole_file(self._note, overwrite=True) as temporary:
            temporary.write_text(json.dumps(note), "utf-8")

    def _state(self, read: Iterable[Path], written: Iterable[str]) -> str:
        """Return a digest of the inputs as they were at the start, and the outputs as they are."""
        outputs = [self._folder / name for name in written]
        outputs_digest = Digests(None)(outputs)
        return self.digest(self._inputs_digest, list(read), outputs_digest)


def _current_record(file: Path, recipe: str) -> Record | None:
    """Return the record of an output, unless it or what it was made from changed in the run."""
    try:
        record = record_of(file)
    except NotOursError:
        return None
    return record if record.recipe == recipe and not changed_files(record.reads) else None


def _belongs_to(file: Path, stems: set[str]) -> bool:
    """Return whether a file has one of these stems, or is a companion, ``<stem>_<name>``."""
    words = file.stem.split("_")
    return any("_".join(words[:count]) in stems for count in range(1, len(words) + 1))

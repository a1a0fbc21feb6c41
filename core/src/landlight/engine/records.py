"""What a run records besides products."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight.base.atomic import whole_file
from landlight.base.cache import cache_folder
from landlight.base.errors import LandlightError
from landlight.engine.planning import Job
from landlight.engine.recipes import Digests
from landlight.formats import saving

FAILURES = "landlight-failures.csv"


class Receipt:
    """The record of a run that finished, by which its repetition need not open any file.

    Args:
        folder: The output folder.
        inputs: The files and folders that the user named.
        order: All else that the user asked for.
    """

    def __init__(self, folder: Path, inputs: Sequence[Path], *order: Any) -> None:
        self.digest, self._folder = Digests(folder), folder
        names = [str(path.absolute()) for path in (folder, *inputs)]
        self._file = cache_folder("runs") / self.digest(names, json.dumps(order, default=repr))
        self._inputs = self.digest(inputs)  # now, since more may arrive during the run

    def outputs(self) -> dict[str, dict[str, Path]] | None:
        """The files by scene and step, if nothing that matters has changed."""
        try:
            record = json.loads(self._file.read_text("utf-8"))
            files = {
                scene: {step: self._folder / name for step, name in own.items()}
                for scene, own in record["outputs"].items()
            }
            state = self._state(map(Path, record["read"]), record["written"])
        except (OSError, ValueError, KeyError):
            return None
        return files if state == record["state"] else None

    def write(self, jobs: Sequence[Job]) -> None:
        """Record that these jobs are done."""
        read = list(dict.fromkeys(path for job in jobs for path in job.inputs))
        names = {job.name: {step: file.name for step, file in job.files.items()} for job in jobs}
        stems = {file.stem for job in jobs for file in job.files.values()}
        written = sorted(f.name for f in self._folder.iterdir() if stems & _stems(f))
        record = {"outputs": names, "read": list(map(str, read)), "written": written}
        record["state"] = self._state(read, written)
        with suppress(LandlightError), whole_file(self._file, overwrite=True) as temporary:
            temporary.write_text(json.dumps(record), "utf-8")

    def _state(self, read: Iterable[Path], written: Iterable[str]) -> Any:
        outputs = Digests(None)([self._folder / name for name in written])
        return self.digest(self._inputs, list(read), outputs)


def _stems(file: Path) -> set[str]:
    """Its own, and those of the files that it may be a companion of."""
    return {file.stem[:end] for end, letter in enumerate(f"{file.stem}_") if letter == "_"}


def record_failures(folder: Path, errors: Mapping[str, str]) -> Path | None:
    """Write the table of this run's failures, or remove an earlier one if there are none."""
    file = folder / FAILURES
    with suppress(LandlightError, OSError):  # the run's own message matters more
        if not errors:
            file.unlink(missing_ok=True)
            return None
        names, causes = (("row", np.array(list(c), object)) for c in (errors, errors.values()))
        return saving.save(xr.Dataset({"error": causes}, {"scene": names}), file, overwrite=True)
    return None

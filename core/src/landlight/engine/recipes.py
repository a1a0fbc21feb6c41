"""Recipes: digests of all that a product depends on, by which a rerun knows what is done."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from landlight.base.files import walk
from landlight.engine.planning import Job
from landlight.spec import registry
from landlight.spec.config import Config


class Digests:
    """Digests of values in which a file counts by its name, size and time of change.

    Args:
        skip: The output folder, which is no part of any folder that holds it.
    """

    def __init__(self, skip: Path | None) -> None:
        self._skip = skip
        self._stamps: dict[Path, str] = {}

    def __call__(self, *values: Any) -> str:
        """Of plain values, paths and configs."""
        text = json.dumps(values, default=self._plain, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _plain(self, value: Any) -> Any:
        if isinstance(value, Path):
            if value not in self._stamps:
                self._stamps[value] = self._stamp(value)
            return self._stamps[value]
        if isinstance(value, set | frozenset):
            return sorted(map(self, value))
        return value.__dict__ if isinstance(value, Config) else repr(value)

    def _stamp(self, path: Path) -> str:
        if path.is_dir():
            return self(*walk(path, self._skip))
        try:
            status = path.stat()
        except OSError:
            return path.name
        return f"{path.name} {status.st_size} {status.st_mtime_ns}"


def with_recipes(job: Job, digest: Digests) -> Job:
    """The job with the recipe of each step. A product in memory has none."""
    scene, reader, installed = job.found.scene, job.found.reader, registry.installed()
    if reader is None or not job.files:
        return job
    version = installed.versions[installed.readers.plugins[reader]]
    # A table's file holds the columns of every kept step.
    form = list(job.kept) if scene.is_table else scene.crop
    read = digest(scene.name, set(scene.files), form, reader, version, job.found.config)
    recipes: dict[str, str] = {}
    for step in job.steps:
        algorithm, source = step.algorithm, job.source_of(step)
        plugin = installed.versions[installed.algorithms.plugins[algorithm.name]]
        earlier = recipes if scene.is_table else source and recipes[source.name]
        recipes[step.name] = digest(
            read, earlier, step.name, algorithm.name, algorithm.version, plugin, step.config
        )
    return replace(job, recipes=recipes)

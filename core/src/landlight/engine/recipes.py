"""Recipes: digests of all that a product depends on.

This is the rule for staleness: a product is up to date while its recipe stays the same.
"""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from landlight.base.files import walk
from landlight.engine.planning import Job
from landlight.engine.scenes import DiscoveredScene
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
        """Return one digest of some plain values, paths and configs."""
        text = json.dumps(values, default=self._plain, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _plain(self, value: Any) -> Any:
        """Return what stands for a value that JSON cannot hold."""
        if isinstance(value, Path):
            if value not in self._stamps:
                self._stamps[value] = self._stamp(value)
            return self._stamps[value]
        if isinstance(value, set | frozenset):
            return sorted(map(self, value))
        if isinstance(value, Config):
            return value.__dict__
        return repr(value)

    def _stamp(self, path: Path) -> str:
        if path.is_dir():
            return self(*walk(path, self._skip))
        try:
            status = path.stat()
        except OSError:
            return path.name
        return f"{path.name} {status.st_size} {status.st_mtime_ns}"


def with_recipes(job: Job, digest: Digests) -> Job:
    """Return the job with its recipes. It has none if its input or its output is in memory."""
    if job.discovered.reader is None or not job.files:
        return job
    return replace(job, recipes=step_recipes(job, digest))


def step_recipes(job: Job, digest: Digests) -> dict[str, str]:
    """Return the recipe of each step of a job whose scene is read from files, by its name."""
    installed = registry.installed()
    is_table = job.scene.is_table
    # A table's file holds the columns of every kept step, so it depends on all of them.
    extent = list(job.kept) if is_table else job.scene.crop
    reading = reading_recipe(job.discovered, extent, digest)
    recipes: dict[str, str] = {}
    for step in job.steps:
        earlier: object = None
        if is_table:
            earlier = recipes
        elif source := job.source_of(step):
            earlier = recipes[source.name]
        algorithm = step.algorithm
        plugin = installed.algorithms.plugins.get(algorithm.name, registry.CORE)
        code = (algorithm.name, algorithm.version, installed.versions[plugin])
        recipes[step.name] = digest(reading, earlier, step.name, *code, step.config)
    return recipes


def reading_recipe(discovered: DiscoveredScene, extent: object, digest: Digests) -> str:
    """Return the recipe of a scene as it is read. `extent` says what part of it is taken."""
    installed = registry.installed()
    scene = discovered.scene
    reader = str(discovered.reader)
    plugin_version = installed.versions[installed.readers.plugins[reader]]
    return digest(scene.name, set(scene.files), extent, reader, plugin_version, discovered.config)

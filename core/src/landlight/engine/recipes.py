"""Recipes: digests of all that a product is known to depend on before it is made."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from landlight.base.files import walk
from landlight.base.stamps import is_sidecar, stamp
from landlight.engine.code import code_of
from landlight.engine.planning import Job
from landlight.engine.records import NotOursError, Record, record_of
from landlight.engine.scenes import DiscoveredScene
from landlight.formats.saving import writer_for
from landlight.spec import registry
from landlight.spec.config import Config
from landlight.spec.pipeline import Step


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
            return self(*_without_sidecars(walk(path, self._skip)))
        return f"{path.name} {stamp(path)}"


class _SettingsDigests(Digests):
    """Digests in which a file counts by its name alone."""

    def _stamp(self, path: Path) -> str:
        return path.name


def with_records(job: Job, digest: Digests) -> Job:
    """Return the job with its records. It has none if its input or its output is in memory."""
    if job.discovered.reader is None or not job.files:
        return job
    recipes = step_recipes(job, digest)
    inputs, place = _origin(job)
    locations = digest(real_paths(job.given_inputs))
    records = {}
    for name, file in job.files.items():
        steps = _steps_behind(job, name)
        settings = [(step.name, step.algorithm.name, step.config) for step in steps]
        columns = list(job.kept) if job.scene.is_table else None
        plugins = {registry.CORE, *job.discovered.reads.plugins, *map(_plugin_of, steps)}
        if writer := writer_for(file):
            plugins.add(registry.installed().writers.plugins[writer.name])
        records[name] = Record(
            recipe=recipes[name],
            settings=_SettingsDigests(None)(job.discovered.config, settings, columns),
            place=place,
            inputs=inputs,
            locations=locations,
            code=code_of(plugins),
        )
    return replace(job, records=records)


def real_paths(files: Iterable[Path]) -> list[str]:
    """Return the paths by which records know some files, in order."""
    return sorted({os.path.realpath(file) for file in _without_sidecars(files)})


def step_recipes(job: Job, digest: Digests) -> dict[str, str]:
    """Return the recipe of each step of a job whose scene is read from files, by its name."""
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
        code = (step.algorithm.name, step.algorithm.version, code_of([_plugin_of(step)]))
        recipes[step.name] = digest(reading, earlier, step.name, *code, step.config)
    return recipes


def reading_recipe(discovered: DiscoveredScene, extent: object, digest: Digests) -> str:
    """Return the recipe of a scene as it is read. `extent` says what part of it is taken."""
    scene = discovered.scene
    reader = str(discovered.reader)
    code = code_of({registry.CORE, registry.installed().readers.plugins[reader]})
    files = set(_without_sidecars(scene.files))
    return digest(scene.name, files, extent, reader, code, discovered.config)


def _origin(job: Job) -> tuple[dict[str, str], str]:
    """Return the inputs and the place of a scene. A product of a run passes on its own."""
    scene = job.scene
    inputs = dict.fromkeys(real_paths(scene.files), "")
    if scene.after and scene.files:
        with suppress(NotOursError):
            earlier = record_of(scene.files[0])
            if not earlier.is_early:
                return earlier.inputs, earlier.place
            inputs = earlier.inputs | inputs
    return inputs, json.dumps(scene.crop, default=float)


def _steps_behind(job: Job, name: str) -> list[Step]:
    """Return the steps whose work is in the file of a step, itself included."""
    if job.scene.is_table:
        return list(job.steps)
    steps = [step for step in job.steps if step.name == name]
    while source := job.source_of(steps[-1]):
        steps.append(source)
    return steps


def _plugin_of(step: Step) -> str:
    return registry.installed().algorithms.plugins.get(step.algorithm.name, registry.CORE)


def _without_sidecars(files: Iterable[Path]) -> list[Path]:
    """Leave out the sidecars, which count in the stamps of their images."""
    return [file for file in files if not is_sidecar(file)]

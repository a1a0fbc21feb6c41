"""From an experiment file to its rows: planning the scenes, and gathering their measurements."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from landlight.analysis.experiments import store
from landlight.analysis.experiments.design import Design, Variant, read_design, variants_of
from landlight.analysis.experiments.files import ResultFiles
from landlight.analysis.experiments.measure import Measurement
from landlight.analysis.experiments.paths import anchored_settings
from landlight.analysis.experiments.results import COLUMNS, Experiment
from landlight.analysis.experiments.scene_task import SceneTask
from landlight.base.atomic import refuse_to_overwrite_input
from landlight.base.errors import LandlightError, explained, warn
from landlight.engine import locks, planning, scenes
from landlight.engine.dispatch import run_tasks
from landlight.engine.planning import Job
from landlight.engine.recipes import Digests, reading_recipe, real_paths, step_recipes
from landlight.engine.scenes import DiscoveredScene
from landlight.engine.selection import make_request

_MAX_SCENES_WITH_DIFFERENCES = 50  # the samples and maps of more would fill the memory

Measurements = dict[str, Measurement]  # of one scene, by variant


def run_experiment(
    file: Path | Mapping[str, Any],
    inputs: Sequence[Path],
    files: ResultFiles | None,
    workers: int | None,
    scheduler: Any,
    threads: int | None,
) -> Experiment:
    """Run and measure the variants of an experiment, but for what an earlier run has measured.

    Args:
        file: The experiment file, or a dict that is laid out like one.
        inputs: Files and folders to take in place of those that the file names, if any.
        files: The output files to come. Without them, nothing is stored or resumed.
        workers: The number of dask workers to start.
        scheduler: A dask client, or the address of a scheduler.
        threads: The number of threads for each scene.
    """
    design = read_design(file)
    folder = file.absolute().parent if isinstance(file, Path) else Path.cwd()
    inputs = inputs or [folder / path for path in design.inputs]
    if not inputs:
        name = file if isinstance(file, Path) else "The experiment"
        raise LandlightError(f"{name} names no inputs; add them there or on the command line.")
    tasks = _plan_tasks(design, folder, inputs, files)
    resume = files is not None and not files.overwrite
    with_differences = {task.name for task in tasks[:_MAX_SCENES_WITH_DIFFERENCES]}
    by_scene: dict[str, Measurements] = {task.name: {} for task in tasks}
    for scene, measurements in _measurements(tasks, resume, workers, scheduler, threads):
        if scene not in with_differences:
            _drop_differences(measurements)
        by_scene[scene].update(measurements)
    result = Experiment(design.description, tasks[0].against)
    for task in tasks:
        for variant in task.variants:
            _add_rows(result, task.name, variant, by_scene[task.name][variant])
    return result


def _plan_tasks(
    design: Design, folder: Path, inputs: Sequence[Path], files: ResultFiles | None
) -> list[SceneTask]:
    """Make a task of each scene, and refuse a bad experiment before any variant runs."""
    output = files.folder if files else None
    variants = variants_of(design, folder)
    jobs = _plan_jobs(design, variants, inputs, output)
    references = _find_references(design, folder, inputs, list(jobs), output)
    baseline = None
    if references:
        against = ", ".join(map(str, design.reference_paths))
        against = against or "the inputs, read with other settings"
    else:
        baseline = design.baseline_among(variants)
        against = f"the variant '{baseline.lower()}'"
    tasks = [
        SceneTask(scene, design, against, own, references.get(scene), baseline, None, {})
        for scene, own in jobs.items()
    ]
    if files is None:
        return tasks
    _check_outputs(files, tasks)
    digest = Digests(output)
    return [_with_store(task, files.folder / store.FOLDER_NAME, digest) for task in tasks]


def _plan_jobs(
    design: Design, variants: Sequence[Variant], inputs: Sequence[Path], output: Path | None
) -> dict[str, dict[str, Job]]:
    """Return the jobs by scene and variant. Variants that read alike share their scenes."""
    jobs: dict[str, dict[str, Job]] = {}
    searches: dict[str, list[DiscoveredScene]] = {}
    for variant in variants:
        pipeline = variant.pipeline
        request = make_request(pipeline.kinds, **design.choice)
        search = json.dumps([pipeline.input, pipeline.kinds], default=str)
        try:
            if search not in searches:
                searches[search] = scenes.find(inputs, request, pipeline.input, skip=output)
            for job in planning.plan(pipeline, searches[search]):
                _add_job(jobs.setdefault(job.name, {}), variant.name, job)
        except LandlightError as error:
            raise LandlightError(f"Variant '{variant.name}': {error}") from error
    return jobs


def _add_job(of_scene: dict[str, Job], variant: str, job: Job) -> None:
    if job.lacks:
        raise LandlightError(job.lacks[0])
    if variant in of_scene:
        raise LandlightError(
            f"{of_scene[variant].discovered.label} and {job.discovered.label} are both the scene "
            f"{job.name}; remove the duplicate."
        )
    of_scene[variant] = job


def _find_references(
    design: Design, folder: Path, inputs: Sequence[Path], names: list[str], output: Path | None
) -> dict[str, DiscoveredScene]:
    """Return for each scene the reference of its name. A lone reference serves a lone scene."""
    reference = design.reference
    if reference is None or not (reference.path or reference.settings):
        return {}
    settings = anchored_settings(reference.settings, folder)
    if reference.path:
        paths = [folder / path for path in reference.path]
        discovered = scenes.find(paths, make_request(), settings, skip=output)
    else:
        discovered = scenes.find(inputs, make_request(**design.choice), settings, skip=output)
    if len(discovered) == len(names) == 1:
        return {names[0]: discovered[0]}
    by_name: dict[str, list[DiscoveredScene]] = {}
    for one in discovered:
        by_name.setdefault(one.scene.name, []).append(one)
    for name in names:
        count = len(by_name.get(name, ()))
        if count != 1:
            raise LandlightError(
                f"The reference must hold one scene called {name}, and has {count}."
            )
    return {name: by_name[name][0] for name in names}


def _check_outputs(files: ResultFiles, tasks: Sequence[SceneTask]) -> None:
    read: set[Path] = set()
    for task in tasks:
        for job in task.jobs:
            read.update(job.inputs)
        if task.reference:
            read.update(task.reference.scene.files)
    files.set_inputs(file for task in tasks for job in task.jobs for file in job.scene.files)
    written = files.names(len(tasks))
    refuse_to_overwrite_input(written, read)
    for file in written:
        files.check(file)


def _with_store(task: SceneTask, folder: Path, digest: Digests) -> SceneTask:
    """Name each variant's file after all that its figures depend on: the rule for staleness."""
    recipes = {}
    for name, job in task.variants.items():
        # Files of one name, size and time in two folders may still differ.
        recipes[name] = (step_recipes(job, digest), real_paths(job.given_inputs))
    reference: object = recipes.get(task.baseline or "")
    if task.reference:
        reference = reading_recipe(task.reference, task.reference.scene.crop, digest)
        reference = (reference, real_paths(task.reference.scene.files))
    method = (store.FORMAT, task.design.variables, task.design.select)
    files = {}
    for variant, own_recipes in recipes.items():
        files[variant] = folder / f"{digest(own_recipes, reference, method)}.npz"
    return replace(task, folder=folder, files=files)


def _measurements(
    tasks: Sequence[SceneTask],
    resume: bool,
    workers: int | None,
    scheduler: Any,
    threads: int | None,
) -> Iterator[tuple[str, Measurements]]:
    """Yield scenes with their stored measurements, and then with those that had to be made."""
    pending = []
    for task in tasks:
        stored = _stored_measurements(task) if resume else {}
        yield task.name, stored
        if missing := task.variants.keys() - stored.keys():
            # Products are not stored, so the reference variant must run again with the others.
            needed = {*missing, task.baseline}
            variants = {name: job for name, job in task.variants.items() if name in needed}
            pending.append(replace(task, variants=variants))
    store_folder = tasks[0].folder
    output_is_new = store_folder is not None and not store_folder.parent.exists()
    try:
        for task, outcome in run_tasks(pending, workers, scheduler, threads):
            if outcome.error is None:
                yield task.name, outcome.value
            elif outcome.retry:  # its worker died, which need not stop the other scenes
                failure = Measurement([{"error": explained(outcome.error)}])
                yield task.name, dict.fromkeys(task.variants, failure)
            else:
                raise outcome.error
    finally:
        if store_folder:
            _tidy(store_folder, output_is_new)


def _stored_measurements(task: SceneTask) -> Measurements:
    stored = {}
    for variant, file in task.files.items():
        if measurement := store.read(file):
            stored[variant] = measurement
    return stored


def _tidy(store_folder: Path, output_is_new: bool) -> None:
    locks.remove_abandoned(store_folder)
    with suppress(OSError):  # the folders go only if nothing came of the run
        store_folder.rmdir()
        if output_is_new:
            store_folder.parent.rmdir()


def _drop_differences(measurements: Measurements) -> None:
    for measurement in measurements.values():
        for row in measurement.rows:
            row.pop("differences", None)


def _add_rows(result: Experiment, scene: str, variant: str, measurement: Measurement) -> None:
    for message in measurement.warnings:
        warn(message)
    result.simulated = measurement.simulated or result.simulated
    labels = {"scene": scene, "variant": variant, "variable": ""}
    blanks = dict.fromkeys((*COLUMNS, "error"))
    for figures in measurement.rows:
        row: dict[str, Any] = {**labels, **blanks, **figures}
        if "differences" in row:
            result.differences[len(result.rows)] = row.pop("differences")
        result.rows.append(row)

"""Deciding what a run will do, and refusing a bad one before any pixel is read."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from landlight.base.atomic import refuse_to_overwrite_input
from landlight.base.errors import LandlightError, suggestion, warn
from landlight.base.files import some_of
from landlight.base.reads import watching
from landlight.engine.outputs import Output
from landlight.engine.records import NotOursError, Record, record_of
from landlight.engine.scenes import DiscoveredScene
from landlight.formats.raster.parts import open_raster
from landlight.formats.saving import check_format, is_file
from landlight.spec import faults, registry
from landlight.spec.config import named_paths
from landlight.spec.pipeline import INPUT, Pipeline, Step
from landlight.spec.specs import Scene


@dataclass(frozen=True)
class Job:
    """The steps of one pipeline on one scene, and where their products go.

    Attributes:
        discovered: The scene, with its reader.
        steps: The steps of the pipeline that are left to do for a scene of its kind.
        kept: The names of the steps whose products are wanted, each with its file if it has one.
        folder: The output folder, unless the user named a file or nothing.
        overwrite: Whether to do everything again, and replace whatever is there.
        records: For each step, how its product is to be made.
    """

    discovered: DiscoveredScene
    steps: tuple[Step, ...]
    kept: dict[str, Path | None]
    folder: Path | None = None
    overwrite: bool = False
    records: dict[str, Record] = field(default_factory=dict)

    @property
    def scene(self) -> Scene:
        """The scene as its reader describes it."""
        return self.discovered.scene

    @property
    def name(self) -> str:
        """The name of the scene."""
        return self.scene.name

    @property
    def files(self) -> dict[str, Path]:
        """The output files, by step."""
        return {step: file for step, file in self.kept.items() if file is not None}

    @property
    def given_inputs(self) -> list[Path]:
        """The scene's files, and the files that the settings name."""
        configs = (self.discovered.config, *(step.config for step in self.steps))
        return [*self.scene.files, *named_paths(configs)]

    @property
    def inputs(self) -> list[Path]:
        """The given inputs, and the files that the reader opened when it found the scene."""
        return [*self.given_inputs, *map(Path, self.discovered.reads.stamps)]

    def output(self, step: str) -> Output:
        """Return the output of a step that has a file."""
        is_named = self.folder is None
        return Output(self.files[step], self.records.get(step), self.overwrite, is_named)

    @property
    def lacks(self) -> list[str]:
        """A sentence for each part that a step needs and the scene does not have."""
        needed = dict.fromkeys(part for step in self.steps for part in step.algorithm.needs)
        return [self.scene.lacks[part] for part in needed if part in self.scene.lacks]

    def source_of(self, step: Step) -> Step | None:
        """Return the step whose product `step` takes, or None if it takes the scene itself."""
        for earlier in reversed(self.steps[: self.steps.index(step)]):
            if earlier.algorithm.gives == step.algorithm.takes:
                return earlier
        return None


def plan(
    pipeline: Pipeline,
    scenes: Sequence[DiscoveredScene],
    output: Path | None = None,
    keep: Sequence[str] | None = None,
    overwrite: bool = False,
) -> list[Job]:
    """Make a job of each scene that the pipeline should run on.

    Args:
        pipeline: The validated pipeline.
        scenes: All the scenes that were found.
        output: A folder, or a file if there is one scene. None keeps the products in memory.
        keep: The steps whose products to keep besides the last. The default is the pipeline's.
        overwrite: Whether to do everything again, and replace whatever is there.
    """
    _check_keep(pipeline, keep or ())
    to_file = output is not None and is_file(output)
    if keep is None and not to_file:
        keep = pipeline.keep
    for step in pipeline.steps:
        faults.check_functions(step.algorithm)
    faults.check_functions(registry.installed().writers.get(pipeline.writer))
    usable = _scenes_to_run(pipeline, scenes)
    if to_file and len(usable) > 1:
        raise LandlightError(f"{output} can hold one scene, not {len(usable)}; name a folder.")
    folder = None if to_file else output
    suffix = registry.installed().writers.get(pipeline.writer).suffixes[0]
    jobs = []
    for discovered, steps in usable:
        _check_changes(pipeline, discovered, steps)
        kept = _destinations(discovered.scene, steps, output, keep, suffix)
        jobs.append(Job(discovered, steps, kept, folder, overwrite))
    _check_files(jobs)
    return jobs


def _check_keep(pipeline: Pipeline, keep: Sequence[str]) -> None:
    names = [step.name for step in pipeline.steps]
    for name in keep:
        if name not in names:
            raise LandlightError(
                f"Cannot keep '{name}', which is no step; {suggestion(name, names)}"
            )


def _scenes_to_run(
    pipeline: Pipeline, scenes: Sequence[DiscoveredScene]
) -> list[tuple[DiscoveredScene, tuple[Step, ...]]]:
    """Return the scenes to run, each with its steps.

    If a folder holds both raw files and products, the run starts from the raw files. A file that
    the user named is always run.
    """
    candidates = []
    unfit = []
    for one in scenes:
        if rest := pipeline.starting_from(one.scene.kind, one.scene.after):
            candidates.append((one, rest.steps))
        elif one.named:
            raise _unfit_error(pipeline, one)
        elif one.reader != "product":
            unfit.append(f"{one.label} ({one.scene.kind})")
    if not candidates:
        raise _unfit_error(pipeline, scenes[0])
    if unfit:
        warn(f"Passed over {some_of(unfit)}, since no step of '{pipeline.name}' takes such data.")
    return _earliest(pipeline, candidates)


def _earliest(
    pipeline: Pipeline, candidates: list[tuple[DiscoveredScene, tuple[Step, ...]]]
) -> list[tuple[DiscoveredScene, tuple[Step, ...]]]:
    """Keep the scenes that start at the earliest step, and those that the user named."""
    most_steps = max(len(steps) for _, steps in candidates)
    chosen = []
    further_on = []
    for one, steps in candidates:
        if one.named or len(steps) == most_steps:
            chosen.append((one, steps))
        elif one.reader != "product":
            further_on.append(one.label)
    if further_on:
        warn(
            f"Passed over {some_of(further_on)}, since other inputs start at an earlier step of "
            f"'{pipeline.name}'; to run such a file too, name it."
        )
    return chosen


def _check_changes(
    pipeline: Pipeline, discovered: DiscoveredScene, steps: tuple[Step, ...]
) -> None:
    """Refuse a change to a step that will not run: it would seem to make no difference."""
    names = [step.name for step in steps]
    idle = set(pipeline.changed).difference(names)
    if discovered.reader and discovered.scene.after is None:  # the reader's settings count
        idle.discard(INPUT)
    if idle:
        raise LandlightError(
            f"The change to '{min(idle)}' would have no effect: on {discovered.label}, this run "
            f"does only {', '.join(names)}; drop it, or start earlier or stop later."
        )


def _unfit_error(pipeline: Pipeline, discovered: DiscoveredScene) -> LandlightError:
    """Return the error for a scene that no step of the pipeline takes."""
    scene = discovered.scene
    if scene.after == pipeline.steps[-1].name:
        return LandlightError(
            f"{discovered.label} is already the result of '{scene.after}', the last step; "
            "start from an earlier product."
        )
    taken = ", ".join(dict.fromkeys(pipeline.kinds))
    if scene.kind == "toa_brf" and "surface_brf" in pipeline.kinds:
        return LandlightError(
            f"{discovered.label} holds 'toa_brf', reflectance at the top of the atmosphere, but "
            f"the pipeline '{pipeline.name}' takes {taken}; correct it for the atmosphere first."
        )
    mismatch = (
        f"{discovered.label} holds '{scene.kind}', but the pipeline '{pipeline.name}' takes {taken}"
    )
    kind = registry.installed().kinds.items.get(scene.kind)
    if kind and kind.advice:
        return LandlightError(f"{mismatch}. {kind.advice}")
    return LandlightError(f"{mismatch}; choose another pipeline (see 'landlight plugins').")


def _destinations(
    scene: Scene,
    steps: tuple[Step, ...],
    output: Path | None,
    keep: Sequence[str] | None,
    suffix: str,
) -> dict[str, Path | None]:
    """Return the names of the kept steps, each with its file or with None."""
    kept = [step.name for step in steps]
    last = kept[-1]
    if keep is not None:
        kept = [name for name in kept if name in keep or name == last]
    if output is None:
        return dict.fromkeys(kept)
    if scene.is_table:  # one file holds the columns of all the kept steps
        file = output if is_file(output) else output / f"{scene.name}_{last}.csv"
        check_format(file, is_table=True)
        return {**dict.fromkeys(kept), last: file}
    if not is_file(output):
        return {name: output / f"{scene.name}_{name}{suffix}" for name in kept}
    if keep and kept != [last]:
        raise LandlightError(f"{output} can hold only the last step; name a folder to keep more.")
    check_format(output, is_table=False)
    return {last: output}


def _tiles_behind(inputs: Sequence[Path]) -> list[Path]:
    """Return the files that the VRTs among some inputs refer to, which a step may never open."""
    with watching() as read:
        for file in inputs:
            if file.suffix.lower() == ".vrt":
                with suppress(LandlightError, OSError), open_raster(file, None):
                    pass
    return [Path(file) for file in read.stamps]


def _is_among_tiles(file: Path, inputs: Sequence[Path]) -> bool:
    """Return whether a file that no run wrote lies in a folder that a setting names."""
    if not file.exists() or not any(file.resolve().is_relative_to(one.resolve()) for one in inputs):
        return False
    try:
        record_of(file)
    except NotOursError:
        return True
    return False


def _check_files(jobs: Sequence[Job]) -> None:
    """Refuse an output that is an input, or that two scenes would both be written to."""
    outputs = [file for job in jobs for file in job.files.values()]
    inputs = [file for job in jobs for file in job.inputs]
    if jobs[0].folder is None and any(file.exists() for file in outputs):
        inputs += _tiles_behind(inputs)
        inputs += [file for file in outputs if _is_among_tiles(file, inputs)]
    refuse_to_overwrite_input(outputs, inputs)
    makers: dict[Path, DiscoveredScene] = {}
    for job in jobs:
        for file in job.files.values():
            maker = makers.setdefault(file, job.discovered)
            if maker is not job.discovered:
                raise LandlightError(
                    f"{maker.label} and {job.discovered.label} would both be written to "
                    f"{file}; remove the duplicate, or run them one at a time."
                )

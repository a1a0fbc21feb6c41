"""Deciding what a run will do, and refusing a bad one before any pixel is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from landlight.base.atomic import check_apart
from landlight.base.errors import LandlightError, suggestion, warn
from landlight.base.files import some_of
from landlight.engine.scenes import Found
from landlight.formats.saving import check_format, is_file
from landlight.spec import registry
from landlight.spec.config import named_paths
from landlight.spec.pipeline import INPUT, Pipeline, Step


@dataclass(frozen=True)
class Job:
    """The work on one scene.

    Attributes:
        found: The scene.
        steps: Those that follow its kind.
        kept: The steps whose products are wanted, with their files if they have any.
        folder: The output folder, unless the user named a file or nothing.
        overwrite: Whether to do everything again, and replace whatever is there.
        recipes: For each step, a digest of all that its product depends on.
    """

    found: Found
    steps: tuple[Step, ...]
    kept: dict[str, Path | None]
    folder: Path | None = None
    overwrite: bool = False
    recipes: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The scene's."""
        return self.found.scene.name

    @property
    def files(self) -> dict[str, Path]:
        """The outputs, by step."""
        return {step: file for step, file in self.kept.items() if file is not None}

    @property
    def inputs(self) -> list[Path]:
        """The scene's files, and those that the settings name."""
        configs = (self.found.config, *(step.config for step in self.steps))
        return [*self.found.scene.files, *named_paths(configs)]

    @property
    def lacks(self) -> list[str]:
        """A sentence for each part that a step needs and the scene has not."""
        needed = dict.fromkeys(part for step in self.steps for part in step.algorithm.needs)
        return [self.found.scene.lacks[part] for part in needed if part in self.found.scene.lacks]

    def source_of(self, step: Step) -> Step | None:
        """The step whose product `step` takes; None for the scene itself."""
        earlier = self.steps[: self.steps.index(step)]
        return next((s for s in earlier[::-1] if s.algorithm.gives == step.algorithm.takes), None)


def plan(
    pipeline: Pipeline,
    found: Sequence[Found],
    output: Path | None = None,
    keep: Sequence[str] | None = None,
    overwrite: bool = False,
) -> list[Job]:
    """Turn scenes into jobs."""
    names = [step.name for step in pipeline.steps]
    for name in keep or ():
        if name not in names:
            raise LandlightError(
                f"Cannot keep '{name}', which is no step; {suggestion(name, names)}"
            )
    to_file = output is not None and is_file(output)
    keep = pipeline.keep if keep is None and not to_file else keep
    usable = _usable(pipeline, found)
    if to_file and len(usable) > 1:
        raise LandlightError(f"{output} can hold one scene, not {len(usable)}; name a folder.")
    jobs, suffix = [], registry.installed().writers.get(pipeline.writer).suffixes[0]
    for one, steps in usable:
        _check_changes(pipeline, one, steps)
        kept = _destinations(one, steps, output, keep, suffix)
        jobs.append(Job(one, steps, kept, None if to_file else output, overwrite))
    _check_files(jobs)
    return jobs


def _usable(pipeline: Pipeline, found: Sequence[Found]) -> list[tuple[Found, tuple[Step, ...]]]:
    """The scenes to run. Of those found in folders, only the least processed are meant."""
    candidates, unfit = [], []
    for one in found:
        if rest := pipeline.starting_from(one.scene.kind, one.scene.after):
            candidates.append((one, rest.steps))
        elif one.named:
            raise _unfit(pipeline, one)
        elif one.reader != "product":
            unfit.append(f"{one.label} ({one.scene.kind})")
    if not candidates:
        raise _unfit(pipeline, found[0])
    if unfit:
        warn(f"Passed over as of no use to '{pipeline.name}': {some_of(unfit)}.")
    most = max(len(steps) for _, steps in candidates)
    return [(one, steps) for one, steps in candidates if one.named or len(steps) == most]


def _check_changes(pipeline: Pipeline, found: Found, steps: tuple[Step, ...]) -> None:
    """A change that has no effect would pass for one that makes no difference."""
    acting = {step.name for step in steps} | (
        {INPUT} if found.scene.after is None and found.reader else set()
    )
    if idle := sorted(pipeline.changed - acting):
        raise LandlightError(
            f"The change to '{idle[0]}' would have no effect: on {found.label}, this run does only "
            f"{', '.join(step.name for step in steps)}; drop it, or start earlier or stop later."
        )


def _unfit(pipeline: Pipeline, found: Found) -> LandlightError:
    if found.scene.after == pipeline.steps[-1].name:
        return LandlightError(
            f"{found.label} is already the result of '{found.scene.after}', the last step; "
            "start from an earlier product."
        )
    taken = ", ".join(dict.fromkeys(pipeline.kinds))
    if found.scene.kind == "toa_brf" and "surface_brf" in pipeline.kinds:
        return LandlightError(
            f"{found.label} holds 'toa_brf', reflectance at the top of the atmosphere, but the "
            f"pipeline '{pipeline.name}' takes {taken}; correct it for the atmosphere first."
        )
    return LandlightError(
        f"{found.label} holds '{found.scene.kind}', but the pipeline '{pipeline.name}' takes "
        f"{taken}; choose another pipeline (see 'landlight plugins')."
    )


def _destinations(
    found: Found,
    steps: tuple[Step, ...],
    output: Path | None,
    keep: Sequence[str] | None,
    suffix: str,
) -> dict[str, Path | None]:
    scene, last = found.scene, steps[-1].name
    kept = [step.name for step in steps if keep is None or step.name in {*keep, last}]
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


def _check_files(jobs: Sequence[Job]) -> None:
    check_apart(
        (f for job in jobs for f in job.files.values()), (f for job in jobs for f in job.inputs)
    )
    makers: dict[Path, Found] = {}
    for job in jobs:
        for file in job.files.values():
            if makers.setdefault(file, job.found) is not job.found:
                raise LandlightError(
                    f"{makers[file].label} and {job.found.label} would both be written to "
                    f"{file}; remove the duplicate, or run them one at a time."
                )

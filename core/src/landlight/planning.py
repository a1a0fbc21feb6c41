"""Deciding what a run will do, and refusing a bad one before any pixel is read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from landlight import registry
from landlight.config import named_paths
from landlight.errors import LandlightError, suggestion
from landlight.io.atomic import check_writable
from landlight.pipeline import INPUT, Pipeline, Step
from landlight.scenes import Found, check_format, writer_for

# Given as the output, these are surely meant as files, even if no writer takes them.
_FILE_SUFFIXES = {".img", ".bin", ".txt", ".tsv", ".xlsx", ".json", ".h5", ".hdf", ".html", ".png"}


@dataclass(frozen=True)
class Job:
    """One scene, the steps left to do on it, and the products to keep, with their files."""

    found: Found
    steps: tuple[Step, ...]
    kept: dict[str, Path | None]

    @property
    def inputs(self) -> list[Path]:
        """The scene's files, and those that the settings name."""
        configs = (self.found.config, *(step.config for step in self.steps))
        return [*self.found.scene.files, *named_paths(configs)]


def plan(
    pipeline: Pipeline,
    found: Sequence[Found],
    output: Path | None,
    keep: Sequence[str] | None,
    overwrite: bool,
) -> list[Job]:
    """Turn scenes into jobs."""
    names = [step.name for step in pipeline.steps]
    for name in keep or ():
        if name not in names:
            raise LandlightError(
                f"Cannot keep '{name}', which is no step; {suggestion(name, names)}"
            )
    if keep is None and not (output and is_file(output)):
        keep = pipeline.keep
    usable = _usable(pipeline, found)
    if output is not None and is_file(output) and len(usable) > 1:
        raise LandlightError(f"{output} can hold one scene, not {len(usable)}; name a folder.")
    jobs, suffix = [], registry.installed().writers.get(pipeline.writer).suffixes[0]
    for one, steps in usable:
        _check_changes(pipeline, one, steps)
        for step in steps:
            for part in step.algorithm.needs:
                if part in one.scene.lacks:
                    raise LandlightError(one.scene.lacks[part])
        jobs.append(Job(one, steps, _destinations(one, steps, output, keep, suffix)))
    _check_files(jobs, overwrite)
    return jobs


def is_file(output: Path) -> bool:
    """Whether the user means `output` as a file, and not as a folder."""
    return not output.is_dir() and (
        writer_for(output) is not None or output.suffix.lower() in _FILE_SUFFIXES
    )


def _usable(pipeline: Pipeline, found: Sequence[Found]) -> list[tuple[Found, tuple[Step, ...]]]:
    """The scenes to run. Of those found in folders, only the least processed are meant."""
    candidates = []
    for one in found:
        if rest := pipeline.starting_from(one.scene.kind, one.scene.after):
            candidates.append((one, rest.steps))
        elif one.named:
            raise _unfit(pipeline, one)
    if not candidates:
        raise _unfit(pipeline, found[0])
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
    taken = ", ".join(dict.fromkeys(step.algorithm.takes for step in pipeline.steps))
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


def check_not_input(outputs: Iterable[Path], jobs: Sequence[Job]) -> None:
    """Inputs are never replaced, whatever the user allows."""
    inputs = {file.resolve() for job in jobs for file in job.inputs}
    for file in outputs:
        if file.resolve() in inputs:
            raise LandlightError(f"{file} is an input of this run; choose another output.")


def _check_files(jobs: Sequence[Job], overwrite: bool) -> None:
    check_not_input([file for job in jobs for file in job.kept.values() if file], jobs)
    makers: dict[Path, Found] = {}
    for job in jobs:
        for file in filter(None, job.kept.values()):
            if makers.setdefault(file, job.found) is not job.found:
                raise LandlightError(
                    f"{makers[file].label} and {job.found.label} would both be written to "
                    f"{file}; run them one at a time."
                )
            check_writable(file, overwrite=overwrite)

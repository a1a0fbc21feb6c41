"""From an experiment file to its table."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from landlight.analysis.experiments.design import (
    Design,
    Reference,
    Variant,
    read_design,
    variants_of,
)
from landlight.analysis.experiments.measure import by_variable, measure
from landlight.analysis.experiments.results import COLUMNS, Experiment
from landlight.analysis.experiments.tree import Outcome, run_tree
from landlight.base import strips
from landlight.base.atomic import check_apart, whole_file
from landlight.base.errors import LandlightError, warn
from landlight.base.files import Inputs, as_paths
from landlight.base.json_text import as_json
from landlight.engine import planning, scenes
from landlight.engine.scenes import Found
from landlight.engine.selection import make_request
from landlight.formats import saving

MAX_SCENES = 50

Jobs = dict[str, planning.Job]  # of one scene, by variant


def run_experiment(
    file: Path, files: list[Path], inputs: Inputs | None, threads: int | None
) -> Experiment:
    """Run and measure the variants. `files` are the outputs to come, which no input may be."""
    design = read_design(Path(file))
    if given := [path.absolute() for path in as_paths(inputs or ())]:
        design = design.model_copy(update={"inputs": tuple(given)})
    if not design.inputs:
        raise LandlightError(f"{file} names no inputs; add them there or on the command line.")
    targets = [path.absolute() for path in files]
    with contextlib.chdir(Path(file).absolute().parent), strips.threads(threads):
        return _run(design, variants_of(design), targets)


def _run(design: Design, variants: list[Variant], targets: list[Path]) -> Experiment:
    jobs, reference = _plan(design, variants, targets), design.reference or Reference()
    known, baseline = _references(design, list(jobs)), None
    if known:
        against = ", ".join(map(str, reference.path)) or "the inputs, read with other settings"
    else:
        baseline = (reference.variant or variants[0].name).lower()
        against = f"the variant '{baseline}'"
    result = Experiment(design.description, against)
    for scene, own in jobs.items():
        theirs, rows = by_variable([known[scene].read()] if known else []), {}
        for outcome in _outcomes(dict(sorted(own.items(), key=lambda j: j[0].lower() != baseline))):
            if outcome.name.lower() == baseline and outcome.error:
                warn(f"The reference variant '{baseline}' failed on {scene}; choose another.")
            elif outcome.name.lower() == baseline:
                theirs = by_variable(outcome.products)
            rows[outcome.name] = _rows(result, outcome, theirs, design, baseline is None)
        empty = {"scene": scene, "variant": "", "variable": ""} | dict.fromkeys((*COLUMNS, "error"))
        result.rows += [empty | row | {"variant": name} for name in own for row in rows[name]]
    for place, row in enumerate(result.rows):
        if "differences" in row:
            result.differences[place] = row.pop("differences")
    return result


def _plan(design: Design, variants: list[Variant], targets: list[Path]) -> dict[str, Jobs]:
    jobs: dict[str, Jobs] = {}
    searches: dict[str, list[Found]] = {}
    for variant in variants:
        pipeline = variant.pipeline
        request = make_request(pipeline.kinds, **design.choice)
        try:
            if (key := json.dumps([pipeline.input, pipeline.kinds], default=str)) not in searches:
                searches[key] = scenes.find(design.inputs, request, pipeline.input)
            for job in planning.plan(pipeline, searches[key]):
                if job.lacks:
                    raise LandlightError(job.lacks[0])
                check_apart(targets, job.inputs)
                jobs.setdefault(job.found.scene.name, {})[variant.name] = job
        except LandlightError as error:
            raise LandlightError(f"Variant '{variant.name}': {error}") from error
    if len(jobs) > MAX_SCENES:
        raise LandlightError(
            f"The inputs hold {len(jobs)} scenes, past the limit of {MAX_SCENES}; choose by "
            "block, at or bbox."
        )
    return jobs


def _rows(
    result: Experiment, outcome: Outcome, theirs: dict[str, Any], design: Design, strict: bool
) -> list[dict[str, Any]]:
    """Files that do not fit are the user's mistake; a variant that fits no other has failed."""
    if outcome.error:
        return [{"error": outcome.error}]
    result.simulated = outcome.products[-1].attrs.get("simulated", result.simulated)
    try:
        return list(measure(outcome, theirs, design))
    except LandlightError as error:
        if strict:
            raise LandlightError(
                f"Variant '{outcome.name}' against {result.against}: {error}"
            ) from error
        return [{"error": str(error)}]


def _references(design: Design, names: list[str]) -> dict[str, Found]:
    """For each scene, that of its name; a lone reference serves a lone scene."""
    reference = design.reference
    if reference is None or not (reference.path or reference.settings):
        return {}
    request = make_request() if reference.path else make_request(**design.choice)
    found = scenes.find(reference.path or design.inputs, request, reference.settings)
    if len(found) == len(names) == 1:
        return {names[0]: found[0]}
    by_name = {name: [one for one in found if one.scene.name == name] for name in names}
    for name, own in by_name.items():
        if len(own) != 1:
            raise LandlightError(
                f"The reference must hold one scene called {name}, and has {len(own)}."
            )
    return {name: own[0] for name, own in by_name.items()}


def _outcomes(jobs: Jobs) -> Iterator[Outcome]:
    """Variants that read their input alike share it."""
    for found in {id(job.found): job.found for job in jobs.values()}.values():
        steps = {name: job.steps for name, job in jobs.items() if job.found is found}
        try:
            source = found.read()
        except LandlightError as error:
            yield from (Outcome(name, (), 0.0, str(error)) for name in steps)
        else:
            yield from run_tree(source, found.scene.kind, steps)


def write_tables(result: Experiment, csv_file: Path, json_file: Path, overwrite: bool) -> None:
    """Write the rows of a result as CSV and as JSON."""
    saving.save(result.as_table(), csv_file, overwrite=overwrite)
    with whole_file(json_file, overwrite=overwrite) as temporary:
        temporary.write_text(as_json({"against": result.against, "rows": result.rows}), "utf-8")

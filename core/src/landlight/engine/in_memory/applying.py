"""Running one step on data in memory."""

from collections.abc import Iterable, Mapping
from functools import partial

import pandas as pd
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.engine import steps
from landlight.engine.in_memory import chunked, raw_numbers, spelling
from landlight.engine.in_memory.arrangement import Arrangement
from landlight.engine.in_memory.arrays import labelled
from landlight.engine.in_memory.spelling import SOURCE
from landlight.formats.plugin import TableConfig
from landlight.formats.table.frames import FrameTable
from landlight.product import lazy, products, provenance
from landlight.spec import registry
from landlight.spec.config import Config
from landlight.spec.kinds import ANY
from landlight.spec.pipeline import INPUT, Pipeline, Step
from landlight.spec.specs import Algorithm, Kind, Scene


def apply_pipeline(pipeline: Pipeline, data: object) -> xr.Dataset | pd.DataFrame:
    """Run the only step of a pipeline, and return its result laid out as `data` is."""
    kinds = kinds_of(pipeline)
    given = labelled(data, kinds)
    if isinstance(given, pd.DataFrame):
        table = read_frame(given, pipeline)
        step = _step_for(pipeline, table.kind)
        return table.as_frame(_apply_to_product(step, table.product))

    given, pipeline = raw_numbers.decoded(given, pipeline)
    if pipeline.input:
        raise LandlightError(f"The settings under '{INPUT}' are for a DataFrame; drop them.")
    kind = spelling.kind_of(given, kinds)
    step = _step_for(pipeline, kind.name)
    spelling.check_needs(given, kind, [step.algorithm])
    conventional = spelling.conventional(given, kind)
    arrangement = Arrangement.of(conventional, kind)
    compute = partial(_apply_now, step, arrangement)
    if any(variable.chunks for variable in conventional.data_vars.variables.values()):
        result = chunked.apply_lazily(compute, conventional, arrangement, step.algorithm)
    else:
        result = compute(conventional)
    return spelling.restore_bands(result, given)


def kinds_of(pipeline: Pipeline) -> list[Kind]:
    """Return the kinds that a pipeline can start from."""
    return [registry.installed().kinds.get(name) for name in pipeline.kinds or (ANY,)]


def read_frame(frame: pd.DataFrame, pipeline: Pipeline) -> FrameTable:
    """Read a DataFrame with the reader's settings of a pipeline, and refuse it if it is unfit."""
    table = FrameTable(frame, pipeline.kinds, TableConfig.checked(pipeline.input, INPUT))
    _refuse_lacking(table.lacks, algorithms_from(pipeline, table.kind))
    return table


def algorithms_from(pipeline: Pipeline, kind: str) -> list[Algorithm]:
    """Return the algorithms that would get a product of a kind as it is."""
    remaining = pipeline.starting_from(kind)
    algorithms = [step.algorithm for step in remaining.steps] if remaining else []
    return [algorithm for algorithm in algorithms if algorithm.takes == kind]


def _refuse_lacking(lacks: Mapping[str, str], algorithms: Iterable[Algorithm]) -> None:
    for algorithm in algorithms:
        for part in algorithm.needs:
            if part in lacks:
                raise LandlightError(lacks[part])


def _step_for(pipeline: Pipeline, kind: str) -> Step:
    remaining = pipeline.starting_from(kind)
    if remaining is None:
        raise LandlightError(
            f"{SOURCE} holds '{kind}', but '{pipeline.steps[0].algorithm.name}' takes "
            f"{' or '.join(pipeline.kinds)}; see landlight.plugins() for other algorithms."
        )
    return remaining.steps[0]


def _apply_now(step: Step, arrangement: Arrangement, data: xr.Dataset) -> xr.Dataset:
    results = [_apply_to_product(step, product) for product in arrangement.split(data)]
    return arrangement.join(results, data)


def _apply_to_product(step: Step, product: xr.Dataset) -> xr.Dataset:
    kind = registry.installed().kinds.get(step.algorithm.takes)
    checked = products.check(product, kind, SOURCE)
    name = product.attrs.get(provenance.SCENE, "data")
    scene = Scene(name=name, kind=kind.name, files=(), load=lambda: checked)
    source = provenance.after_reading(checked, scene, None, Config())
    return lazy.in_memory(steps.apply(step, source))

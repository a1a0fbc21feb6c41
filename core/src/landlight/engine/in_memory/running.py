"""Running a whole pipeline on data in memory."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd
import xarray as xr

from landlight.base.atomic import check_writable
from landlight.base.errors import LandlightError
from landlight.engine.in_memory import raw_numbers, spelling
from landlight.engine.in_memory.applying import algorithms_from, kinds_of, read_frame
from landlight.engine.in_memory.arrangement import Arrangement
from landlight.engine.in_memory.arrays import labelled
from landlight.engine.results import Result
from landlight.formats import saving
from landlight.product.products import KIND
from landlight.spec.pipeline import INPUT, Pipeline

RunProduct = Callable[[Pipeline, xr.Dataset, Path | None, bool], list[Result]]
"""``(pipeline, product, output, dry_run)`` runs a pipeline on one product."""


def run_on_data(
    run_product: RunProduct,
    pipeline: Pipeline,
    data: object,
    output: Path | None,
    *,
    overwrite: bool,
    dry_run: bool,
    report: bool,
) -> Result:
    """Return a result whose products are laid out as `data` is. Its files keep to (y, x)."""
    kinds = kinds_of(pipeline)
    given = labelled(data, kinds)
    if isinstance(given, pd.DataFrame):
        table = read_frame(given, pipeline)
        pipeline = replace(pipeline, input={}, changed=pipeline.changed - {INPUT})
        (result,) = run_product(
            pipeline, table.product.assign_attrs({KIND: table.kind}), output, dry_run
        )
        return _with_products(result, lambda step: table.restored(result[step]))

    given, pipeline = raw_numbers.decoded(given, pipeline)
    kind = spelling.kind_of(given, kinds)
    spelling.check_needs(given, kind, algorithms_from(pipeline, kind.name))
    conventional = spelling.conventional(given, kind)
    arrangement = Arrangement.of(conventional, kind)
    products = arrangement.split(conventional)
    if not arrangement.outer:
        (result,) = run_product(pipeline, next(products), output, dry_run)
        results = [result]
    else:
        # The engine knows one image at a time, so the files of a stack are written here.
        (result,) = run_product(pipeline, next(arrangement.split(conventional)), output, True)
        _check_stack_files(result.files, overwrite=overwrite, report=report)
        if dry_run:
            return result
        results = [run_product(pipeline, product, None, False)[0] for product in products]
        for step, file in result.files.items():
            stack = arrangement.stacked([one[step] for one in results], conventional)
            saving.save(stack, file, overwrite=overwrite)
        result.status = "done"

    def arranged(step: str) -> xr.Dataset:
        joined = arrangement.join([one[step] for one in results], conventional)
        return spelling.restore_bands(joined, given)

    return _with_products(result, arranged)


def _check_stack_files(files: Mapping[str, Path], *, overwrite: bool, report: bool) -> None:
    if report:
        raise LandlightError("A report shows single images; select one, as with data.isel(time=0).")
    for file in files.values():
        if file.suffix.lower() not in (".nc", ".nc4"):
            raise LandlightError(f"{file} cannot hold a stack of images; name a .nc file.")
        check_writable(file, overwrite=overwrite)


def _with_products(result: Result, product_of: Callable[[str], xr.Dataset]) -> Result:
    """Copy a result, with other products that are made when one is first asked for."""
    if result.status == "to do":
        return result
    kept = {step: result.files.get(step) for step in result}
    products = cache(partial(_by_step, list(kept), product_of))
    copy = Result(result.scene, result.status, kept, result.steps, products)
    copy.page = result.page
    return copy


def _by_step(steps: list[str], product_of: Callable[[str], xr.Dataset]) -> dict[str, xr.Dataset]:
    return {step: product_of(step) for step in steps}

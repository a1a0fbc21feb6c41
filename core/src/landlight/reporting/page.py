"""One self-contained HTML page for a run."""

import json
import os
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from math import prod
from pathlib import Path
from typing import Any, cast

import xarray as xr

from landlight.base.errors import LandlightError, warn
from landlight.base.files import PathLike
from landlight.base.progress import task
from landlight.engine.results import Result
from landlight.formats import product_reader
from landlight.product import provenance, quality
from landlight.product.products import KIND
from landlight.reporting import html
from landlight.reporting.marker import REPORT
from landlight.reporting.panels import against_truth, panels
from landlight.spec import registry
from landlight.spec.specs import resolve

MAX_SCENES = 6

Source = PathLike | Result | xr.Dataset


def report(
    sources: Source | Iterable[Source],
    output: PathLike,
    *,
    truth: xr.Dataset | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a page with maps, histograms, quality counts and settings.

    Args:
        sources: Output folders, product files, products, or what `run` returned. Only the
            first six scenes are drawn.
        output: The HTML file.
        truth: True values on the same grid, to plot the variables of the same names against.
        overwrite: Whether an existing page may be replaced.
    """
    return html.write_page(_parts(sources, truth), Path(output), overwrite=overwrite, sort=REPORT)


def _parts(sources: Source | Iterable[Source], truth: xr.Dataset | None) -> Iterator[str]:
    scenes: dict[str, list[xr.Dataset]] = {}
    for product in _products(sources):
        scenes.setdefault(product.attrs.get(provenance.SCENE, "product"), []).append(product)
        if len(scenes) > MAX_SCENES:
            break
    if not scenes:
        raise LandlightError("There is no product to report on.")
    yield html.heading(1, "landlight report")
    if len(scenes) > MAX_SCENES:
        warn(f"The report shows the first {MAX_SCENES} scenes; name the files of others.")
        yield html.banner("Not all scenes.", f"These are the first {MAX_SCENES}.")
    for name, products in list(scenes.items())[:MAX_SCENES]:
        with task(f"{name}: report"):
            yield from _scene(name, sorted(products, key=lambda p: len(_steps(p))), truth)


def _products(sources: Source | Iterable[Source]) -> Iterator[xr.Dataset]:
    if isinstance(sources, xr.Dataset):
        yield sources
    elif isinstance(sources, Result):
        yield from sources.values()
    elif isinstance(sources, str | os.PathLike):
        path = Path(sources)
        files = (
            sorted(f for end in ("nc", "tif") for f in path.glob(f"[!.]*.{end}"))
            if path.is_dir()
            else [path]
        )
        if not (files := [file for file in files if product_reader.recognises(file)]):
            raise LandlightError(
                f"Found no product of landlight in {path}; for a table, add --report to the run."
            )
        yield from map(product_reader.read, files)
    else:
        for source in cast(Iterable[Source], sources):
            yield from _products(source)


def _steps(product: xr.Dataset) -> dict[str, Any]:
    return dict(tomllib.loads(product.attrs.get(provenance.PIPELINE, "")).get("steps", {}))


def _scene(name: str, products: Sequence[xr.Dataset], truth: xr.Dataset | None) -> Iterator[str]:
    attrs = products[-1].attrs
    yield html.heading(2, name)
    if "simulated" in attrs:
        yield html.banner("Simulated data.", str(attrs["simulated"]))
    for product in products:
        step = product.attrs.get(provenance.STEP, product.attrs.get(KIND, "product"))
        yield html.heading(3, step, str(product.attrs.get("title", "")).removeprefix(f"{name}: "))
        kind = registry.installed().kinds.items.get(product.attrs.get(KIND, ""))
        yield from (
            resolve(kind.page)(product) if kind and kind.page else [html.gallery(panels(product))]
        )
    if truth is not None:
        yield html.heading(3, "Retrieved against true values")
        yield html.gallery(
            (panel for p in products for panel in against_truth(p, truth)), small=True
        )
    yield html.heading(3, "Quality", "pixels or rows with each flag, in any camera or band")
    yield html.table([("Flag", "Count", "Share", "Meaning"), *_quality_rows(products)])
    yield html.heading(3, "Settings")
    yield html.verbatim(attrs.get(provenance.PIPELINE, ""))
    yield html.heading(3, "Inputs and versions")
    versions = (f"{k} {v}" for k, v in json.loads(attrs.get(provenance.VERSIONS, "{}")).items())
    yield html.verbatim("\n".join([*json.loads(attrs.get(provenance.INPUTS, "[]")), *versions]))


def _quality_rows(products: Sequence[xr.Dataset]) -> Iterable[tuple[str, ...]]:
    """Flags pass from step to step, so the latest count of each tells all."""
    rows: dict[str, tuple[str, ...]] = {}
    for product in reversed(products):
        meanings = quality.meanings(product)
        if not meanings.keys() <= rows.keys():
            total = prod(product.sizes[dim] for dim in quality.counted_dims(product))
            for flag, count in quality.counts(product).items():
                rows.setdefault(flag, (flag, f"{count:,}", f"{count / total:.1%}", meanings[flag]))
    return rows.values()

"""One self-contained HTML page for a run."""

import itertools
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from math import prod
from pathlib import Path
from typing import cast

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
from landlight.spec.kinds import ANY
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

    Returns:
        The path of the page.

    Examples:
        >>> import tempfile, landlight, xarray as xr
        >>> lai = ("row", [0.5, 1.0, 3.0], {"colormap": "Greens"})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = landlight.report(xr.Dataset({"lai": lai}), f"{folder}/report.html")
        ...     "median 1 of 3 valid values" in page.read_text("utf-8")
        True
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
        products.sort(key=lambda product: len(provenance.steps_of(product)))
        with task(f"{name}: report"):
            yield from _scene(name, products, truth)


def _products(sources: Source | Iterable[Source]) -> Iterator[xr.Dataset]:
    if isinstance(sources, xr.Dataset):
        yield sources
    elif isinstance(sources, Result):
        yield from sources.values()
    elif isinstance(sources, str | os.PathLike):
        yield from map(product_reader.read, _product_files(Path(sources)))
    else:
        for source in cast(Iterable[Source], sources):
            yield from _products(source)


def _product_files(path: Path) -> list[Path]:
    """Return the products in a folder, or the file itself if it is one."""
    candidates = [path]
    if path.is_dir():
        candidates = sorted([*path.glob("[!.]*.nc"), *path.glob("[!.]*.tif")])
    files = [file for file in candidates if product_reader.recognises(file)]
    if not files:
        raise LandlightError(
            f"Found no product of landlight in {path}; for a table, add --report to the run."
        )
    return files


def _scene(name: str, products: Sequence[xr.Dataset], truth: xr.Dataset | None) -> Iterator[str]:
    """Yield the section of one scene, whose products are in the order of their steps."""
    attrs = products[-1].attrs
    yield html.heading(2, name)
    if "simulated" in attrs:
        yield html.banner("Simulated data.", str(attrs["simulated"]))
    for product in products:
        step = product.attrs.get(provenance.STEP, product.attrs.get(KIND, "product"))
        summary = str(product.attrs.get("title", "")).removeprefix(f"{name}: ")
        yield html.heading(3, step, summary)
        yield from _pictures(product)
    if truth is not None:
        yield html.heading(3, "Retrieved against true values")
        plots = (panel for product in products for panel in against_truth(product, truth))
        yield html.gallery(plots, small=True)
    yield html.heading(3, "Quality", "pixels or rows with each flag, in any camera or band")
    yield html.table([("Flag", "Count", "Share", "Meaning"), *_quality_rows(products)])
    yield html.heading(3, "Settings")
    yield html.verbatim(attrs.get(provenance.PIPELINE, ""))
    yield html.heading(3, "Inputs and versions")
    lines = json.loads(attrs.get(provenance.INPUTS, "[]"))
    versions = json.loads(attrs.get(provenance.VERSIONS, "{}"))
    lines += [f"{part} {version}" for part, version in versions.items()]
    yield html.verbatim("\n".join(lines))


def _pictures(product: xr.Dataset) -> Iterator[str]:
    """Yield the kind's own page or else the usual maps, and then what the algorithms add."""
    kind = registry.installed().kinds.items.get(product.attrs.get(KIND, ""))
    if kind and kind.page:
        yield from resolve(kind.page)(product)
        added = list(_added_panels(product))
        if added:
            yield html.gallery(added)
    else:
        yield html.gallery(itertools.chain(panels(product), _added_panels(product)))


def _added_panels(product: xr.Dataset) -> Iterator[html.Panel]:
    """Yield the panels of the algorithms that have worked on a product in its present kind."""
    installed = registry.installed().algorithms.items
    functions = []
    for step in provenance.steps_of(product).values():
        algorithm = installed.get(step.get("algorithm"))
        if algorithm is None or algorithm.gives not in (product.attrs.get(KIND), ANY):
            continue
        if algorithm.panels and algorithm.panels not in functions:
            functions.append(algorithm.panels)
    for function in functions:
        yield from resolve(function)(product)


def _quality_rows(products: Sequence[xr.Dataset]) -> Iterable[tuple[str, ...]]:
    """Return the latest count of each flag, which tells all since flags pass between steps."""
    rows: dict[str, tuple[str, ...]] = {}
    for product in reversed(products):
        meanings = quality.meanings(product)
        if not meanings.keys() <= rows.keys():
            total = prod(product.sizes[dim] for dim in quality.counted_dims(product))
            for flag, count in quality.counts(product).items():
                rows.setdefault(flag, (flag, f"{count:,}", f"{count / total:.1%}", meanings[flag]))
    return rows.values()

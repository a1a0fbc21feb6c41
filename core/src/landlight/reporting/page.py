"""One self-contained HTML page for a run."""

import json
import os
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import xarray as xr

from landlight import provenance, quality
from landlight.errors import LandlightError, warn
from landlight.io import netcdf, product_reader
from landlight.io.atomic import check_writable, whole_file
from landlight.products import KIND
from landlight.progress import task
from landlight.reporting import figures
from landlight.reporting.panels import Panel, against_truth, panels
from landlight.runner import Result
from landlight.scenes import PathLike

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
    output = Path(output)
    if output.suffix.lower() not in {".html", ".htm"}:
        raise LandlightError(f"Cannot write a report to {output}; its name must end in .html.")
    check_writable(output, overwrite=overwrite)
    scenes: dict[str, list[xr.Dataset]] = {}
    for product in _products(sources):
        scenes.setdefault(product.attrs.get(provenance.SCENE, "product"), []).append(product)
    if not scenes:
        raise LandlightError("There is no product to report on.")
    body = ["<h1>landlight report</h1>"]
    if len(scenes) > MAX_SCENES:
        warn(f"The report shows {MAX_SCENES} of {len(scenes)} scenes; name the files of others.")
        body.append(f"<p>The first {MAX_SCENES} of {len(scenes)} scenes.</p>")
    for name, products in list(scenes.items())[:MAX_SCENES]:
        with task(f"{name}: report"):
            body += _scene(name, sorted(products, key=lambda p: len(_steps(p))), truth)
    template = Path(__file__).with_name("page.html").read_text("utf-8")
    with whole_file(output, overwrite=overwrite) as temporary:
        temporary.write_text(template.replace("<!-- body -->", "\n".join(body)), "utf-8")
    return output


def _products(sources: Source | Iterable[Source]) -> Iterator[xr.Dataset]:
    if isinstance(sources, xr.Dataset):
        yield sources
    elif isinstance(sources, Result):
        yield from sources.values()
    elif isinstance(sources, str | os.PathLike):
        path = Path(sources)
        files = sorted(path.glob("[!.]*.nc")) if path.is_dir() else [path]
        if not (files := [file for file in files if product_reader.recognises(file)]):
            raise LandlightError(
                f"Found no NetCDF product of landlight in {path}; for a table, add --report to "
                "the run."
            )
        yield from map(netcdf.read, files)
    else:
        for source in sources:
            yield from _products(source)


def _steps(product: xr.Dataset) -> dict[str, Any]:
    return dict(tomllib.loads(product.attrs.get(provenance.PIPELINE, "")).get("steps", {}))


def _scene(name: str, products: Sequence[xr.Dataset], truth: xr.Dataset | None) -> Iterator[str]:
    attrs = products[-1].attrs
    yield f"<h2>{escape(name)}</h2>"
    if "simulated" in attrs:
        yield f"<p class='banner'><b>Simulated data.</b> {escape(str(attrs['simulated']))}</p>"
    for product in products:
        step = product.attrs.get(provenance.STEP, product.attrs.get(KIND, "product"))
        summary = str(product.attrs.get("title", "")).removeprefix(f"{name}: ")
        yield f"<h3>{escape(step)} <span>{escape(summary)}</span></h3>"
        yield _gallery(panels(product), "maps")
    if truth is not None:
        yield "<h3>Retrieved against true values</h3>"
        yield _gallery((panel for p in products for panel in against_truth(p, truth)), "plots")
    yield "<h3>Quality <span>pixels or rows with each flag, in any camera or band</span></h3>"
    yield _quality_table(products)
    yield "<h3>Settings</h3>"
    yield f"<pre>{escape(attrs.get(provenance.PIPELINE, ''))}</pre>"
    versions = json.loads(attrs.get(provenance.VERSIONS, "{}"))
    yield "<h3>Inputs and versions</h3>"
    lines = [
        *json.loads(attrs.get(provenance.INPUTS, "[]")),
        *(f"{k} {v}" for k, v in versions.items()),
    ]
    yield "<pre>" + escape("\n".join(lines)) + "</pre>"


def _gallery(drawn: Iterable[Panel], style: str) -> str:
    items = (
        f"<figure class='{'wide' if panel.wide else ''}'>"
        f"<figcaption><b>{escape(panel.title)}</b> {escape(panel.note)}</figcaption>"
        f"<img alt='{escape(panel.title)}' src='{figures.data_uri(panel.figure)}'></figure>"
        for panel in drawn
    )
    return f"<div class='{style}'>{''.join(items)}</div>"


def _quality_table(products: Sequence[xr.Dataset]) -> str:
    """Flags pass from step to step, so the latest count of each tells all."""
    rows: dict[str, str] = {}
    for product in reversed(products):
        total = product.sizes.get("row") or product.sizes["y"] * product.sizes["x"]
        meanings = quality.meanings(product)
        if meanings.keys() <= rows.keys():
            continue
        for flag, count in quality.counts(product).items():
            rows.setdefault(
                flag,
                f"<tr class='{'' if count else 'unused'}'><td><code>{escape(flag)}</code></td>"
                f"<td class='number'>{count:,}</td><td class='number'>{count / total:.1%}</td>"
                f"<td>{escape(meanings[flag])}</td></tr>",
            )
    head = "<tr><th>Flag<th class='number'>Count<th class='number'>Share<th>Meaning</tr>"
    return f"<table>{head}{''.join(rows.values())}</table>"

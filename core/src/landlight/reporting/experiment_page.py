"""The page of an experiment."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from landlight.analysis.experiments.results import Experiment
from landlight.product.products import Display
from landlight.reporting import figures, html

_MAX_MAPS = 8  # in a section
_MAX_SECTIONS = 8
_MAX_FAILURES = 20
_MAX_ROWS = 2000


def parts(result: Experiment) -> Iterator[str]:
    """Yield the tables, and for each scene and variable the histograms and difference maps."""
    yield html.heading(1, "landlight experiment")
    yield html.heading(2, result.description or "Variants", f"against {result.against}")
    if result.simulated:
        yield html.banner("Simulated data.", result.simulated)
    failures = result.failures()
    for sentence in failures[:_MAX_FAILURES]:
        yield html.banner("Failed.", sentence)
    if len(failures) > _MAX_FAILURES:
        yield html.banner("Failed.", f"results.csv lists all {len(failures)} failures.")
    yield from _tables(result)
    sections = list(_sections(result).items())
    for (variable, scene), indices in sections[:_MAX_SECTIONS]:
        note = scene
        if len(indices) > _MAX_MAPS:
            note += f"; the first {_MAX_MAPS} maps"
        yield html.heading(3, variable, note)
        yield html.gallery(_panels(result, indices))


def _tables(result: Experiment) -> Iterator[str]:
    scene_count = len(result.scenes())
    header, *rows = result.table()
    if scene_count > 1:
        note = "the median and |RD| 90% are the medians of the scenes' own"
        yield html.heading(3, f"Over all {scene_count} scenes", note)
        yield html.table(result.summary_table())
        note = f"the first {_MAX_ROWS} rows of results.csv" if len(rows) > _MAX_ROWS else ""
        yield html.heading(3, "Scene by scene", note)
    yield html.table([header, *rows[:_MAX_ROWS]])


def _sections(result: Experiment) -> dict[tuple[str, str], list[int]]:
    """Return the indices of the rows that differ from the reference, by variable and scene."""
    sections: dict[tuple[str, str], list[int]] = {}
    for index, (sample, _image) in result.differences.items():
        row = result.rows[index]
        if sample.any():
            sections.setdefault((row["variable"], row["scene"]), []).append(index)
    return sections


def _panels(result: Experiment, indices: list[int]) -> Iterator[html.Panel]:
    """Yield the histograms and the maps of some rows, all on one scale."""
    samples = [result.differences[index][0] for index in indices]
    limit = max(float(np.percentile(np.abs(sample), 98)) for sample in samples) or 1e-6
    histograms = _histograms(result, indices, limit)
    yield html.Panel("Differences", "of all cameras and bands", histograms)
    for index in indices[:_MAX_MAPS]:
        _sample, image = result.differences[index]
        if image is not None:
            note = f"value minus reference in its worst plane, {image['plane'].item()}"
            figure = figures.map_of(image, Display("RdBu_r", (-limit, limit)))
            yield html.Panel(result.rows[index]["variant"], note, figure)


def _histograms(result: Experiment, indices: list[int], limit: float) -> Figure:
    figure = Figure(figsize=(6.4, 4))
    axes = figure.add_axes(
        (0.1, 0.12, 0.87, 0.85), xlabel="value minus reference", ylabel="share", yscale="log"
    )
    for index in indices:
        sample, _image = result.differences[index]
        bins = int(np.clip(len(sample) // 20, 9, 121))
        counts, edges = np.histogram(sample, bins, (-limit, limit))
        axes.stairs(counts / len(sample), edges, label=result.rows[index]["variant"])
    axes.legend(fontsize=8)
    return figure

"""The pictures of an experiment."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from landlight.analysis.experiments.results import Experiment
from landlight.product.products import Display
from landlight.reporting import figures, html

_MAX_MAPS, _MAX_SECTIONS = 8, 8


def parts(result: Experiment) -> Iterator[str]:
    """The table, and for each scene and variable the histograms and difference maps."""
    yield html.heading(1, "landlight experiment")
    yield html.heading(2, result.description or "Variants", f"against {result.against}")
    if result.simulated:
        yield html.banner("Simulated data.", result.simulated)
    yield from (html.banner("Failed.", sentence) for sentence in result.failures())
    yield html.table(result.table())
    sections: dict[tuple[str, str], list[int]] = {}
    for place, (sample, _) in result.differences.items():
        if sample.any():
            sections.setdefault(
                (result.rows[place]["variable"], result.rows[place]["scene"]), []
            ).append(place)
    for (variable, scene), places in list(sections.items())[:_MAX_SECTIONS]:
        yield html.heading(
            3, variable, scene + f"; the first {_MAX_MAPS} maps" * (len(places) > _MAX_MAPS)
        )
        yield html.gallery(_panels(result, places))


def _panels(result: Experiment, places: list[int]) -> Iterator[html.Panel]:
    """All on one scale."""
    reach = max(float(np.percentile(np.abs(result.differences[p][0]), 98)) for p in places) or 1e-6
    figure = Figure(figsize=(6.4, 4))
    axes = figure.add_axes(
        (0.1, 0.12, 0.87, 0.85), xlabel="value minus reference", ylabel="share", yscale="log"
    )
    for place in places:
        sample = result.differences[place][0]
        counts, edges = np.histogram(sample, min(max(len(sample) // 20, 9), 121), (-reach, reach))
        axes.stairs(counts / len(sample), edges, label=result.rows[place]["variant"])
    axes.legend(fontsize=8)
    yield html.Panel("Differences", "of all cameras and bands", figure)
    for place in places[:_MAX_MAPS]:
        if (image := result.differences[place][1]) is not None:
            note = f"value minus reference in its worst plane, {image['plane'].item()}"
            yield html.Panel(
                result.rows[place]["variant"],
                note,
                figures.map_of(image, Display("RdBu_r", (-reach, reach))),
            )

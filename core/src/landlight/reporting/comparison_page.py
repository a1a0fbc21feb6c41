"""The pictures of a comparison."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from landlight.analysis.comparison import Comparison
from landlight.product.products import Display
from landlight.reporting import figures, html

_MAX_BANDS = 12


def parts(comparison: Comparison, title: str) -> Iterator[str]:
    """For each variable, its table, scatter plots and difference maps."""
    yield html.heading(2, title)
    for name, found in comparison.metrics.items():
        labels = [label for label, band in found["bands"].items() if band["count"]]
        more = f"; the first {_MAX_BANDS} are drawn" if len(labels) > _MAX_BANDS else ""
        yield html.heading(3, name, comparison.overall(name) + more)
        yield html.table(comparison.table(name))
        plots = (
            html.Panel(
                label,
                "",
                _scatter(comparison.samples[name, label]),
            )
            for label in labels[:_MAX_BANDS]
        )
        yield html.gallery(plots, small=True)
        if name in comparison.differences:
            yield html.gallery(
                _difference_map(comparison, name, label) for label in labels[:_MAX_BANDS]
            )


def _scatter(sample: NDArray[Any]) -> Figure:
    return figures.scatter(sample[1], sample[0], ("reference", "value"))


def _difference_map(comparison: Comparison, name: str, label: str) -> html.Panel:
    difference = comparison.differences[name].sel(plane=label)
    reach = figures.usual_range(np.abs(difference.values))[1]
    figure = figures.map_of(difference, Display("RdBu_r", (-reach, reach)))
    return html.Panel(label, "value minus reference", figure)

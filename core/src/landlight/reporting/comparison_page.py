"""The pictures of a comparison."""

from collections.abc import Iterator

import numpy as np

from landlight.analysis.comparison import Comparison
from landlight.product.products import Display
from landlight.reporting import figures, html

_MAX_BANDS = 12


def parts(comparison: Comparison, title: str) -> Iterator[str]:
    """Yield the table, the scatter plots and the difference maps of each variable."""
    yield html.heading(2, title)
    for name, found in comparison.metrics.items():
        labels = [label for label, band in found["bands"].items() if band["count"]]
        note = comparison.overall(name)
        if len(labels) > _MAX_BANDS:
            note += f"; the first {_MAX_BANDS} are drawn"
            labels = labels[:_MAX_BANDS]
        yield html.heading(3, name, note)
        yield html.table(comparison.table(name))
        yield html.gallery((_scatter(comparison, name, label) for label in labels), small=True)
        if name in comparison.differences:
            yield html.gallery(_difference_map(comparison, name, label) for label in labels)


def _scatter(comparison: Comparison, name: str, label: str) -> html.Panel:
    values, reference = comparison.samples[name, label]
    return html.Panel(label, "", figures.scatter(reference, values, ("reference", "value")))


def _difference_map(comparison: Comparison, name: str, label: str) -> html.Panel:
    difference = comparison.differences[name].sel(plane=label)
    reach = figures.usual_range(np.abs(difference.values))[1]
    figure = figures.map_of(difference, Display("RdBu_r", (-reach, reach)))
    return html.Panel(label, "value minus reference", figure)

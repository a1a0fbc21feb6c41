"""What an experiment gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight.analysis.experiments.summary import Row, summarise

_FORMATS = {
    "coverage": ".1%",
    "median": "z.4g",
    "bias": "z.3g",
    "mae": ".3g",
    "rmse": ".3g",
    "rd_p90": ".2f",
    "seconds": ".2f",
}
COLUMNS = tuple(_FORMATS)
_HEADINGS = ["|RD| 90% (%)" if column == "rd_p90" else column for column in COLUMNS]
_MAX_SHOWN = 20  # rows in the representation


@dataclass(repr=False)
class Experiment:
    """The outcome of `experiment`.

    Attributes:
        description: The description in the experiment file.
        against: What the errors are measured against, in words.
        rows: A row for each scene, variant and variable. It holds ``size`` (the number of values),
            ``coverage`` (their valid share), ``median``, ``bias``, ``mae``, ``rmse``, ``rd_p90``
            (90 % of the relative differences are smaller, in per cent), ``seconds``, ``error``,
            and under ``planes`` the figures of each camera and band.
        files: The files that were written.
        differences: A sample of the differences and a map of the worst plane, by the index of
            their row. They are kept for the first 50 scenes.
        simulated: What the input says of itself, if it is simulated.
    """

    description: str
    against: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    differences: dict[int, tuple[Any, xr.DataArray | None]] = field(default_factory=dict)
    simulated: str | None = None

    def scenes(self) -> list[str]:
        """Return the names of the scenes."""
        return list(dict.fromkeys(row["scene"] for row in self.rows))

    def summary(self) -> list[dict[str, Any]]:
        """Return a row for each variant and variable, over all the scenes.

        ``scenes`` and ``failed`` count the scenes on which it was and was not measured. Over the
        former, ``coverage``, ``bias``, ``mae`` and ``rmse`` are those of all values together,
        ``median`` and ``rd_p90`` are the medians of the scenes' own, and ``seconds`` is the sum.
        """
        return summarise(self.rows)

    def table(self) -> list[list[str]]:
        """Return a header and the rows, as text."""
        labels = ["variant", "variable"]
        if len(self.scenes()) > 1:
            labels.insert(0, "scene")
        lines = [[*labels, *_HEADINGS, ""]]
        for row in self.rows:
            remark = "failed" if row["error"] else ""
            lines.append([*_cells(row, labels), remark])
        return lines

    def summary_table(self) -> list[list[str]]:
        """Return a header and the rows of the summary, as text."""
        labels = ["variant", "variable", "scenes", "failed"]
        lines = [_cells(row, labels) for row in self.summary()]
        return [[*labels, *_HEADINGS], *lines]

    def failures(self) -> list[str]:
        """Return a sentence for each variant that did not finish on a scene."""
        failed = [row for row in self.rows if row["error"]]
        return [f"{row['variant']} failed on {row['scene']}: {row['error']}" for row in failed]

    def as_table(self) -> xr.Dataset:
        """Return the rows as a table that `landlight.save` takes."""
        table = as_dataset(self.rows, ("scene", "variant", "variable"), COLUMNS)
        return table.assign(error=_text_column(self.rows, "error"))

    def __repr__(self) -> str:
        header, *rows = self.summary_table()
        shown = [header, *rows[:_MAX_SHOWN]]
        widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
        scenes = self.scenes()
        where = scenes[0] if len(scenes) == 1 else f"{len(scenes)} scenes"
        lines = [f"Experiment on {where}, against {self.against}"]
        if self.simulated:
            lines.append("The data are simulated.")
        for cells in shown:
            padded = map(str.ljust, cells, widths)
            lines.append("  ".join(padded).rstrip())
        if len(rows) > _MAX_SHOWN:
            lines.append(f"and {len(rows) - _MAX_SHOWN} more rows")
        return "\n".join(lines)


def as_dataset(rows: Sequence[Row], labels: Sequence[str], numbers: Sequence[str]) -> xr.Dataset:
    """Return rows as a table, with `labels` as coordinates and `numbers` as variables."""
    variables = {}
    for name in numbers:
        variables[name] = ("row", np.array([row[name] for row in rows], float))
    return xr.Dataset(variables, {name: _text_column(rows, name) for name in labels})


def _text_column(rows: Sequence[Row], name: str) -> xr.Variable:
    cells = [row[name] or "" for row in rows]
    return xr.Variable("row", np.array(cells, object))


def _cells(row: Row, labels: Sequence[str]) -> list[str]:
    """Return the labels and the figures of a row as text."""
    cells = [str(row[label]) for label in labels]
    for column, number_format in _FORMATS.items():
        cells.append("-" if row[column] is None else format(row[column], number_format))
    return cells

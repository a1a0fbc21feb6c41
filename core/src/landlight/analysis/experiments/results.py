"""What an experiment gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

COLUMNS = ("coverage", "median", "bias", "mae", "rmse", "rd_p90", "seconds")


@dataclass
class Experiment:
    """The outcome of `experiment`.

    Attributes:
        description: The file's own.
        against: What the errors are measured against, in words.
        rows: One for each scene, variant and variable: ``coverage`` (the valid share), ``median``,
            ``bias``, ``mae``, ``rmse``, ``rd_p90`` (90 % of the relative differences are smaller,
            in per cent), ``seconds``, ``error``, and under ``planes`` each camera's and band's.
        files: Those written.
        differences: By place in `rows`: a sample of the differences, and a map of the worst plane.
        simulated: What the input says of itself, if it is no measurement.
    """

    description: str
    against: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    differences: dict[int, tuple[Any, xr.DataArray | None]] = field(default_factory=dict)
    simulated: str | None = None

    def table(self) -> list[list[str]]:
        """A header and the rows, as text."""
        several = len({row["scene"] for row in self.rows}) > 1
        names = ["scene"] * several + ["variant", "variable"]
        forms = dict(zip(COLUMNS, (".1%", "z.4g", "z.3g", ".3g", ".3g", ".2f", ".2f"), strict=True))
        lines = [[row[name] for name in names] for row in self.rows]
        for line, row in zip(lines, self.rows, strict=True):
            line += ["-" if row[c] is None else format(row[c], form) for c, form in forms.items()]
            line.append("failed" if row["error"] else "")
        return [[*names, *COLUMNS[:-2], "|RD| 90% (%)", "seconds", ""], *lines]

    def failures(self) -> list[str]:
        """A sentence for each variant that did not finish."""
        return [
            f"{r['variant']} failed on {r['scene']}: {r['error']}" for r in self.rows if r["error"]
        ]

    def as_table(self) -> xr.Dataset:
        """The rows as a table that `landlight.save` takes."""

        def column(name: str) -> tuple[str, Any]:
            cells = [row[name] for row in self.rows]
            if name in COLUMNS:
                return "row", np.array(cells, float)
            return "row", np.array([cell or "" for cell in cells], object)

        labels = {name: column(name) for name in ("scene", "variant", "variable")}
        return xr.Dataset({name: column(name) for name in (*COLUMNS, "error")}, labels)

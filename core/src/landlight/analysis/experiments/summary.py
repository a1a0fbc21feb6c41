"""The figures of an experiment over all its scenes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Row = dict[str, Any]

_POWERS = {"bias": 1, "mae": 1, "rmse": 2}


def summarise(rows: Sequence[Row]) -> list[Row]:
    """Return a row for each variant and variable; see `Experiment.summary`."""
    by_variant: dict[str, list[Row]] = {}
    for row in rows:
        by_variant.setdefault(row["variant"], []).append(row)
    summary = []
    for variant, own_rows in by_variant.items():
        # A variant that did not finish on a scene has one row there, without a variable.
        variables = dict.fromkeys(row["variable"] for row in own_rows if row["variable"])
        for variable in variables or [""]:
            group = [row for row in own_rows if row["variable"] in (variable, "")]
            summary.append({"variant": variant, "variable": variable, **_over_scenes(group)})
    return summary


def pooled_errors(planes: Sequence[Row]) -> dict[str, float | None]:
    """Return the bias, MAE and RMSE of all the pairs of some planes, from those of each plane."""
    if not planes:
        return dict.fromkeys(_POWERS)
    counts = [plane["count"] for plane in planes]
    pooled: dict[str, float | None] = {}
    for key, power in _POWERS.items():
        mean = np.average([plane[key] ** power for plane in planes], weights=counts)
        pooled[key] = float(mean ** (1 / power))
    return pooled


def _over_scenes(rows: Sequence[Row]) -> Row:
    finished = [row for row in rows if not row["error"]]
    planes = [plane for row in finished for plane in row.get("planes", {}).values()]
    coverage = None
    seconds = None
    if finished:
        sizes = [row["size"] for row in finished]
        coverage = float(np.average([row["coverage"] for row in finished], weights=sizes))
        seconds = sum(row["seconds"] for row in finished)
    return {
        "scenes": len(finished),
        "failed": len(rows) - len(finished),
        "coverage": coverage,
        "median": _median_of(finished, "median"),
        **pooled_errors(planes),
        "rd_p90": _median_of(finished, "rd_p90"),
        "seconds": seconds,
    }


def _median_of(rows: Sequence[Row], key: str) -> float | None:
    values = np.array([row[key] for row in rows], float)
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else None

"""Measuring one variant against the reference."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from landlight import comparison
from landlight.errors import LandlightError, suggestion
from landlight.experiments.design import Design
from landlight.experiments.tree import Outcome
from landlight.robust import finite_median

_SAMPLE = 200_000


def by_variable(products: Sequence[xr.Dataset]) -> dict[str, xr.Dataset]:
    """For each variable, the latest product that has it."""
    return {str(name): product for product in products for name in product.data_vars}


def measure(
    outcome: Outcome, theirs: Mapping[str, xr.Dataset], design: Design
) -> Iterator[dict[str, Any]]:
    """The figures of each variable. A reference that does not fit raises an error."""
    ours = by_variable(outcome.products)
    for name in design.variables or _usual_variables(outcome.products[-1], ours, theirs):
        row: dict[str, Any] = {"variable": name, "seconds": outcome.seconds}
        if name not in ours:
            yield row | {"error": f"it gives no '{name}'; {suggestion(name, ours)}"}
            continue
        values = _selected(ours[name][[name]], design)
        flat = values[name].values.ravel()
        row["coverage"] = np.isfinite(flat).mean()
        row["median"] = float(finite_median(flat[:: flat.size // _SAMPLE | 1]))
        if name in theirs and row["coverage"]:
            try:
                row |= _errors(values, _selected(theirs[name][[name]], design), name)
            except comparison.NothingInCommonError:
                row["error"] = f"its {name} has no valid value where the reference has"
        yield row


def _usual_variables(
    last: xr.Dataset, ours: dict[str, Any], theirs: Mapping[str, Any]
) -> list[str]:
    """Those of the last step that the reference has; or else of any step."""
    for candidates in (last.data_vars, ours):
        shared = [
            n
            for n in map(str, candidates)
            if comparison.is_main(ours[n][n]) and n in (theirs or ours)
        ]
        if shared:
            return shared
    raise LandlightError(
        "The reference has none of the variables of the last step: "
        f"{', '.join(map(str, last.data_vars))}."
    )


def _selected(product: xr.Dataset, design: Design) -> xr.Dataset:
    for dim, wanted in design.select.items():
        if dim in product.dims:
            labels = [str(label).lower() for label in product[dim].values]
            for label in (chosen := [wanted] if isinstance(wanted, str) else wanted):
                if label.lower() not in labels:
                    raise LandlightError(
                        f"There is no {dim} '{label}' to select; {suggestion(label, labels)}"
                    )
            product = product.isel({dim: [labels.index(label.lower()) for label in chosen]})
    return product


def _errors(values: xr.Dataset, known: xr.Dataset, name: str) -> dict[str, Any]:
    found = comparison.compare(values, known, variables=[name], ssim=False)
    planes = {
        label: plane for label, plane in found.metrics[name]["bands"].items() if plane["count"]
    }
    counts = [plane["count"] for plane in planes.values()]
    pooled = {
        key: np.average([p[key] ** power for p in planes.values()], weights=counts) ** (1 / power)
        for key, power in (("bias", 1), ("mae", 1), ("rmse", 2))
    }
    ours, theirs = np.hstack([found.samples[name, label] for label in planes])[
        :, :: sum(counts) // (5 * _SAMPLE) | 1
    ]
    relative = np.abs(ours[theirs != 0] / theirs[theirs != 0] - 1)
    worst = max(planes, key=lambda label: planes[label]["rmse"])
    picture = found.differences[name].sel(plane=worst).copy() if name in found.differences else None
    pooled["rd_p90"] = 100 * np.percentile(relative, 90) if relative.size else None
    return pooled | {
        "planes": planes,
        "differences": ((ours - theirs)[:: ours.size // _SAMPLE | 1].copy(), picture),
    }

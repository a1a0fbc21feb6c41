"""Measuring one variant against the reference."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from landlight.analysis import comparison
from landlight.analysis.experiments.design import Design
from landlight.analysis.experiments.tree import Outcome
from landlight.base.errors import LandlightError, suggestion, warn
from landlight.product.products import selected
from landlight.product.robust import finite_median

_SAMPLE = 200_000


def by_variable(products: Sequence[xr.Dataset]) -> dict[str, xr.Dataset]:
    """For each variable, the latest product that has it."""
    return {str(name): product for product in products for name in product.data_vars}


def measure(
    outcome: Outcome, theirs: Mapping[str, xr.Dataset], design: Design
) -> Iterator[dict[str, Any]]:
    """The figures of each variable. A reference that does not fit raises an error."""
    ours = by_variable(outcome.products)
    names = design.variables or _usual_variables(outcome.products[-1], ours, theirs)
    dims = {str(dim) for name in names if name in ours for dim in ours[name][name].dims}
    if dims and (unknown := design.select.keys() - dims):
        raise LandlightError(
            f"There is no {(key := unknown.pop())} to select in {', '.join(names)}; "
            f"{suggestion(key, dims)}"
        )
    for name in names:
        row: dict[str, Any] = {"variable": name, "seconds": outcome.seconds}
        if name not in ours:
            yield row | {"error": f"it gives no '{name}'; {suggestion(name, ours)}"}
            continue
        values = selected(ours[name][[name]], design.select)
        flat = values[name].values.ravel()
        row["coverage"] = np.isfinite(flat).mean()
        row["median"] = float(finite_median(flat[:: flat.size // _SAMPLE | 1]))
        if name not in theirs:
            warn(f"The reference has no {name}, so its errors are not known.")
        elif row["coverage"]:
            try:
                row |= _errors(values, selected(theirs[name][[name]], design.select), name)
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


def _errors(values: xr.Dataset, known: xr.Dataset, name: str) -> dict[str, Any]:
    found = comparison.compare(values, known, variables=[name], ssim=False)
    planes = {
        label: plane for label, plane in found.metrics[name]["bands"].items() if plane["count"]
    }
    if any(known.sizes.get(axis, 0) < values.sizes.get(axis, 0) for axis in "yx"):
        warn(f"The reference covers only a part of {name}, and the errors are those of that part.")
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

"""Measuring one variant against the reference."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis import comparison
from landlight.analysis.experiments.design import Design
from landlight.analysis.experiments.summary import Row, pooled_errors
from landlight.base.errors import LandlightError, suggestion, warn
from landlight.engine.variants import VariantRun
from landlight.product.products import selected
from landlight.product.robust import finite_median

_SAMPLE = 200_000  # values for a median or a histogram
_PERCENTILE_SAMPLE = 1_000_000


@dataclass
class Measurement:
    """The figures of one variant on one scene.

    Attributes:
        rows: A row for each variable, or one row with the ``error`` that stopped the variant.
        warnings: What the user should know of these figures.
        simulated: What the input says of itself, if it is simulated.
    """

    rows: list[Row]
    warnings: list[str] = field(default_factory=list)
    simulated: str | None = None


def by_variable(products: Sequence[xr.Dataset]) -> dict[str, xr.Dataset]:
    """Return for each variable the latest product that has it."""
    return {str(name): product for product in products for name in product.data_vars}


def measure(run: VariantRun, theirs: Mapping[str, xr.Dataset], design: Design) -> Iterator[Row]:
    """Yield a row of figures for each variable of a variant.

    Args:
        run: The variant, with its products.
        theirs: The products of the reference, by variable.
        design: The experiment, which names the variables and the cameras or bands.

    Raises:
        LandlightError: If the reference or the selection does not fit the products.
    """
    ours = by_variable(run.products)
    names = design.variables or _default_variables(run.products[-1], ours, theirs)
    _check_selection(design.select, names, ours)
    for name in names:
        row: Row = {"variable": name, "seconds": run.seconds}
        if name not in ours:
            yield row | {"error": f"it gives no '{name}'; {suggestion(name, ours)}"}
            continue
        values = selected(ours[name][[name]], design.select)
        flat = values[name].values.ravel()
        row["size"] = flat.size
        row["coverage"] = np.isfinite(flat).mean()
        row["median"] = float(finite_median(flat[:: _odd_stride(flat.size, _SAMPLE)]))
        if name not in theirs:
            warn(f"The reference has no {name}, so its errors are not known.")
        elif row["coverage"] > 0:
            known = selected(theirs[name][[name]], design.select)
            try:
                row |= _errors(values, known, name)
            except comparison.NothingInCommonError:
                row["error"] = f"its {name} has no valid value where the reference has"
        yield row


def _check_selection(
    select: Mapping[str, Any], names: Sequence[str], ours: Mapping[str, xr.Dataset]
) -> None:
    """Refuse to select along a dimension that none of the variables has."""
    dims: set[str] = set()
    for name in ours.keys() & names:
        dims.update(map(str, ours[name][name].dims))
    for dim in select:
        if dims and dim not in dims:
            raise LandlightError(
                f"There is no {dim} to select in {', '.join(names)}; {suggestion(dim, dims)}"
            )


def _default_variables(
    last: xr.Dataset, ours: Mapping[str, xr.Dataset], theirs: Mapping[str, xr.Dataset]
) -> list[str]:
    """Return the main variables of the last step that the reference has, or else of any step."""
    comparable = theirs or ours
    of_last_step = [str(name) for name in last.data_vars]
    for candidates in (of_last_step, list(ours)):
        main = [name for name in candidates if comparison.is_main(ours[name][name])]
        if shared := [name for name in main if name in comparable]:
            return shared
    raise LandlightError(
        f"The reference has none of the variables of the last step: {', '.join(of_last_step)}."
    )


def _errors(values: xr.Dataset, known: xr.Dataset, name: str) -> Row:
    """Return the errors of a variable over all its planes, which are its cameras and bands."""
    compared = comparison.compare(values, known, variables=[name], ssim=False)
    all_planes = compared.metrics[name]["bands"]
    planes = {label: plane for label, plane in all_planes.items() if plane["count"]}
    if any(known.sizes.get(axis, 0) < values.sizes.get(axis, 0) for axis in "yx"):
        warn(f"The reference covers only a part of {name}, and the errors are those of that part.")

    pairs = np.hstack([compared.samples[name, label] for label in planes])
    count = sum(plane["count"] for plane in planes.values())
    ours, theirs = pairs[:, :: _odd_stride(count, _PERCENTILE_SAMPLE)]
    differences = ours - theirs
    sample = differences[:: _odd_stride(differences.size, _SAMPLE)].copy()

    image = None
    if name in compared.differences:
        worst = max(planes, key=lambda label: planes[label]["rmse"])
        image = compared.differences[name].sel(plane=worst).copy()
    return {
        **pooled_errors(list(planes.values())),
        "rd_p90": _relative_difference_p90(ours, theirs),
        "planes": planes,
        "differences": (sample, image),
    }


def _relative_difference_p90(ours: NDArray[Any], theirs: NDArray[Any]) -> float | None:
    """Return the 90th percentile of the size of the relative differences, in per cent."""
    is_nonzero = theirs != 0
    if not is_nonzero.any():
        return None
    relative = np.abs(ours[is_nonzero] / theirs[is_nonzero] - 1)
    return float(100 * np.percentile(relative, 90))


def _odd_stride(size: int, wanted: int) -> int:
    """Return a stride that leaves about `wanted` values. An even one might keep to few columns."""
    stride = size // wanted
    return stride if stride % 2 else stride + 1

"""Comparing any two products or rasters."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.agreement import measure, read_rows
from landlight.base.errors import LandlightError, suggestion
from landlight.base.files import Inputs
from landlight.base.progress import task
from landlight.engine import scenes
from landlight.product.grid import axis_of, crs_of
from landlight.product.products import GEOMETRY
from landlight.product.quantities import QUANTITY, REFLECTANCE, Quantity, check_same_quantity
from landlight.product.regrid import Regridder

_HEADER = ("", "count", "bias", "MAE", "RMSE", "r", "SSIM", "RD 5%", "RD 50%", "RD 95%", "|RD| 90%")

Source = Inputs | xr.Dataset


class NothingInCommonError(LandlightError):
    """No pixel is valid in both."""


@dataclass(frozen=True)
class Comparison:
    """The outcome of `compare`.

    Attributes:
        metrics: For each variable, ``bands`` holds the metrics of each band, and ``ergas`` and
            ``sam_degrees`` those of all bands together. Errors are in the variable's units.
        samples: For each variable and band, an array (2, pair) of values and the reference's.
        differences: For each variable, the values minus the reference's on (plane, y, x), thinned
            for display.
    """

    metrics: dict[str, dict[str, Any]]
    samples: dict[tuple[str, str], NDArray[Any]]
    differences: dict[str, xr.DataArray]

    def __repr__(self) -> str:
        lines = ["<landlight.Comparison>"]
        for name, found in self.metrics.items():
            for label, band in found["bands"].items():
                title = name if label == name else f"{name} {label}"
                bias = _text(band["bias"], ".4g")
                rmse = _text(band["rmse"], ".4g")
                lines.append(f"  {title}: {band['count']:,} pairs, bias {bias}, RMSE {rmse}")
        return shortened(lines)

    def table(self, variable: str) -> list[list[str]]:
        """Return the metrics of a variable as text: a header, and a row for each band."""
        rows = [list(_HEADER)]
        for label, band in self.metrics[variable]["bands"].items():
            relative = band["relative_difference_percent"]
            row = [label, f"{band['count']:,}"]
            row += [_text(band[key], ".4g") for key in ("bias", "mae", "rmse")]
            row += [_text(band[key], ".4f") for key in ("r", "ssim")]
            row += [_text(relative.get(key), ".1f") for key in ("p5", "p50", "p95", "absolute_p90")]
            rows.append(row)
        return rows

    def overall(self, variable: str) -> str:
        """Return the metrics of all bands of a variable together, as one line of text."""
        found = self.metrics[variable]
        text = f"ERGAS {_text(found['ergas'], '.4g')}"
        if found["sam_degrees"] is not None:
            text += f", SAM {found['sam_degrees']:.4g} degrees"
        if QUANTITY in found:
            text += f"; errors of {Quantity(found[QUANTITY], found['units'])}"
        return f"{text}; RD is the relative difference in per cent"


def shortened(lines: list[str], limit: int = 12) -> str:
    """Join a title and at most `limit` further lines, and say how many are left out."""
    title, *rest = lines
    if len(rest) > limit:
        rest = [*rest[:limit], f"  ... and {len(rest) - limit} more"]
    return "\n".join([title, *rest])


def _text(number: float | None, form: str) -> str:
    return "-" if number is None else format(number, form)


def compare(
    product: Source,
    reference: Source,
    *,
    variables: Sequence[str] | None = None,
    aligned: bool = False,
    pixel_ratio: float = 0.06,
    ssim: bool = True,
    settings: Mapping[str, Any] | None = None,
) -> Comparison:
    """Measure a product against a reference, where both are valid.

    Args:
        product: A file or a product, with images on (..., y, x) or columns on (..., row).
        reference: A file or a product on the same grid, or on another part of that grid.
        variables: The variables to compare. The default is all that both have, but for angles,
            sigmas and quality.
        aligned: Compare pixel for pixel, whatever the georeferencing says.
        pixel_ratio: The fine pixel size over the coarse one, which scales ERGAS.
        ssim: False leaves out the one metric that is slow.
        settings: The settings of the reader of the files, by key.

    Returns:
        The metrics of each variable and band. A bias is the product minus the reference.

    Examples:
        >>> import landlight, xarray as xr
        >>> reference = xr.Dataset({"lai": (("y", "x"), [[1.0, 2.0], [3.0, float("nan")]])})
        >>> landlight.compare(reference + 0.5, reference)
        <landlight.Comparison>
          lai: 3 pairs, bias 0.5, RMSE 0.5
    """
    ours = _opened(product, settings)
    theirs = _opened(reference, settings)
    names = [_name_of(product, "the product"), _name_of(reference, "the reference")]
    outcome = Comparison({}, {}, {})
    pairs = 0
    for name in _common_variables(ours, theirs, variables, names):
        if name == REFLECTANCE:
            check_same_quantity(ours[name], theirs[name], (names[0], names[1]))
        values, known = _match_bands(ours[name], theirs[name], names)
        with task(f"compare {name}") as update:
            read_reference = _on_grid_of(values, known, aligned, names)
            measured = measure(values, read_reference, pixel_ratio, ssim, update)
        outcome.metrics[name] = measured.metrics
        if QUANTITY in values.attrs:
            outcome.metrics[name] |= {key: values.attrs[key] for key in (QUANTITY, "units")}
        for label, sample in measured.samples.items():
            outcome.samples[name, label] = sample
        if measured.differences is not None:
            outcome.differences[name] = measured.differences
        pairs += sum(band["count"] for band in measured.metrics["bands"].values())
    if not pairs:
        raise NothingInCommonError(f"{names[0]} and {names[1]} have no valid value in common.")
    return outcome


def _name_of(source: Source, role: str) -> str:
    return role if isinstance(source, xr.Dataset) else str(source)


def _opened(source: Source, settings: Mapping[str, Any] | None) -> xr.Dataset:
    return source if isinstance(source, xr.Dataset) else scenes.open(source, settings=settings)


def is_main(variable: xr.DataArray) -> bool:
    """Tell whether a variable holds results, and not angles or diagnostics."""
    auxiliary = (*GEOMETRY, "_angle", "_sigma", "_correlation", "cost")
    return _is_comparable(variable) and not str(variable.name).endswith(auxiliary)


def _is_comparable(variable: xr.DataArray) -> bool:
    """Tell whether a variable is an image or a column of real numbers."""
    return variable.dtype.kind == "f" and variable.dims[-1:] in (("x",), ("row",))


def _common_variables(
    ours: xr.Dataset, theirs: xr.Dataset, wanted: Sequence[str] | None, names: list[str]
) -> list[str]:
    common = [str(name) for name in ours if name in theirs and _is_comparable(ours[name])]
    for name in wanted or ():
        if name not in common:
            raise LandlightError(
                f"{names[0]} and {names[1]} do not both have '{name}'; {suggestion(name, common)}"
            )
    if wanted:
        return list(wanted)
    main = [name for name in common if is_main(ours[name])]
    if main:
        return main
    raise LandlightError(
        f"{names[0]} and {names[1]} have no variable in common: one has {next(iter(ours), None)}, "
        f"the other {next(iter(theirs), None)}."
    )


def _match_bands(
    values: xr.DataArray, known: xr.DataArray, names: list[str]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Pair the bands by name or role if those tell what they are, and otherwise by position."""
    our_roles = _roles(values)
    their_roles = _roles(known)
    shared = [role for role in our_roles if role and role in their_roles]
    if all(our_roles) and all(their_roles) and our_roles and their_roles and not shared:
        raise LandlightError(
            f"{names[0]} has {', '.join(our_roles)} and {names[1]} has {', '.join(their_roles)}, "
            "so they have no band in common."
        )
    if shared and all(our_roles) and all(their_roles):
        values = values.isel(band=[our_roles.index(role) for role in shared])
        known = known.isel(band=[their_roles.index(role) for role in shared])
    elif _has_same_band_names(values, known):
        known = known.sel(band=values["band"].values)
    spatial = 1 if "row" in values.dims else 2
    if values.dims != known.dims or values.shape[:-spatial] != known.shape[:-spatial]:
        raise LandlightError(
            f"{names[0]} has {dict(values.sizes)}, but {names[1]} has {dict(known.sizes)}."
        )
    if "footprint" not in values.coords or "footprint" not in known.coords:
        return values, known
    # A channel that the reference has only in coarser cells tells nothing about the detail.
    coarser = known["footprint"].variable > values["footprint"].variable
    if coarser.any():
        known = known.where(~coarser)
    return values, known


def _has_same_band_names(values: xr.DataArray, known: xr.DataArray) -> bool:
    if "band" not in values.indexes or "band" not in known.indexes:
        return False
    ours = values.indexes["band"]
    theirs = known.indexes["band"]
    return bool(ours.is_unique and theirs.is_unique and set(ours) == set(theirs))


def _roles(variable: xr.DataArray) -> list[str]:
    """Return the role of each band. A name such as ``coastal`` stands in for a missing one."""
    if "band" not in variable.dims or "role" not in variable.coords:
        return []
    roles = list(variable["role"].values)
    if not any(roles):
        return roles
    for index, name in enumerate(variable["band"].values):
        is_numbered = re.fullmatch(r"b?\d+", str(name))
        if not roles[index] and not is_numbered:
            roles[index] = str(name)
    return roles


def _on_grid_of(
    values: xr.DataArray, known: xr.DataArray, aligned: bool, names: list[str]
) -> Callable[[slice], NDArray[Any]]:
    """Return a function that reads the reference at some rows of `values`."""
    if aligned or crs_of(values) is None or crs_of(known) is None:
        if values.shape != known.shape:
            raise LandlightError(
                f"{names[1]} is on another grid than {names[0]}: its shape is {known.shape}, not "
                f"{values.shape}."
            )
        return lambda rows: read_rows(known, rows)
    misfit = max(_misfit(values, known, axis) for axis in "xy")
    if crs_of(values) != crs_of(known) or misfit > 0.01:
        raise LandlightError(
            f"{names[1]} is on another grid than {names[0]}; resample it with 'landlight export', "
            "or if the arrays match pixel for pixel, use 'landlight compare --aligned'."
        )
    regrid = Regridder(known, values.coords.to_dataset())
    return lambda rows: regrid(rows, slice(0, values.sizes["x"]))


def _misfit(values: xr.DataArray, known: xr.DataArray, axis: str) -> float:
    """Return how far apart the pixel centres of two grids can lie along an axis, in pixels."""
    start, step = axis_of(values, axis)
    their_start, their_step = axis_of(known, axis)
    drift = abs(abs(their_step / step) - 1) * values.sizes[axis]
    offset = (their_start - start) / step
    return drift + abs(offset - round(offset))

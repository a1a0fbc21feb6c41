"""Comparing any two products or rasters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product as combinations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, suggestion
from landlight.base.files import Inputs
from landlight.base.progress import task
from landlight.engine import scenes
from landlight.product import metrics
from landlight.product.grid import axis_of, crs_of
from landlight.product.lazy import STRIP
from landlight.product.products import GEOMETRY
from landlight.product.regrid import Regridder

_MAX_SAMPLE = 2_000_000
_MAP_SIDE = 1000

Source = Inputs | xr.Dataset


class NothingInCommonError(LandlightError):
    """No pixel is valid in both."""


@dataclass(frozen=True)
class Comparison:
    """The outcome of `compare`.

    Attributes:
        metrics: By variable: ``bands`` with the metrics of each, ``ergas`` and ``sam_degrees``.
        samples: By variable and band: (2, pair), the values and the reference's.
        differences: By variable: the values minus the reference's, thinned for display.
    """

    metrics: dict[str, dict[str, Any]]
    samples: dict[tuple[str, str], NDArray[Any]]
    differences: dict[str, xr.DataArray]

    def table(self, variable: str) -> list[list[str]]:
        """A header and a row for each band, as text."""
        header = [
            "",
            "count",
            "bias",
            "MAE",
            "RMSE",
            "r",
            "SSIM",
            "RD 5%",
            "RD 50%",
            "RD 95%",
            "|RD| 90%",
        ]
        rows = [
            [
                label,
                f"{band['count']:,}",
                *(_text(band[key], ".4g") for key in ("bias", "mae", "rmse")),
                *(_text(band[key], ".4f") for key in ("r", "ssim")),
                *(
                    _text(band["relative_difference_percent"].get(k), ".1f")
                    for k in ("p5", "p50", "p95", "absolute_p90")
                ),
            ]
            for label, band in self.metrics[variable]["bands"].items()
        ]
        return [header, *rows]

    def overall(self, variable: str) -> str:
        """The metrics of all bands together, as text."""
        found = self.metrics[variable]
        sam = (
            f", SAM {found['sam_degrees']:.4g} degrees" if found["sam_degrees"] is not None else ""
        )
        return (
            f"ERGAS {_text(found['ergas'], '.4g')}{sam}; RD is the relative difference in per cent"
        )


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
        product: A file or a product.
        reference: The same, on the same grid or on another part of it.
        variables: The default is all that both have, but for angles, sigmas and quality.
        aligned: Compare pixel for pixel, whatever the georeferencing says.
        pixel_ratio: The fine pixel size over the coarse one, for ERGAS; 30/500 by default.
        ssim: False leaves out the one metric that is slow.
        settings: For the reader of the files.
    """
    ours, theirs = (_opened(s, settings) for s in (product, reference))
    names = [
        str(s) if not isinstance(s, xr.Dataset) else role
        for s, role in ((product, "the product"), (reference, "the reference"))
    ]
    outcome = Comparison({}, {}, {})
    for name in _common_variables(ours, theirs, variables, names):
        values, known = _match_bands(ours[name], theirs[name], names)
        with task(f"compare {name}") as update:
            _measure(
                values,
                _on_grid_of(values, known, aligned, names),
                pixel_ratio,
                ssim,
                outcome,
                update,
            )
    if not any(
        band["count"] for found in outcome.metrics.values() for band in found["bands"].values()
    ):
        raise NothingInCommonError(f"{names[0]} and {names[1]} have no valid value in common.")
    return outcome


def _opened(source: Source, settings: Mapping[str, Any] | None) -> xr.Dataset:
    return source if isinstance(source, xr.Dataset) else scenes.open(source, settings=settings)


def is_main(variable: xr.DataArray) -> bool:
    """Whether it is an image or a column of results, and not of angles or diagnostics."""
    auxiliary = (*GEOMETRY, "_angle", "_sigma", "_correlation", "cost")
    spatial = variable.dims[-1:] in (("x",), ("row",))
    return spatial and variable.dtype.kind == "f" and not str(variable.name).endswith(auxiliary)


def _common_variables(
    ours: xr.Dataset, theirs: xr.Dataset, wanted: Sequence[str] | None, names: list[str]
) -> list[str]:
    common = [
        str(name)
        for name, variable in ours.data_vars.items()
        if name in theirs
        and variable.dtype.kind == "f"
        and variable.dims[-1:] in (("x",), ("row",))
    ]
    for name in wanted or ():
        if name not in common:
            raise LandlightError(
                f"{names[0]} and {names[1]} do not both have '{name}'; {suggestion(name, common)}"
            )
    if chosen := list(wanted or (name for name in common if is_main(ours[name]))):
        return chosen
    raise LandlightError(
        f"{names[0]} and {names[1]} have no variable in common: one has {next(iter(ours), None)}, "
        f"the other {next(iter(theirs), None)}."
    )


def _match_bands(
    values: xr.DataArray, known: xr.DataArray, names: list[str]
) -> tuple[xr.DataArray, xr.DataArray]:
    """By role if all bands have one, and otherwise by position."""
    roles = [
        list(v["role"].values) if "band" in v.dims and "role" in v.coords else [""]
        for v in (values, known)
    ]
    if (
        all(roles[0])
        and all(roles[1])
        and (shared := [role for role in roles[0] if role in roles[1]])
    ):
        values, known = (
            v.isel(band=[own.index(r) for r in shared])
            for v, own in zip((values, known), roles, strict=True)
        )
    spatial = 1 if "row" in values.dims else 2
    if values.dims != known.dims or values.shape[:-spatial] != known.shape[:-spatial]:
        raise LandlightError(
            f"{names[0]} has {dict(values.sizes)}, but {names[1]} has {dict(known.sizes)}."
        )
    if "footprint" not in values.coords or "footprint" not in known.coords:
        return values, known
    # A channel that the reference has only in coarser cells tells nothing about the detail.
    coarser = known["footprint"].variable > values["footprint"].variable
    return values, known.where(~coarser) if coarser.any() else known


def _on_grid_of(
    values: xr.DataArray, known: xr.DataArray, aligned: bool, names: list[str]
) -> Callable[[slice], NDArray[Any]]:
    """A function from rows of `values` to the reference's values there."""
    if aligned or crs_of(values) is None or crs_of(known) is None:
        if values.shape != known.shape:
            raise LandlightError(
                f"{names[1]} is on another grid than {names[0]}: its shape is {known.shape}, not "
                f"{values.shape}."
            )
        return lambda rows: _rows(known, rows)
    for axis in "xy":
        (start, step), (their_start, their_step) = axis_of(values, axis), axis_of(known, axis)
        drift = abs(abs(their_step / step) - 1) * values.sizes[axis]
        if (
            crs_of(values) != crs_of(known)
            or drift + abs(((their_start - start) / step + 0.5) % 1 - 0.5) > 0.01
        ):
            raise LandlightError(
                f"{names[1]} is on another grid than {names[0]}; resample it with 'landlight "
                "export', or if "
                "the arrays match pixel for pixel, use 'landlight compare --aligned'."
            )
    regrid = Regridder(known, values.coords.to_dataset())
    return lambda rows: regrid(rows, slice(0, values.sizes["x"]))


def _rows(variable: xr.DataArray, rows: slice) -> NDArray[Any]:
    """(..., y, x); a table is one long line."""
    return (
        variable.values[..., None, :]
        if "row" in variable.dims
        else variable.variable[..., rows, :].values
    )


def _measure(
    values: xr.DataArray,
    reference: Callable[[slice], NDArray[Any]],
    pixel_ratio: float,
    ssim: bool,
    outcome: Comparison,
    update: Callable[[float], None],
) -> None:
    is_table, margin = "row" in values.dims, metrics.SSIM_MARGIN
    leading, height = values.dims[: -1 if is_table else -2], 1 if is_table else values.sizes["y"]
    labels = [
        " ".join(map(str, index)) for index in combinations(*(values[d].values for d in leading))
    ]
    bands = [metrics.Agreement(values.size // len(labels) // _MAX_SAMPLE | 1) for _ in labels]
    thin = 1 if is_table else -(-max(values.shape[-2:]) // _MAP_SIDE)
    span, angles, differences = None, np.zeros(2), []
    for top in range(0, height, STRIP):
        first = max(top - margin, 0)
        rows = slice(first, min(top + STRIP + margin, height))
        own = slice(top - first, top - first + STRIP)
        p, t = (a.reshape(-1, *a.shape[-2:]) for a in (_rows(values, rows), reference(rows)))
        span = span or _span(t)
        for band, p_band, t_band in zip(bands, p, t, strict=True):
            band.add(p_band[own], t_band[own])
            if ssim:
                band.add_structure(p_band, t_band, span or 1)
        if leading == ("band",) and len(labels) > 1:
            found = metrics.spectral_angles(p[:, own], t[:, own])
            angles += found.sum(dtype=float), found.size
        differences.append((p - t)[:, own][:, -top % thin :: thin, ::thin].copy())
        update(rows.stop / height)
    name, labels = str(values.name), [label or str(values.name) for label in labels]
    summaries = [band.summary() for band in bands]
    outcome.metrics[name] = {
        "bands": dict(zip(labels, summaries, strict=True)),
        "ergas": metrics.ergas(summaries, pixel_ratio),
        "sam_degrees": metrics.ratio(*angles),
    }
    outcome.samples.update(
        {(name, label): band.sample for label, band in zip(labels, bands, strict=True)}
    )
    if not is_table:
        thinned = values[..., ::thin, ::thin]
        coords = {key: thinned[key].variable for key in ("x", "y", "crs") if key in thinned.coords}
        outcome.differences[name] = xr.DataArray(
            np.concatenate(differences, axis=1), coords | {"plane": labels}, ("plane", "y", "x")
        )


def _span(reference: NDArray[Any]) -> float | None:
    """The dynamic range for SSIM: 1 for fractions, else the next power of ten."""
    finite = np.abs(reference[np.isfinite(reference)])
    return (
        None
        if not finite.size
        else 1.0
        if finite.max() <= 2
        else float(10 ** np.ceil(np.log10(finite.max())))
    )

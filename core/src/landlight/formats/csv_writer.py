"""Tables as CSV: one line for each row, or for each row and band."""

import csv
import re
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.product.quality import masks_of, names_in

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write(product: xr.Dataset, path: Path) -> None:
    """Write a table."""
    with path.open("w", encoding="utf-8", newline="") as file:
        write_to(product, file)


def write_to(product: xr.Dataset, file: TextIO) -> None:
    """Write a table to an open file."""
    columns, writer, batch = _columns(product), csv.writer(file, lineterminator="\n"), 10_000
    writer.writerow(map(_as_text, columns))
    for start in range(0, max(map(len, columns.values())), batch):
        cells = [_cells(column[start : start + batch]) for column in columns.values()]
        writer.writerows(zip(*cells, strict=True))


def records(product: xr.Dataset) -> list[dict[str, Any]]:
    """The lines, by heading."""
    columns = _columns(product)
    return [dict(zip(columns, line, strict=True)) for line in zip(*columns.values(), strict=True)]


def _columns(product: xr.Dataset) -> dict[str, NDArray[Any]]:
    """The user's own, then the variables, then the quality and its flag names."""
    sizes = {d: product.sizes[d] for d in ("row", "camera", "band") if d in product.dims}
    # Plain variables are used, because each DataArray would go through all the coordinates.
    coords = product.coords.variables
    own = [name for name, c in coords.items() if c.dims == ("row",)]
    labels = [dim for dim in sizes if dim != "row" and dim in product.coords]
    constants = [name for name, c in coords.items() if not c.dims]
    columns = {
        str(name): product.variables[name].set_dims(sizes).values.ravel()
        for name in [*own, *labels, *product.data_vars, *constants]
    }
    if "quality" in columns:
        columns["quality"] = columns.pop("quality")
        columns["quality_flags"] = _flag_names(columns["quality"], masks_of(product))
    return columns


def _flag_names(quality: NDArray[Any], masks: dict[str, int]) -> NDArray[Any]:
    values, index = np.unique(quality, return_inverse=True)
    spelt = [" ".join(names_in(value, masks)) for value in values]
    return np.array(spelt, object)[index]


def _cells(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "f":
        return [f"{value:.8g}" if value == value else "" for value in values.tolist()]
    return [_as_text(str(value)) for value in values.tolist()]


def _as_text(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula."""
    risky = text.startswith(("=", "+", "-", "@", "\t", "\r")) and not _PLAIN_NUMBER.fullmatch(text)
    return f"'{text}" if risky else text

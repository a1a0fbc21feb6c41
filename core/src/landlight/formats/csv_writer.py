"""Tables as CSV: one line for each row, or for each row and band."""

import csv
import math
import re
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.product.quality import masks_of, names_in

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_BATCH = 10_000  # lines that are held as text at a time
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write(product: xr.Dataset, path: Path) -> None:
    """Write a table."""
    with path.open("w", encoding="utf-8", newline="") as file:
        write_to(product, file)


def write_to(product: xr.Dataset, file: TextIO) -> None:
    """Write a table to an open file."""
    columns = columns_of(product)
    line_count = max(map(len, columns.values()))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_as_text, columns))
    for start in range(0, line_count, _BATCH):
        cells = [_cells(column[start : start + _BATCH]) for column in columns.values()]
        writer.writerows(zip(*cells, strict=True))


def records(product: xr.Dataset) -> list[dict[str, Any]]:
    """Return each line as a dict by heading."""
    columns = columns_of(product)
    return [dict(zip(columns, line, strict=True)) for line in zip(*columns.values(), strict=True)]


def columns_of(product: xr.Dataset) -> dict[str, NDArray[Any]]:
    """Return the user's own columns, then the variables, then the quality and its flag names."""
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
        columns["quality_flags"] = flag_names(product, columns["quality"])
    return columns


def flag_names(product: xr.Dataset, quality: NDArray[Any]) -> NDArray[Any]:
    """Spell out each of some values of a product's ``quality``."""
    masks = masks_of(product)
    values, index = np.unique(quality, return_inverse=True)
    spelt = [" ".join(names_in(value, masks)) for value in values]
    return np.array(spelt, object)[index]


def _cells(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "M":
        times = np.datetime_as_string(values, unit="s")
        return np.where(np.isnat(values), "", times).tolist()
    if values.dtype.kind == "f":
        return ["" if math.isnan(value) else f"{value:.8g}" for value in values.tolist()]
    return [_as_text(str(value)) for value in values.tolist()]


def _as_text(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula."""
    risky = text.startswith(_FORMULA_STARTS) and not _PLAIN_NUMBER.fullmatch(text)
    return f"'{text}" if risky else text

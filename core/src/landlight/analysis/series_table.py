"""Turning the rows of a time series into a table product."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from landlight.product.quality import Quality

Row = dict[str, Any]

_ENDINGS = ("", "_sigma", "_std", "_count")  # of the columns that belong to one variable
_KEPT_ATTRIBUTES = ("long_name", "units", "quantity", "planes")


@dataclass
class Metadata:
    """What is learnt about the columns while the rows are read.

    Attributes:
        variables: The attributes of each variable.
        flags: The meaning of each quality flag that the products know.
        masks: The bits of each flag, as the first product with flags has them.
        attrs: The attributes of the whole table.
    """

    variables: dict[str, dict[str, Any]] = field(default_factory=dict)
    flags: dict[str, str] = field(default_factory=dict)
    masks: dict[str, int] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)


def make_table(rows: list[Row], metadata: Metadata) -> xr.Dataset:
    """Return a table whose values are variables, and whose labels are coordinates."""
    frame = pd.DataFrame(rows).drop(columns="quality")
    if frame["source"].nunique() == 1:
        del frame["source"]

    variables = {}
    labels = {}
    for key, column in frame.items():
        owner = _variable_of(str(key), metadata)
        if owner == key:
            described = metadata.variables[str(key)]
            attrs = {name: value for name, value in described.items() if name in _KEPT_ATTRIBUTES}
            variables[key] = xr.Variable("row", column.to_numpy(float), attrs)
        elif owner:
            variables[key] = xr.Variable("row", column.to_numpy(float))
        elif column.dtype.kind in "if":
            labels[key] = xr.Variable("row", column.to_numpy())
        else:
            labels[key] = xr.Variable("row", column.fillna("").to_numpy(object))

    quality = Quality({"row": len(rows)}, metadata.flags, masks=metadata.masks)
    for flag in metadata.flags:
        quality.set(flag, [flag in row["quality"] for row in rows])
    variables["quality"] = quality.variable()
    return xr.Dataset(variables, labels, metadata.attrs)


def _variable_of(column: str, metadata: Metadata) -> str | None:
    """Return the variable that a column belongs to, or None for a column of labels."""
    for name in metadata.variables:
        if any(column == name + ending for ending in _ENDINGS):
            return name
    return None

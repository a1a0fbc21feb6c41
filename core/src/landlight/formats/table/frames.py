"""Pandas DataFrames, which are read by the same rules as a file's columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.formats import csv_writer
from landlight.formats.plugin import TableConfig
from landlight.formats.table.delimited import Column, key_of
from landlight.formats.table.reader import choose_layout, layouts_of
from landlight.formats.table.settings import warn_if_given
from landlight.formats.table.standard import standardised

_SOURCE = Path("The DataFrame")  # what messages name in place of a file
_GROUP_LABELS = ("id", "first_day", "first_doy", "camera", "band")


class FrameTable:
    """A DataFrame as a product, and the way back. Named levels of its index count as columns.

    Attributes:
        product: The product, with the dimension ``row``.
        kind: The name of its kind.
        lacks: Its `Scene.lacks`.
    """

    def __init__(self, frame: pd.DataFrame, kinds: Sequence[str], config: TableConfig) -> None:
        if frame.empty:
            raise LandlightError(f"{_SOURCE} is empty.")
        self._frame = frame
        self._series = _series_by_key(frame)
        self._columns = {key: _column(series, frame) for key, series in self._series.items()}
        layouts = layouts_of(kinds)
        columns = standardised(_SOURCE, self._columns, config, layouts)
        headings = {key: column.heading for key, column in columns.items()}
        if kinds and layouts[0].kind.name not in kinds:
            raise LandlightError(
                f"A DataFrame cannot hold the kind '{kinds[0]}'; give a Dataset, or start from an "
                "earlier step with landlight.run."
            )
        layout = choose_layout(_SOURCE, headings, layouts, config)
        warn_if_given(_SOURCE, config, "encoding", "it is no file")
        warn_if_given(_SOURCE, config, "sheet", "it is no file")
        self.kind = layout.kind.name
        self.lacks = layout.lacks(_SOURCE, headings, config)
        self.product = layout.product(_SOURCE, columns, config)
        is_grouped = "camera" in self.product.dims or self.product.sizes["row"] != len(frame)
        self._has_row_for_each_line = not is_grouped

    def restored(self, result: xr.Dataset) -> xr.Dataset:
        """Give the columns that passed through as text their own types back, and the index."""
        coords: dict[Any, Any] = {}
        for name, coordinate in result.coords.variables.items():
            key = key_of(str(name))
            if coordinate.dims == ("row",) and coordinate.dtype == object and key in self._series:
                position = {cell: index for index, cell in enumerate(self._columns[key].cells)}
                if position.keys() >= set(coordinate.values):
                    positions = [position[cell] for cell in coordinate.values]
                    coords[name] = ("row", self._series[key].to_numpy()[positions])
        if self._has_row_for_each_line and self._frame.index.nlevels == 1:
            coords["row"] = self._frame.index.to_numpy()
        return result.assign_coords(coords)

    def as_frame(self, result: xr.Dataset) -> pd.DataFrame:
        """Return a result with the caller's index, or by id and band if lines were grouped."""
        if self._has_row_for_each_line and result.sizes.get("row") == len(self._frame):
            frame = self._beside_the_input(result)
        else:
            frame = pd.DataFrame(csv_writer.columns_of(self.restored(result)))
            labels = [name for name in _GROUP_LABELS if name in frame]
            if labels:
                frame = frame.set_index(labels)
        frame.attrs = dict(result.attrs)
        return frame

    def _beside_the_input(self, result: xr.Dataset) -> pd.DataFrame:
        """Add the variables to a copy of the caller's frame, with a column for each band."""
        columns = {}
        for name, variable in result.data_vars.items():
            if name == "quality":
                continue
            sizes = {dim: size for dim, size in variable.sizes.items() if dim != "row"}
            for position in np.ndindex(*sizes.values()):
                part = variable.isel(dict(zip(sizes, position, strict=True)))
                labels = [str(part[dim].item()) for dim in sizes]
                columns["_".join([str(name), *labels])] = part.values
        if "quality" in result:
            quality = result["quality"].transpose("row", ...).values
            merged = np.bitwise_or.reduce(quality.reshape(len(quality), -1), axis=1)
            columns["quality"] = merged
            columns["quality_flags"] = csv_writer.flag_names(result, merged)
        own = self._frame.rename(columns={name: f"{name}_input" for name in columns})
        return pd.concat([own, pd.DataFrame(columns, self._frame.index)], axis=1)


def _series_by_key(frame: pd.DataFrame) -> dict[str, Any]:
    found = {}
    for heading, series in frame.items():
        key = key_of(str(heading))
        if key in found:
            raise LandlightError(f"{_SOURCE} has the column '{heading}' twice; rename one.")
        found[key] = series
    for level, heading in enumerate(frame.index.names):
        if heading is not None:
            found.setdefault(key_of(str(heading)), pd.Series(frame.index.get_level_values(level)))
    return found


def _column(series: Any, frame: pd.DataFrame) -> Column:
    """Spell the values as a file would. Python prints a float so that it reads back exactly."""
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_convert(None)
    is_time = pd.api.types.is_datetime64_dtype(series)
    values = series.astype(str) if is_time else series  # this leaves out a time of 00:00 in all
    cells = np.array([str(value).strip() for value in values.tolist()], object)
    cells[series.isna().to_numpy()] = ""
    if pd.api.types.is_float_dtype(series):
        cells[np.isin(cells, ("inf", "-inf"))] = ""
    return Column(_SOURCE, str(series.name), cells.tolist(), frame.index, counted_by="index")

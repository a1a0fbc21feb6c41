"""Joining the tables of several steps into the one table that a run writes."""

from collections.abc import Hashable, Iterator, Mapping

import xarray as xr


def join_columns(tables: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Put the columns of all steps side by side, with the quality and attributes of the last.

    If two steps give different columns of one name, one of them becomes ``<name>_<step>``.

    Args:
        tables: The input and the tables of the kept steps, in order, by the name of the step.
    """
    last = list(tables.values())[-1]
    columns: dict[str, xr.Variable] = {}
    step_of: dict[str, str] = {}
    coords = dict(last.coords.variables)
    for step, table in tables.items():
        for name, column in _columns_to_show(table, is_last=table is last):
            earlier = columns.get(name)
            if earlier is not None and earlier.ndim > column.ndim:
                name = f"{name}_{step}"  # one band's value must not pass for each band's
            elif earlier is not None and not earlier.equals(column):
                new_name = f"{name}_{step_of[name]}"
                columns[new_name] = earlier
                step_of[new_name] = step_of[name]
            columns[name] = column
            step_of[name] = step
            coords.update(_labels_of(column, table))
    if "quality" in last:
        columns["quality"] = last["quality"].variable
    coords = {name: coordinate for name, coordinate in coords.items() if name not in columns}
    return xr.Dataset(columns, coords, last.attrs)


def _columns_to_show(table: xr.Dataset, is_last: bool) -> Iterator[tuple[str, xr.Variable]]:
    """Leave out the quality, and an earlier step's values for each view, which would add rows."""
    for name, column in table.data_vars.variables.items():
        if name != "quality" and (is_last or "camera" not in column.dims):
            yield str(name), column


def _labels_of(column: xr.Variable, table: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Return the coordinates along the column's dimensions other than the rows."""
    dims = set(column.dims) - {"row"}
    coords = table.coords.variables
    return {name: coords[name] for name in coords if dims.issuperset(coords[name].dims)}

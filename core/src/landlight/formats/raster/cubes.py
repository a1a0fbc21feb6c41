"""The layers of a NetCDF file, or of a dataset in memory, that landlight did not make."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base import reads
from landlight.base.errors import LandlightError, damaged
from landlight.formats import netcdf
from landlight.formats.raster.dates import Period
from landlight.formats.raster.layers import Axis, Grid, Layer, Read, Source
from landlight.product.grid import MAX_SIDE
from landlight.product.quantities import QUANTITY
from landlight.spec import faults

MAX_LAYERS = 200_000

_SUFFIXES = (".nc", ".nc4", ".cdf")
_CLASSIC_MARKS = (b"CDF\x01", b"CDF\x02")
_HDF5_MARK = b"\x89HDF"
_Y_NAMES = ("y", "lat", "latitude", "ydim", "northing")
_X_NAMES = ("x", "lon", "longitude", "xdim", "easting")
_TIME_NAMES = ("time", "t", "date")
_UNEVEN = 0.05  # pixels; coordinates in single precision are this rough


class Plane(NamedTuple):
    """Where a layer lies in a dataset.

    Attributes:
        variable: The name of its variable.
        selection: For each dimension, a position, or else ``"y"`` or ``"x"``.
        flipped_height: The size of y if it runs from south to north, and otherwise 0.
    """

    variable: str
    selection: tuple[int | str, ...]
    flipped_height: int = 0

    def read(self, array: Any, rows: slice, columns: slice) -> NDArray[Any]:
        """Return a window of the layer, north up, from its variable's array."""
        if self.flipped_height:
            rows = slice(self.flipped_height - rows.stop, self.flipped_height - rows.start)
        spans: dict[int | str, slice] = {"y": rows, "x": columns}
        numbers = np.array(array[tuple(spans.get(part, part) for part in self.selection)])
        if self.selection.index("x") < self.selection.index("y"):
            numbers = numbers.T
        return numbers[::-1] if self.flipped_height else numbers


@dataclass(frozen=True, eq=False)
class Cube:
    """A NetCDF file or a dataset. It is a `landlight.formats.raster.layers.Source`."""

    path: Path
    tags: Mapping[str, str]
    dataset: xr.Dataset | None = None
    format: str = "NetCDF"

    @property
    def files(self) -> tuple[Path, ...]:
        """The one file that the cube is read from."""
        return (self.path,)

    @contextmanager
    def opened(self) -> Iterator[Read]:
        """Open the cube for reading windows."""
        with self._arrays() as arrays:

            def read(planes: Sequence[Plane], rows: slice, columns: slice) -> list[NDArray[Any]]:
                return [plane.read(arrays[plane.variable], rows, columns) for plane in planes]

            yield read

    @contextmanager
    def _arrays(self) -> Iterator[Any]:
        if self.dataset is not None:
            yield self.dataset.variables
        elif _engine(self.path) == "scipy":
            with _opened(self.path) as dataset:
                yield dataset.variables
        else:  # h5py opens a file many times faster than xarray does
            reads.depends_on(self.path)
            try:
                with netcdf.open_hdf5(self.path) as file:
                    yield file
            except OSError as error:
                raise damaged(self.path, error) from error


def _engine(path: Path) -> str | None:
    """Return the name of xarray's engine for a NetCDF file, or None for any other file."""
    if path.suffix.lower() not in _SUFFIXES:
        return None
    with path.open("rb") as file:
        mark = file.read(4)
    if mark in _CLASSIC_MARKS:
        return "scipy"
    return "h5netcdf" if mark == _HDF5_MARK else None


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    """Open a NetCDF file with its numbers as they are stored."""
    reads.depends_on(path)
    engine = _engine(path)
    options: dict[str, Any] = {"phony_dims": "sort"} if engine == "h5netcdf" else {}
    try:
        dataset = xr.open_dataset(path, engine=engine, decode_cf=False, cache=False, **options)
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise damaged(path, error) from error
    with dataset:
        yield dataset


def is_cube(path: Path) -> bool:
    """Tell whether a file is NetCDF, and has images along coordinates such as y and x."""
    if _engine(path) is None:
        return False
    with _opened(path) as dataset:
        return bool(image_names(dataset))


def file_layers(path: Path) -> list[Layer]:
    """Describe the layers of a NetCDF file. No pixel is read."""
    with _opened(path) as dataset:
        tags = {str(key): str(value) for key, value in dataset.attrs.items()}
        return dataset_layers(dataset, Cube(path, tags))


def _dim_named(dataset: xr.Dataset, names: Sequence[str]) -> Hashable | None:
    for dim in dataset.dims:
        if str(dim).lower() in names and dim in dataset.variables:
            return dim
    return None


def image_names(dataset: xr.Dataset) -> list[str]:
    """Return the names of the variables that hold numbers along y and x."""
    dims = {_dim_named(dataset, _Y_NAMES), _dim_named(dataset, _X_NAMES)}
    names = []
    for name, variable in dataset.data_vars.variables.items():
        is_position = str(name).lower() in _Y_NAMES + _X_NAMES
        if dims <= set(variable.dims) and variable.dtype.kind in "iuf" and not is_position:
            names.append(str(name))
    return names


def dataset_layers(dataset: xr.Dataset, source: Source) -> list[Layer]:
    """Describe each plane of a dataset's images as a layer."""
    y = _dim_named(dataset, _Y_NAMES)
    x = _dim_named(dataset, _X_NAMES)
    names = image_names(dataset)
    plane_size = max(dataset.sizes[y] * dataset.sizes[x], 1)
    if sum(dataset[name].size for name in names) > MAX_LAYERS * plane_size:
        raise LandlightError(f"{source.path} is past the limit of {MAX_LAYERS:,} layers.")
    grid, is_flipped = _grid(dataset, y, x, source.path)
    time = _dim_named(dataset, _TIME_NAMES)
    periods = _periods(dataset, time, source.path)

    layers = []
    for name in names:
        variable = dataset.variables[name]
        template = _template(name, variable, source, grid)
        outer = [dim for dim in variable.dims if dim not in (y, x)]
        band = _band_dim(dataset, outer, time, name, source.path)
        labels = _band_labels(dataset, band)
        for position in np.ndindex(*[dataset.sizes[dim] for dim in outer]):
            at: dict[Any, Any] = dict(zip(outer, position, strict=True)) | {y: "y", x: "x"}
            selection = tuple(at[dim] for dim in variable.dims)
            plane = Plane(name, selection, grid.y.size if is_flipped else 0)
            label = labels[at[band]] if band else name
            period = periods[at.get(time, 0)] if time in at or len(periods) == 1 else None
            layers.append(replace(template, index=plane, name=label, period=period))
    return layers


def _template(name: str, variable: xr.Variable, source: Source, grid: Grid) -> Layer:
    """Return what all layers of a variable share."""
    attrs = variable.attrs
    fills = [attrs[key] for key in ("_FillValue", "missing_value", "nodata") if key in attrs]
    numbers = [float(np.ravel(fill)[0]) for fill in fills if fill is not None]
    # xarray gives every variable of floats the fill NaN, beside the one that its numbers use.
    numbers.sort(key=np.isnan)
    if str(attrs.get("_Unsigned")).lower() == "true" and variable.dtype.kind == "i":
        raise LandlightError(
            f"'{name}' in {source.path} keeps unsigned numbers as signed ones, which is not read; "
            "open it with xarray and save it as NetCDF-4 without that encoding."
        )
    return Layer(
        source,
        None,
        name,
        variable.dtype.name,
        grid,
        nodata=numbers[0] if numbers else None,
        scale=_number(attrs.get("scale_factor", 1)) or 1.0,
        offset=_number(attrs.get("add_offset", 0)),
        units=str(attrs.get("units", "")),
        quantity=str(attrs.get(QUANTITY, "")),
    )


def _number(attribute: Any) -> float:
    """Return an attribute as it was typed: 0.0001 in single precision is not quite that."""
    return float(str(np.ravel(attribute)[0]))


def _band_dim(
    dataset: xr.Dataset, outer: list[Hashable], time: Hashable | None, name: str, path: Path
) -> Hashable | None:
    """Return the dimension along which a variable has bands, if it has one."""
    others = [dim for dim in outer if dim != time]
    bands = [dim for dim in others if str(dim).lower() in ("band", "bands")]
    for dim in others:
        if dim not in bands and dataset.sizes[dim] > 1:
            of_plugin = faults.any_explanation(path) if path.is_file() else None
            advice = of_plugin or "Select one step of it, or rename it."
            raise LandlightError(
                f"'{name}' in {path} has the dimension '{dim}', which is neither a time with "
                f"dates nor 'band'. {advice}"
            )
    if bands and (dataset.sizes[bands[0]] > 1 or dataset[bands[0]].dtype.kind in "OSU"):
        return bands[0]
    return None


def _band_labels(dataset: xr.Dataset, band: Hashable | None) -> list[str]:
    if band is None:
        return []
    labels = dataset[band].values
    if labels.dtype.kind not in "OSU" or labels.ndim != 1:
        return [""] * dataset.sizes[band]
    return [str(label) for label in labels.astype(str)]


def _grid(dataset: xr.Dataset, y: Hashable, x: Hashable, path: Path) -> tuple[Grid, bool]:
    """Return the grid with north up, and whether the dataset has it the other way up."""
    rows = dataset[y].values.astype(float)
    columns = dataset[x].values.astype(float)
    if not 0 < min(rows.size, columns.size) <= max(rows.size, columns.size) <= MAX_SIDE:
        raise LandlightError(f"{path} is empty, or past the limit of {MAX_SIDE} pixels a side.")
    crs = _crs(dataset, y, path)
    if not crs or min(rows.size, columns.size) < 2:
        return Grid(Axis(rows.size), Axis(columns.size)), False
    is_flipped = bool(rows[-1] > rows[0])
    if is_flipped:
        rows = rows[::-1]
    return Grid(_axis(rows, y, path), _axis(columns, x, path), crs), is_flipped


def _axis(centres: NDArray[np.float64], dim: Hashable, path: Path) -> Axis:
    step = float(centres[-1] - centres[0]) / (centres.size - 1)
    axis = Axis(centres.size, float(centres[0]) - step / 2, step)
    if not np.abs(axis.centres - centres).max() < _UNEVEN * abs(step):
        raise LandlightError(f"The '{dim}' of {path} is not evenly spaced; resample it.")
    return axis


def _crs(dataset: xr.Dataset, y: Hashable, path: Path) -> str:
    """Return the WKT of a CF grid mapping, or of latitude and longitude, or else nothing."""
    import pyproj

    for name, variable in dataset.variables.items():
        if not {"crs_wkt", "spatial_ref", "grid_mapping_name"}.isdisjoint(variable.attrs):
            try:
                return pyproj.CRS.from_cf(dict(variable.attrs)).to_wkt()
            except (pyproj.exceptions.CRSError, KeyError) as error:
                raise LandlightError(f"The grid mapping '{name}' of {path} is unknown.") from error
    return pyproj.CRS(4326).to_wkt() if str(y).lower().startswith("lat") else ""


def _periods(dataset: xr.Dataset, time: Hashable | None, path: Path) -> list[Period]:
    """Return the period of each time step. A time without a dimension is one step."""
    name = time or "time"
    if name not in dataset.variables or (time is None and dataset[name].ndim):
        return []
    attrs = dataset[name].attrs
    moments = _moments(dataset.variables[name], attrs, path).ravel()
    bounds = None
    if attrs.get("bounds") in dataset.variables:
        bounds = _moments(dataset.variables[attrs["bounds"]], attrs, path).reshape(-1, 2)
    periods = []
    for step, moment in enumerate(moments):
        day = moment.astype("datetime64[D]")
        period = Period(day.item(), day.item(), reason=f"from the coordinate '{name}'")
        if bounds is not None:  # the upper bound is the start of the next period
            first = bounds[step, 0].astype("datetime64[D]").item()
            last = (bounds[step, 1] - 1).astype("datetime64[D]").item()
            period = period._replace(first=first, last=max(first, last))
        elif moment != day:
            period = period._replace(moment=f"{moment}Z")
        periods.append(period)
    return periods


def _moments(variable: xr.Variable, attrs: Mapping[Any, Any], path: Path) -> NDArray[Any]:
    """Decode CF times to seconds."""
    if variable.dtype.kind != "M":
        # Real days are meant, also where a file names the Julian calendar, as AppEEARS does.
        calendar = str(attrs.get("calendar", "standard")).replace("julian", "standard")
        coding = {"units": attrs.get("units", ""), "calendar": calendar}
        coded = xr.Dataset({"times": (variable.dims, variable.values, coding)})
        try:
            variable = xr.decode_cf(coded, decode_timedelta=False).variables["times"]
        except (ValueError, ImportError, OverflowError):
            variable = coded.variables["times"]
    if variable.dtype.kind != "M" or np.isnat(variable.values).any():
        raise LandlightError(
            f"The times of {path} are no dates of the real calendar; give them units such as "
            "'days since 2000-01-01'."
        )
    return variable.values.astype("datetime64[s]")

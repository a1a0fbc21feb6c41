"""Bringing the names, units and bands of the caller's data to landlight's conventions.

Nothing here computes a lazy array, or converts a value other than a wavelength.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.formats.table.bands import Band, band_of
from landlight.formats.table.delimited import key_of
from landlight.product.products import GEOMETRY, KIND, band_coordinates, band_wavelengths
from landlight.spec import registry
from landlight.spec.specs import Algorithm, Kind, Variable

SOURCE = "The data"
"""What messages name in place of a file."""

_DIM_SYNONYMS = {"band": ("wavelength", "bands"), "camera": ("view", "views", "cameras")}
_UNIT_SYNONYMS = {
    "1": ("", "-", "none", "unitless", "dimensionless", "fraction"),
    "degree": ("degrees", "deg", "°"),
    "degrees_north": ("degree", "degrees", "degree_north"),
    "degrees_east": ("degree", "degrees", "degree_east"),
}
_MICROMETRES = ("um", "µm", "μm", "micron", "microns", "micrometer", "micrometers", "micrometre")


def needed_dims(variable: Variable) -> list[str]:
    """Return the declared dimensions of a variable that may not be absent."""
    return [dim for dim in variable.dims if not dim.endswith("?")]


def own_dims(kind: Kind) -> set[str]:
    """Return the dimensions that are not those of the pixels, such as ``band``."""
    declared = {dim.removesuffix("?") for variable in kind.variables for dim in variable.dims}
    return declared | {"band", "camera"}


def choose_kind(kinds: Sequence[Kind], names: Collection[Any]) -> Kind:
    """Choose the first kind whose required variables are there, or else the most nearly so."""

    def fit(kind: Kind) -> tuple[bool, int]:
        if all(variable.name in names for variable in kind.variables if variable.required):
            return True, 0
        return False, sum(variable.name in names for variable in kind.variables)

    return max(kinds, key=fit)


def kind_of(data: xr.Dataset, kinds: Sequence[Kind]) -> Kind:
    """Return the kind of a Dataset. Its label counts unless its variables belie it."""
    labelled = registry.installed().kinds.items.get(data.attrs.get(KIND, ""))
    if labelled is not None:
        return choose_kind([labelled, *kinds], data.data_vars.keys())
    has_views = not {"camera", *_DIM_SYNONYMS["camera"]}.isdisjoint(data.dims)
    if _band_variables(data):
        for kind in kinds:
            main_dims = kind.variables[0].dims if kind.variables else ()
            if "band" in main_dims and ("camera" in main_dims) == has_views:
                return kind
    return choose_kind(kinds, data.variables.keys())


def check_needs(data: xr.Dataset, kind: Kind, algorithms: Iterable[Algorithm]) -> None:
    """Refuse data that lacks a part of its kind which an algorithm needs."""
    for algorithm in algorithms:
        for variable in kind.variables:
            if variable.part in algorithm.needs and variable.name not in data.variables:
                raise LandlightError(
                    f"{SOURCE} lacks '{variable.name}', which '{algorithm.name}' needs; it has "
                    f"{', '.join(map(str, data.data_vars))[:200] or 'no variables'}."
                )


def conventional(data: xr.Dataset, kind: Kind) -> xr.Dataset:
    """Return the data in landlight's spelling, still on the caller's own pixel dimensions."""
    data = _with_usual_dims(data).copy()
    if kind.variables and "band" in kind.variables[0].dims and kind.variables[0].name not in data:
        data = _with_bands_stacked(data, kind.variables[0].name)
    data = _with_usual_coordinates(data, kind)
    for variable in kind.variables:
        for name in (variable.name, f"{variable.name}_sigma"):
            if name in data.data_vars:
                data[name] = _as_declared(name, data.variables[name], variable)
    if "sza" in data.data_vars and kind.variables:
        data["sza"] = _as_declared("sza", data.variables["sza"], Variable("sza", (), "degree"))
    if "band" in data.dims:
        data = _with_band_coordinates(data)
    return _with_absent_parts(data, kind)


def restore_bands(result: xr.Dataset, given: xr.Dataset) -> xr.Dataset:
    """Put the order, labels and dimension names of the `given` bands and views on a result."""
    own_names = {dim: dim for dim in _DIM_SYNONYMS if dim in given.dims} | _synonyms(given)
    if "band" in own_names and "band" in result.indexes:
        names = _band_names(_with_usual_dims(given))
        made = result["band"].values.tolist()
        if sorted(made) != sorted(names):  # the algorithm has made bands of its own
            del own_names["band"]
        elif made != names:
            result = result.sel(band=names)
    for usual, dim in own_names.items():
        if result.sizes.get(usual) != given.sizes[dim]:
            continue
        if dim != usual:
            result = result.drop_vars([usual, dim], errors="ignore").rename_dims({usual: dim})
        if dim in given.indexes:
            result = result.assign_coords({dim: given.variables[dim]})
    return result


def _synonyms(data: xr.Dataset) -> dict[str, str]:
    """Return the caller's own name for each of the usual dimensions that has one."""
    found = {}
    for usual, synonyms in _DIM_SYNONYMS.items():
        for dim in synonyms:
            if dim in data.dims and usual not in data.dims:
                found[usual] = dim
    return found


def _with_usual_dims(data: xr.Dataset) -> xr.Dataset:
    for usual, dim in _synonyms(data).items():
        data = data.swap_dims({dim: usual}) if dim == "wavelength" else data.rename({dim: usual})
    return data


def _with_usual_coordinates(data: xr.Dataset, kind: Kind) -> xr.Dataset:
    """Make coordinates of the labels of bands, and variables of measurements and angles."""
    for name in ("wavelength", "role", "footprint"):
        if name in data.data_vars:
            data = data.set_coords(name)
    if "snow" in data.data_vars and KIND not in data.attrs:
        data = data.set_coords("snow")  # as in a table, so that it outlives the earlier steps
    # Angles that were given as coordinates would not be looked for there.
    names = {variable.name for variable in kind.variables}
    if KIND not in data.attrs:
        names.update(GEOMETRY)
    for name in names & set(data.coords) - set(data.dims):
        if data[name].dtype.kind in "fiu":
            data = data.reset_coords(name)
    return data


def _band_variables(data: xr.Dataset) -> list[Any]:
    return [name for name in data.data_vars if band_of(key_of(str(name)))]


def _with_bands_stacked(data: xr.Dataset, name: str) -> xr.Dataset:
    """Join variables such as ``red`` and ``nir``, and their sigmas, along ``band``."""
    bands = _band_variables(data)
    if not bands or "band" in data.dims:
        return data
    sigmas = [f"{band}_sigma" for band in bands]
    absent = [sigma for sigma in sigmas if sigma not in data]
    if absent and absent != sigmas:
        raise LandlightError(f"{SOURCE} has no {absent[0]}; give all bands a sigma, or none.")
    stacked = {name: xr.Variable.concat([data.variables[band] for band in bands], "band")}
    if not absent:
        parts = [data.variables[sigma] for sigma in sigmas]
        stacked[f"{name}_sigma"] = xr.Variable.concat(parts, "band")
    data = data.drop_vars([*bands, *sigmas], errors="ignore")
    return data.assign(stacked).assign_coords(band=list(map(str, bands)))


def _as_declared(name: str, given: xr.Variable, declared: Variable) -> xr.Variable:
    """Spell the units as the kind does. Other units stay, for the product's check to refuse."""
    if given.dtype.kind not in "fiub":
        raise LandlightError(f"{SOURCE} has '{name}' of the type {given.dtype}, not numbers.")
    units = str(given.attrs.get("units", declared.units)).strip()
    if units.lower() in _UNIT_SYNONYMS.get(declared.units, ()):
        units = declared.units
    if name == "sza" and units != declared.units:  # not every kind that may have it declares it
        raise LandlightError(f"{SOURCE} has 'sza' in the units '{units}'; convert it to degrees.")
    needs_float = given.dtype.kind != "f" and (units == "degree" or not given.dims)
    variable = given.astype(float) if needs_float else given.copy(deep=False)
    variable.attrs = given.attrs | {"units": units}
    return variable


def _band_names(data: xr.Dataset) -> list[str]:
    """Name each band for its label or wavelength, in the caller's order."""
    if "band" in data.coords:
        labels = data["band"].values.tolist()
    elif "wavelength" in data.variables:
        labels = _wavelengths(data).tolist()
    else:
        labels = [f"b{number + 1}" for number in range(data.sizes["band"])]
    return [f"{label:g}" if isinstance(label, float) else str(label) for label in labels]


def _wavelengths(data: xr.Dataset) -> NDArray[np.float64]:
    """Return the coordinate ``wavelength`` in nm."""
    wavelengths = data["wavelength"].values.astype(float)
    is_micrometres = str(data["wavelength"].attrs.get("units")).lower() in _MICROMETRES
    return wavelengths * 1000 if is_micrometres else wavelengths


def _with_band_coordinates(data: xr.Dataset) -> xr.Dataset:
    """Give the bands their names, wavelengths and roles, and sort them by wavelength."""
    is_complete = {"band", "wavelength", "role"} <= set(data.coords)
    if is_complete and data["band"].dtype.kind in "UO" and KIND in data.attrs:
        return data
    names = _band_names(data)
    if len(set(names)) < len(names):
        raise LandlightError(f"{SOURCE} has two bands of one name: {', '.join(names)[:200]}.")
    meant = [band_of(key_of(name)) or Band(name) for name in names]
    wavelengths = np.array([band.wavelength or np.nan for band in meant])
    if "wavelength" in data.coords:
        wavelengths = _wavelengths(data)
    coords = band_coordinates([band.name for band in meant], wavelengths.tolist())
    coords["band"] = xr.Variable("band", np.array(names), coords["band"].attrs)
    if "role" in data.coords:
        del coords["role"]
    data = data.assign_coords(coords)
    order = np.argsort(band_wavelengths(data), kind="stable")
    return data if (np.diff(order) > 0).all() else data.isel(band=order)


def _with_absent_parts(data: xr.Dataset, kind: Kind) -> xr.Dataset:
    """Fill the required variables of absent parts with NaN, if another part is there."""
    present = [variable for variable in kind.variables if variable.part and variable.name in data]
    for variable in kind.variables if present else ():
        is_absent = variable.part not in {other.part for other in present}
        if variable.part and variable.required and is_absent:
            nan = np.array(np.nan, np.result_type(data[present[0].name].dtype, np.float32))
            data[variable.name] = xr.Variable((), nan, {"units": variable.units})
    return data

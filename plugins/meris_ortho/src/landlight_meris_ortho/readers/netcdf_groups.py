"""NetCDF-4 files that keep their variables in groups, as those of TROPOMI do."""

from pathlib import Path

import h5py
import xarray as xr

_LATITUDE_NAMES = ("lat", "latitude")


def has_latitude_in_group(path: Path) -> bool:
    """Tell whether a file has an image of latitudes in a group, and none at its root."""
    found = []

    def note(name: str, item: object) -> None:
        is_image = isinstance(item, h5py.Dataset) and item.ndim >= 2
        if is_image and name.rpartition("/")[2].lower() in _LATITUDE_NAMES:
            found.append(name)

    with h5py.File(path) as file:
        file.visititems(note)
    return bool(found) and all("/" in name for name in found)


def flattened(path: Path) -> tuple[xr.Dataset, dict[str, str]]:
    """Gather the stored variables of all groups in one lazy dataset.

    A variable whose name is taken gets its group's path in front of it. One whose dimensions
    have other sizes than in the group of the latitudes is on another grid, and is left out.

    Returns:
        The dataset, and the path in the file of each of its variables.
    """
    groups = xr.open_groups(
        path, engine="h5netcdf", phony_dims="access", decode_cf=False, cache=False
    )

    def order(group: str) -> tuple[bool, int]:
        has_latitude = any(str(name).lower() in _LATITUDE_NAMES for name in groups[group].variables)
        return not has_latitude, group.count("/")

    variables: dict[str, xr.Variable] = {}
    paths = {}
    sizes: dict[object, int] = {}
    for group in sorted(groups, key=order):
        for name, variable in groups[group].variables.items():
            if any(sizes.setdefault(dim, size) != size for dim, size in variable.sizes.items()):
                continue
            inner_path = f"{group}/{name}".lstrip("/")
            key = inner_path.replace("/", "_") if name in variables else str(name)
            variables[key] = variable
            paths[key] = inner_path
    contents = xr.Dataset(variables, attrs=groups["/"].attrs)
    contents.set_close(groups["/"].close)
    return contents, paths

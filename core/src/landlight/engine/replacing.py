"""The rule for replacing: a product gives way only to one of the same inputs and place.

Each check raises an error if the product that is there must stay.
"""

import csv
import io
import tomllib
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import h5py
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.base.files import some_of
from landlight.base.stamps import is_sidecar, sample_digest
from landlight.engine.records import Record
from landlight.formats import csv_writer, geotiff_reader, product_reader
from landlight.product import provenance
from landlight.product.grid import crs_of, extent_of

# The share of the old image's box that the new one must cover. A box grows when it is reprojected.
_MIN_COVER = 0.9
_MIN_COVER_REPROJECTED = 0.5


class PoorerError(LandlightError):
    """A product would be replaced by one that is made from fewer files."""


def in_the_way(
    file: Path, cause: str, error_type: type[LandlightError] = LandlightError
) -> LandlightError:
    """Return the error for a file that may not be replaced. `cause` is a clause."""
    return error_type(f"{file} exists, and {cause}; choose another output or add --overwrite.")


def check_origin(file: Path, old: Record, new: Record, ancestors: Collection[str] = ()) -> None:
    """Refuse a product of other inputs, of fewer inputs, or of another part of them.

    `ancestors` are as for `Output`.
    """
    arrived: list[str] = []
    if old.is_early:
        lost = _lost_names(old.inputs, [*new.inputs, *ancestors])
    else:
        lost, arrived = _lost_and_arrived(old.inputs, new.inputs)
    if lost and len(lost) == len(old.inputs):
        raise in_the_way(file, f"was made from other inputs ({some_of(lost)})")
    if not old.is_early and old.place != new.place:
        raise in_the_way(file, "shows another place or selection")
    # A file may give way to another in its folder, such as a later version or a nearer day.
    vacancies = Counter(Path(path).parent for path in lost)
    vacancies.subtract(Path(path).parent for path in arrived)
    if missed := [path for path in lost if vacancies[Path(path).parent] > 0]:
        cause = f"was made with {some_of(missed)}, which this run lacks"
        raise in_the_way(file, cause, PoorerError)


def _lost_names(old: Collection[str], new: Collection[str]) -> list[str]:
    names = {Path(path).name for path in new}
    return [name for name in old if name not in names and not is_sidecar(Path(name))]


def _lost_and_arrived(old: dict[str, str], new: dict[str, str]) -> tuple[list[str], list[str]]:
    """Return the paths that only one side has. A file that was moved or copied is on both."""
    arrived = [path for path in new if path not in old]
    lost = []
    for path in sorted(old.keys() - new.keys()):
        namesakes = [other for other in arrived if Path(other).name == Path(path).name]
        for other in namesakes:
            if old[path] and old[path] == (new[other] or sample_digest(other)):
                arrived.remove(other)
                break
        else:
            lost.append(path)
    return lost, arrived


def check_ground(file: Path, product: xr.Dataset) -> None:
    """Refuse an image that does not cover the ground of the one in a file."""
    old = _header(file)
    if old is None:
        return
    old_crs = crs_of(old)
    new_crs = crs_of(product)
    if old_crs is None or new_crs is None:
        return
    west, south, east, north = extent_of(old)
    needed = _MIN_COVER
    if old_crs != new_crs:
        import pyproj  # slow to import, and a table needs none

        needed = _MIN_COVER_REPROJECTED
        transformer = pyproj.Transformer.from_crs(old_crs, new_crs, always_xy=True)
        west, south, east, north = transformer.transform_bounds(west, south, east, north)
    new_west, new_south, new_east, new_north = extent_of(product)
    width = max(min(east, new_east) - max(west, new_west), 0)
    height = max(min(north, new_north) - max(south, new_south), 0)
    if not width * height >= needed * (east - west) * (north - south):
        raise in_the_way(file, "shows ground that the new product does not")


def check_early_settings(file: Path, product: xr.Dataset) -> None:
    """Refuse a product whose settings are not those that an image of the first release states."""
    old = _header(file)
    if old is None:
        return
    if any(product.sizes.get(axis) != size for axis, size in old.sizes.items()):
        raise in_the_way(file, "is on another grid")
    old_steps = tomllib.loads(old.attrs.get(provenance.PIPELINE, "")).get("steps", {})
    new_steps = tomllib.loads(product.attrs.get(provenance.PIPELINE, "")).get("steps", {})
    for step, settings in old_steps.items():
        for key, value in settings.items():
            if new_steps.get(step, {}).get(key, value) != value:
                raise in_the_way(file, f"was made with another {step}.{key}")


def check_early_table(file: Path, source: xr.Dataset) -> None:
    """Refuse a table that lacks rows of a CSV file of the first release, which names no inputs."""
    text = io.StringIO()
    csv_writer.write_to(source, text)
    new_rows = list(csv.DictReader(io.StringIO(text.getvalue())))
    with file.open(encoding="utf-8-sig", newline="") as stream:
        old_rows = list(csv.DictReader(stream))
    if not old_rows:
        return
    shared = [key for key in old_rows[0] if key in new_rows[0] and not key.startswith("quality")]
    known = {tuple(row[key] for key in shared) for row in new_rows}
    if not shared or any(tuple(row[key] for key in shared) not in known for row in old_rows):
        raise in_the_way(file, "an earlier release made it from rows that this table may lack")


def _header(file: Path) -> xr.Dataset | None:
    """Return the grid and attributes of a product, if its format and its state allow."""
    with suppress(LandlightError, OSError):
        if h5py.is_hdf5(file):
            return product_reader.header(file, grid=True)
        if geotiff_reader.is_tiff(file):
            return geotiff_reader.header(file)
    return None

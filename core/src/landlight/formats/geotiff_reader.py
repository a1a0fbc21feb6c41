"""Putting a product together again from the GeoTIFF files that landlight wrote."""

import json
from collections.abc import Collection
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, warn
from landlight.formats.netcdf import too_new
from landlight.formats.raster.parts import Storage, open_raster, raster_grid
from landlight.product.lazy import lazy_images
from landlight.product.products import KIND

LAYOUT = "landlight_layout"
"""The tag from which a product is put together again."""

COMPANION = "landlight_companion_of"

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_tiff(path: Path) -> bool:
    """Tell whether a file starts as a TIFF does, and is no file of overviews."""
    with path.open("rb") as file:
        return file.read(4) in TIFF_MARKS and path.suffix.lower() != ".ovr"


def tags_of(path: Path) -> dict[str, str]:
    """Return the metadata of a GeoTIFF."""
    with open_raster(path) as raster:
        return dict(raster.tags())


def is_cut(path: Path) -> bool:
    """Whether the file ends before its pixels do. None of them is read."""
    with open_raster(path) as raster:
        last_band = raster.count
        ends = []
        for (y, x), _ in raster.block_windows(last_band):
            offset = raster.get_tag_item(f"BLOCK_OFFSET_{x}_{y}", "TIFF", last_band)
            size = raster.get_tag_item(f"BLOCK_SIZE_{x}_{y}", "TIFF", last_band)
            ends.append(int(offset or 0) + int(size or 0))
    return not 0 < max(ends) <= path.stat().st_size


def files_of(path: Path) -> list[Path]:
    """Return a main file and the companions that it should have."""
    tags = tags_of(path)
    if LAYOUT not in tags:
        return [path]
    images = _layout(path, tags)["images"]
    parts = {image["part"] for image in images.values()} - {""}
    return [path, *(path.with_stem(f"{path.stem}_{part}") for part in sorted(parts))]


def companions_of(path: Path) -> list[Path]:
    """Return the companions of any file that are there, and are marked as companions."""
    found = []
    with suppress(LandlightError, OSError):
        for file in files_of(path)[1:]:
            with suppress(LandlightError):
                if file.is_file() and COMPANION in tags_of(file):
                    found.append(file)
    return found


def header(path: Path) -> xr.Dataset:
    """Return the grid and the tags of a GeoTIFF."""
    with open_raster(path) as raster:
        return xr.Dataset(coords=raster_grid(raster), attrs=raster.tags())


def recognises(path: Path, *, reflectance: bool = False) -> bool:
    """Tell whether this is the main file of a product, still as landlight wrote it.

    Unless `reflectance` is set, a reflectance image is left to the raster reader.
    """
    if not is_tiff(path):
        return False
    with open_raster(path) as raster:
        tags = raster.tags()
        count = raster.count
    if LAYOUT not in tags or (tags.get(KIND, "reflectance") == "reflectance" and not reflectance):
        return False
    # GIS programs copy the tags when they pick bands.
    images = _layout(path, tags)["images"].values()
    return count == sum(prod(image["shape"]) for image in images if not image["part"])


def _layout(path: Path, tags: dict[str, str]) -> dict[str, Any]:
    try:
        layout: dict[str, Any] = json.loads(tags[LAYOUT])
    except ValueError as error:
        raise LandlightError(f"{path} has a damaged {LAYOUT} tag; get it again.") from error
    if layout["format"] > 1:
        raise too_new(path)
    return layout


def read(path: Path, *, dispensable: Collection[str] = ()) -> xr.Dataset:
    """Open a product. Its arrays are read when they are used.

    A variable whose file is missing is left out, with a warning unless it is `dispensable`.
    """
    with open_raster(path) as raster:
        layout = _layout(path, raster.tags())
        grid = raster_grid(raster)
        shape = raster.shape
        transform = raster.transform
    variables = {}
    taken: dict[str, int] = {}  # how many bands of each file earlier variables have used
    for name, image in layout["images"].items():
        part = image["part"]
        file = path.with_stem(f"{path.stem}_{part}") if part else path
        if part not in taken and not _matches(file, shape, transform):
            if name not in dispensable:
                warn(f"{path} is read without {name}: {file.name} is missing or on another grid.")
            continue
        first = taken.get(part, 0)
        taken[part] = first + prod(image["shape"])
        data = _image(file, range(first + 1, taken[part] + 1), image, shape)
        variables[name] = xr.Variable(image["dims"], data, image["attrs"])
    coords = {name: xr.Variable(**coordinate) for name, coordinate in layout["coords"].items()}
    return xr.Dataset(variables, coords | grid, layout["attrs"])


def _matches(file: Path, shape: tuple[int, int], transform: Any) -> bool:
    if not file.is_file():
        return False
    with open_raster(file) as raster:
        return bool(raster.shape == shape and raster.transform == transform)


def _image(file: Path, bands: range, image: dict[str, Any], shape: tuple[int, int]) -> Any:
    from rasterio.windows import Window  # slow to import, and many runs meet no GeoTIFF

    def window(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        with open_raster(file) as raster:
            values = raster.read(list(bands), window=Window.from_slices(rows, columns))
        if values.dtype != image["dtype"] or Storage.of(image["attrs"]).scale != 1:
            values = Storage.of(image["attrs"]).decode(values)
        return {"": values.reshape(*image["shape"], *values.shape[1:])}

    return lazy_images(shape, {"": (tuple(image["shape"]), image["dtype"])}, window)[""]

"""Cloud-Optimized GeoTIFF. Sigmas, geometry and flags go into files beside the main one."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.windows import Window

from landlight.base.errors import LandlightError, reason
from landlight.base.strips import thread_count
from landlight.formats.cog import container
from landlight.formats.cog.pyramid import Level
from landlight.formats.geotiff_reader import COMPANION, LAYOUT
from landlight.formats.raster.parts import Storage, gdal_session, name_for_gdal
from landlight.product import provenance
from landlight.product.grid import axis_of, crs_of, is_standard
from landlight.product.lazy import STRIP, image_names, windows
from landlight.product.products import GEOMETRY

_AVERAGED = ("", "sigma")  # the parts whose overviews do not take the nearest pixel
_MAX_STRIP_BYTES = 160 << 20
_ERROR_CORRELATIONS = ("camera_correlation", "band_correlation")  # kept with their sigmas


def _groups(product: xr.Dataset) -> dict[str, list[str]]:
    """Return the names of the images in the main file (under ``""``) and in each companion."""
    groups: dict[str, list[str]] = {}
    for name in image_names(product):
        groups.setdefault(_part_for(name, product[name].dtype), []).append(name)
    return groups


def _part_for(name: str, dtype: np.dtype[Any]) -> str:
    """Return the companion that holds an image, or an empty string for the main file."""
    if dtype.kind != "f":
        return re.sub(r"\W", "_", name)
    if name.endswith("_sigma") or name in _ERROR_CORRELATIONS:
        return "sigma"
    return "geometry" if name in GEOMETRY else ""


def _layout(product: xr.Dataset, groups: dict[str, list[str]]) -> str:
    """Return, as JSON, all that the product holds but its pixels and its grid."""
    images = {}
    for part, names in groups.items():
        for name in names:
            image = product.variables[name]
            images[name] = {
                "part": part,
                "dims": image.dims,
                "shape": image.shape[:-2],
                "dtype": image.dtype.name,
                "attrs": image.attrs,
            }
    coords = {}
    for key, labels in product.coords.items():
        if key != "crs" and not {"y", "x"} & set(labels.dims):
            coords[key] = {"dims": labels.dims, "data": labels.values, "attrs": labels.attrs}
    layout = {"format": 1, "images": images, "coords": coords, "attrs": product.attrs}
    return json.dumps(layout, default=lambda value: np.asarray(value).tolist())


def companions(product: xr.Dataset) -> list[str]:
    """Return the names of the further files that a product needs, such as ``sigma``."""
    return [part for part in _groups(product) if part]


def write(product: xr.Dataset, path: Path, **beside: Path) -> None:
    """Write all images in one pass over the product."""
    with name_for_gdal(path.parent) as folder:
        paths = {part: folder / file.name for part, file in {"": path, **beside}.items()}
        _write_parts(product, paths)


def _write_parts(product: xr.Dataset, paths: dict[str, Path]) -> None:
    groups = _groups(product)
    crs = crs_of(product)
    if "" not in groups:
        raise LandlightError(
            "A GeoTIFF cannot hold this product, which is no image; name a .csv or .nc file."
        )
    if crs and not is_standard(crs):
        raise LandlightError(
            "A GeoTIFF cannot hold this product's projection; name a .nc file, or reproject with "
            "'landlight export'."
        )
    drafts = {part: paths[part].with_suffix(".draft") for part in groups}
    row_bytes = sum(product[name].nbytes for name in image_names(product)) // product.sizes["y"]
    lay_out = _in_one_pass if row_bytes * STRIP <= _MAX_STRIP_BYTES else _by_copying
    try:
        for draft in drafts.values():
            draft.touch()  # a file that only GDAL made would be taken for an input when it is read
        with gdal_session(), rasterio.Env(GDAL_PAM_ENABLED=False):
            lay_out(product, groups, drafts, paths)
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(reason(error.__cause__ or error)) from error
    finally:
        for part, draft in drafts.items():
            draft.unlink(missing_ok=True)
            Path(f"{paths[part]}.ovr.tmp").unlink(missing_ok=True)


def _in_one_pass(
    product: xr.Dataset,
    groups: dict[str, list[str]],
    drafts: dict[str, Path],
    paths: dict[str, Path],
) -> None:
    """Make the tiles ourselves, from strips of the whole width. GDAL only spells the tags."""
    storages = {part: _storage(product, names) for part, names in groups.items()}
    with ExitStack() as stack:
        levels = {}
        for part, names in groups.items():
            storage = storages[part]
            count = sum(prod(product[name].shape[:-2]) for name in names)
            shape = (count, product.sizes["y"], product.sizes["x"])
            dtype = storage.dtype if storage else product[names[0]].dtype
            fill = storage.fill if storage else None
            levels[part] = Level(shape, dtype, fill, part in _AVERAGED, paths[part].parent, stack)

        for rows, columns, arrays in windows(product, image_names(product)):
            height = rows.stop - rows.start
            for part, level in levels.items():
                for band, plane in enumerate(_planes(arrays, groups[part], storages[part])):
                    level.strip[band, :height, columns] = plane
                if columns.stop == level.width:
                    level.flush(height)

        for part, names in groups.items():
            with _create(drafts[part], product, names, storages[part], part, is_model=True) as file:
                _add_last_tags(file, product, groups, part)
            container.write(levels[part], drafts[part], paths[part])


def _by_copying(
    product: xr.Dataset,
    groups: dict[str, list[str]],
    drafts: dict[str, Path],
    paths: dict[str, Path],
) -> None:
    """Let GDAL copy finished drafts. This is slower, but its memory does not grow with width."""
    _write_drafts(product, groups, drafts)
    for part, draft in drafts.items():
        rasterio.shutil.copy(
            draft,
            paths[part],
            driver="COG",
            compress="DEFLATE",
            level=1,
            predictor="YES",
            bigtiff="IF_SAFER",
            overview_resampling="AVERAGE" if part in _AVERAGED else "NEAREST",
            num_threads=thread_count(),
        )


def _write_drafts(
    product: xr.Dataset, groups: dict[str, list[str]], drafts: dict[str, Path]
) -> None:
    storages = {part: _storage(product, names) for part, names in groups.items()}
    with ExitStack() as stack:
        files = {
            part: stack.enter_context(_create(drafts[part], product, names, storages[part], part))
            for part, names in groups.items()
        }
        for rows, columns, arrays in windows(product, image_names(product)):
            window = Window.from_slices(rows, columns)
            for part, names in groups.items():
                for index, plane in enumerate(_planes(arrays, names, storages[part]), 1):
                    files[part].write(plane, index, window)
        for part, file in files.items():
            _add_last_tags(file, product, groups, part)


def _planes(
    arrays: Mapping[str, NDArray[Any]], names: list[str], storage: Storage | None
) -> Iterator[NDArray[Any]]:
    """Yield the stored numbers of each band of a file."""
    for name in names:
        for plane in arrays[name].reshape(-1, *arrays[name].shape[-2:]):
            yield storage.encode(plane) if storage else plane


def _add_last_tags(file: Any, product: xr.Dataset, groups: dict[str, list[str]], part: str) -> None:
    """Add the layout, and the record, which is complete only once all pixels have been read."""
    if not part:
        file.update_tags(**{LAYOUT: _layout(product, groups)})
    if final_record := provenance.final_record.get():
        file.update_tags(**{provenance.RECORD: final_record()})


def _storage(product: xr.Dataset, names: list[str]) -> Storage | None:
    """Return how a file stores these images, or None for integers that are kept as they are."""
    if product[names[0]].dtype.kind != "f":
        return None
    if len(names) > 1:
        return Storage()
    storage = Storage.of(product[names[0]].attrs)
    # Integers without a fill value have no number left for a missing pixel.
    has_no_fill = np.dtype(storage.dtype).kind != "f" and np.isnan(storage.fill)
    return Storage() if has_no_fill else storage


def _create(
    path: Path,
    product: xr.Dataset,
    names: list[str],
    storage: Storage | None,
    part: str,
    *,
    is_model: bool = False,
) -> Any:
    """Open a draft for writing, with one described band for each plane of the named images.

    A model has all the tags of the image, but only one pixel.
    """
    bands = [(name, index) for name in names for index in np.ndindex(product[name].shape[:-2])]
    profile: dict[str, Any] = {"dtype": storage.dtype if storage else product[names[0]].dtype}
    if crs := crs_of(product):
        y_0, dy = axis_of(product, "y")
        x_0, dx = axis_of(product, "x")
        profile |= {
            "crs": crs.to_wkt(),
            "transform": rasterio.Affine(dx, 0, x_0 - dx / 2, 0, dy, y_0 - dy / 2),
        }
    file = rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=1 if is_model else product.sizes["x"],
        height=1 if is_model else product.sizes["y"],
        count=len(bands),
        nodata=storage and storage.fill,
        tiled=True,
        blockxsize=STRIP,
        blockysize=STRIP,
        interleave="band",
        sparse_ok=True,
        endianness="LITTLE",
        bigtiff="IF_SAFER",
        **profile,
    )
    marks = {COMPANION: "the file of the same stem"} if part else {}
    file.update_tags(**product.attrs, **marks)
    if storage:
        file.scales = [storage.scale] * len(bands)
        file.offsets = [storage.offset] * len(bands)
    for number, (name, index) in enumerate(bands, 1):
        plane = product[name][index]
        labels = [str(plane[dim].item()) for dim in product[name].dims[:-2] if dim in plane.coords]
        if len(names) > 1 or not labels:
            labels.insert(0, name)
        file.set_band_description(number, "_".join(labels))
        tags = _band_tags(plane)
        file.update_tags(number, **tags)
        file.set_band_unit(number, tags.get("units", ""))
    return file


def _band_tags(plane: xr.DataArray) -> dict[str, Any]:
    """Return what a GIS should show about one band."""
    keys = ("long_name", "units", "quantity", "flag_meanings")
    tags = {key: plane.attrs[key] for key in keys if key in plane.attrs}
    if "flag_masks" in plane.attrs:
        tags["flag_masks"] = " ".join(map(str, np.ravel(plane.attrs["flag_masks"])))
    if "wavelength" in plane.coords and np.isfinite(plane["wavelength"]):
        tags["wavelength"] = plane["wavelength"].item()
    return tags

"""Cloud-Optimized GeoTIFF. Sigmas, geometry and flags go into files beside the main one."""

import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.windows import Window

from landlight.base.errors import LandlightError, reason
from landlight.base.strips import thread_count
from landlight.formats.geotiff_reader import COMPANION, LAYOUT
from landlight.formats.raster.parts import Storage, gdal_session, name_for_gdal
from landlight.product import provenance
from landlight.product.grid import axis_of, crs_of, is_standard
from landlight.product.lazy import STRIP, image_names, windows
from landlight.product.products import GEOMETRY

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
    # GDAL lays a COG out only by copying a finished image.
    drafts = {part: paths[part].with_suffix(".draft") for part in groups}
    try:
        with gdal_session(), rasterio.Env(GDAL_PAM_ENABLED=False):
            _write_drafts(product, groups, drafts)
            for part, draft in drafts.items():
                resampling = "AVERAGE" if part in ("", "sigma") else "NEAREST"
                rasterio.shutil.copy(
                    draft,
                    paths[part],
                    driver="COG",
                    compress="DEFLATE",
                    level=1,
                    predictor="YES",
                    bigtiff="IF_SAFER",
                    overview_resampling=resampling,
                    num_threads=thread_count(),
                )
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(reason(error.__cause__ or error)) from error
    finally:
        for part, draft in drafts.items():
            draft.unlink(missing_ok=True)
            Path(f"{paths[part]}.ovr.tmp").unlink(missing_ok=True)


def _write_drafts(
    product: xr.Dataset, groups: dict[str, list[str]], drafts: dict[str, Path]
) -> None:
    storages = {part: _storage(product, names) for part, names in groups.items()}
    with ExitStack() as stack:
        files = {
            part: stack.enter_context(_create(drafts[part], product, names, storages[part], part))
            for part, names in groups.items()
        }
        files[""].update_tags(**{LAYOUT: _layout(product, groups)})
        images = [name for names in groups.values() for name in names]
        for rows, columns, arrays in windows(product, images):
            window = Window.from_slices(rows, columns)
            for part, names in groups.items():
                planes: list[Any] = []
                for name in names:
                    planes.extend(arrays[name].reshape(-1, *arrays[name].shape[-2:]))
                storage = storages[part]
                for index, plane in enumerate(planes, 1):
                    files[part].write(storage.encode(plane) if storage else plane, index, window)
        if final_record := provenance.final_record.get():
            for file in files.values():
                file.update_tags(**{provenance.RECORD: final_record()})


def _storage(product: xr.Dataset, names: list[str]) -> Storage | None:
    """Return how a file stores these images, or None for integers that are kept as they are."""
    if product[names[0]].dtype.kind != "f":
        return None
    return Storage.of(product[names[0]].attrs) if len(names) == 1 else Storage()


def _create(
    path: Path, product: xr.Dataset, names: list[str], storage: Storage | None, part: str
) -> Any:
    """Open a draft for writing, with one described band for each plane of the named images."""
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
        width=product.sizes["x"],
        height=product.sizes["y"],
        count=len(bands),
        nodata=storage and storage.fill,
        tiled=True,
        blockxsize=STRIP,
        blockysize=STRIP,
        interleave="band",
        sparse_ok=True,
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
    keys = ("long_name", "units", "flag_meanings")
    tags = {key: plane.attrs[key] for key in keys if key in plane.attrs}
    if "flag_masks" in plane.attrs:
        tags["flag_masks"] = " ".join(map(str, np.ravel(plane.attrs["flag_masks"])))
    if "wavelength" in plane.coords and np.isfinite(plane["wavelength"]):
        tags["wavelength"] = plane["wavelength"].item()
    return tags

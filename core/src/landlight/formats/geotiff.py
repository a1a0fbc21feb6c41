"""Cloud-Optimized GeoTIFF. Sigmas, geometry and flags go into files beside the main one."""

import json
import re
from contextlib import ExitStack
from itertools import product as combinations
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
from landlight.formats.raster.parts import Storage, gdal_session
from landlight.product.grid import axis_of, crs_of, is_standard
from landlight.product.lazy import STRIP, windows
from landlight.product.products import GEOMETRY

LAYOUT = "landlight_layout"
"""The tag from which `geotiff_reader` puts a product together again."""

_ERROR_CORRELATIONS = ("camera_correlation", "band_correlation")  # kept with their sigmas


def _groups(product: xr.Dataset) -> dict[str, list[str]]:
    """The images of the main file (under ``""``) and of each companion."""
    groups: dict[str, list[str]] = {}
    for name in (str(name) for name, v in product.data_vars.items() if v.dims[-2:] == ("y", "x")):
        if product[name].dtype.kind != "f":
            part = re.sub(r"\W", "_", name)
        else:
            is_error = name.endswith("_sigma") or name in _ERROR_CORRELATIONS
            part = "sigma" if is_error else "geometry" if name in GEOMETRY else ""
        groups.setdefault(part, []).append(name)
    return groups


def _layout(product: xr.Dataset, groups: dict[str, list[str]]) -> str:
    """All that the product holds but its pixels and its grid."""
    images = {
        name: {"part": part, "dims": product[name].dims, "shape": product[name].shape[:-2]}
        | {"dtype": product[name].dtype.name, "attrs": product[name].attrs}
        for part, names in groups.items()
        for name in names
    }
    coords = {
        name: {"dims": c.dims, "data": c.values, "attrs": c.attrs}
        for name, c in product.coords.items()
        if name != "crs" and not {"y", "x"} & set(c.dims)
    }
    layout = {"format": 1, "images": images, "coords": coords, "attrs": product.attrs}
    return json.dumps(layout, default=lambda value: np.asarray(value).tolist())


def companions(product: xr.Dataset) -> list[str]:
    """The further files that a product needs."""
    return [part for part in _groups(product) if part]


def write(product: xr.Dataset, path: Path, **beside: Path) -> None:
    """Write all images in one pass over the product."""
    groups, paths, crs = _groups(product), {"": path, **beside}, crs_of(product)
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
                planes = (
                    plane for n in names for plane in arrays[n].reshape(-1, *arrays[n].shape[-2:])
                )
                storage = storages[part]
                for index, plane in enumerate(planes, 1):
                    files[part].write(storage.encode(plane) if storage else plane, index, window)


def _storage(product: xr.Dataset, names: list[str]) -> Storage | None:
    """None keeps the integers of flags as they are."""
    if product[names[0]].dtype.kind != "f":
        return None
    return Storage.of(product[names[0]].attrs) if len(names) == 1 else Storage()


def _create(
    path: Path, product: xr.Dataset, names: list[str], storage: Storage | None, part: str
) -> Any:
    bands = [
        (name, index)
        for name in names
        for index in combinations(*map(range, product[name].shape[:-2]))
    ]
    profile: dict[str, Any] = {"dtype": storage.dtype if storage else product[names[0]].dtype}
    if crs := crs_of(product):
        (y_0, dy), (x_0, dx) = axis_of(product, "y"), axis_of(product, "x")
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
    file.update_tags(
        **product.attrs, **({"landlight_companion_of": "the file of the same stem"} if part else {})
    )
    if storage:
        file.scales, file.offsets = [storage.scale] * len(bands), [storage.offset] * len(bands)
    for number, (name, index) in enumerate(bands, 1):
        plane = product[name][index]
        labels = [str(plane[dim].item()) for dim in product[name].dims[:-2] if dim in plane.coords]
        file.set_band_description(
            number, "_".join(labels if labels and len(names) == 1 else [name, *labels])
        )
        tags = {
            key: plane.attrs[key]
            for key in ("long_name", "units", "flag_meanings")
            if key in plane.attrs
        }
        if "flag_masks" in plane.attrs:
            tags["flag_masks"] = " ".join(map(str, np.ravel(plane.attrs["flag_masks"])))
        if "wavelength" in plane.coords and np.isfinite(plane["wavelength"]):
            tags["wavelength"] = plane["wavelength"].item()
        file.update_tags(number, **tags)
        file.set_band_unit(number, tags.get("units", ""))
    return file

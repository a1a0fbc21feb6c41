"""The reader for landlight's own products."""

import json
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from landlight.base.errors import damaged, set_aside
from landlight.formats import geotiff_reader, netcdf
from landlight.product import provenance, quality
from landlight.product.grid import covers, crs_name
from landlight.product.products import KIND
from landlight.product.time_coverage import time_coverage
from landlight.spec.config import Config
from landlight.spec.specs import Request, Scene

_MAX_LOADED = 1 << 30  # bytes; a larger product is read window by window


def recognises(path: Path) -> bool:
    """Whether this is an HDF5 file that names its kind, or one of our GeoTIFFs."""
    if not h5py.is_hdf5(path):
        return geotiff_reader.recognises(path)
    try:
        with netcdf.open_hdf5(path) as file:
            return KIND in file.attrs
    except OSError as error:
        raise damaged(path, error) from error


def read(path: Path) -> xr.Dataset:
    """Open a product. Its arrays are read when they are used."""
    return netcdf.read(path) if h5py.is_hdf5(path) else geotiff_reader.read(path)


def header(path: Path, *, grid: bool = False) -> xr.Dataset:
    """Return a product's attributes without its variables, and its grid if that is asked for.

    The attributes ``dims`` and ``variables`` list the names of those.
    """
    if h5py.is_hdf5(path):
        return netcdf.header(path, grid=grid)
    return header_of(geotiff_reader.read(path))


def header_of(product: xr.Dataset) -> xr.Dataset:
    """Return the `header` of a product that is already open."""
    grid = {name: product[name].variable for name in ("x", "y", "crs") if name in product.coords}
    facts = {"dims": tuple(product.dims), "variables": tuple(product.data_vars)}
    return xr.Dataset(coords=grid, attrs=product.attrs | facts)


def scenes(paths: Sequence[Path], request: Request, config: Config) -> Iterator[Scene]:
    """Yield one scene for each product that the request covers."""
    for path in paths:
        with set_aside(path):
            product = header(path, grid=request.bbox is not None)
            if covers(product, request.bbox):
                yield Scene(
                    # The name becomes part of a path, so it must not lead out of the folder.
                    name=Path(product.attrs.get(provenance.SCENE, path.stem)).name,
                    kind=product.attrs[KIND],
                    files=(path,),
                    load=partial(load, path),
                    load_lazily=partial(read, path),
                    after=product.attrs.get(provenance.STEP),
                    is_table="row" in product.attrs["dims"],
                    dates=_dates(product),
                    track=product.attrs.get("path"),
                    block=product.attrs.get("block"),
                )


def _dates(product: xr.Dataset) -> tuple[date, date] | None:
    coverage = time_coverage(product)
    return coverage.days if coverage else None


def load(path: Path) -> xr.Dataset:
    """Read a product whole, unless it is too large."""
    product = read(path)
    if product.nbytes > _MAX_LOADED:
        return product
    with product:
        try:
            return product.load()
        except OSError as error:
            raise damaged(path, error) from error


def describe(path: Path) -> dict[str, Any]:
    """Return what a product holds and how it was made."""
    with read(path) as product:
        attrs = product.attrs
        return {
            "kind": attrs[KIND],
            "format": int(attrs.get(netcdf.FORMAT_ATTRIBUTE, netcdf.FORMAT)),
            **{
                key: attrs[key]
                for key in ("title", "time_coverage_start", "time_coverage_end", "simulated")
                if key in attrs
            },
            "sizes": dict(product.sizes),
            "crs": crs_name(product),
            "variables": {
                name: f"({', '.join(map(str, v.dims))}) {v.attrs.get('long_name', '')}"
                for name, v in product.data_vars.items()
            },
            "flagged_pixels": {name: n for name, n in quality.counts(product).items() if n},
            "inputs": json.loads(attrs.get(provenance.INPUTS, "[]")),
            "versions": json.loads(attrs.get(provenance.VERSIONS, "{}")),
            "pipeline": attrs.get(provenance.PIPELINE, ""),
        }

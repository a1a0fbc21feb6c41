"""SkyScan's HDF5 files, brought to landlight's conventions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

import landlight
from landlight import Config, Field, Quality, Request, Scene
from skyscan.plugin import READER_FLAGS


def scenes(paths: Sequence[Path], request: Request, config: Config) -> Iterator[Scene]:
    """One scene for each file, without reading its pixels."""
    for path in paths:
        with landlight.set_aside(path), _opened(path) as file:
            day = date.fromisoformat(file.attrs["date"])
            if landlight.covers(_grid(file), request.bbox):
                load = partial(_load, path)
                yield Scene(
                    name=path.stem, kind="surface_brf", files=(path,), load=load, dates=(day, day)
                )


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path) as file:
            yield file
    except (OSError, KeyError) as error:
        raise landlight.damaged(path, error) from error


def _grid(file: h5py.File) -> xr.Dataset:
    coords = landlight.grid_coordinates(int(file.attrs["epsg"]), file["easting"], file["northing"])
    return xr.Dataset(coords=coords, attrs={"time_coverage_start": file.attrs["date"]})


def _load(path: Path) -> xr.Dataset:
    with _opened(path) as file:
        product, percent = _grid(file), file["percent"][:]
        tilt, heading, sza, saa = (
            file.attrs[name] for name in ("tilt", "heading", "sun_zenith", "sun_azimuth")
        )
        product.attrs |= {key: file.attrs[key] for key in ["simulated"] if key in file.attrs}
    brf = np.where(percent < 0, np.nan, percent / 100).astype(np.float32)
    product["surface_brf"] = Field("surface BRF").on(("camera", "band", "y", "x"), brf)
    quality = Quality(product["surface_brf"].sizes, READER_FLAGS)
    quality.set("dropout", np.isnan(brf))
    # A camera that is tilted forward sees the ground from behind the aircraft's heading.
    tilt = tilt[:, None, None]
    raa = heading + 180 * (tilt > 0) - saa
    angles = {"sza": sza, "vza": np.abs(tilt), "raa": np.abs((raa + 180) % 360 - 180)}
    for name, angle in angles.items():
        values = np.full(brf[:, 0].shape, angle, np.float32)
        product[name] = Field(name, "degree").on(("camera", "y", "x"), values)
    bands = landlight.band_coordinates(["blue", "green", "red", "nir"], [450, 555, 670, 860])
    return product.assign(quality=quality.variable()).assign_coords(bands)

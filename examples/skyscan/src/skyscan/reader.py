"""SkyScan's HDF5 files, brought to landlight's conventions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import landlight
from landlight import Config, Field, Quality, Request, Scene
from skyscan.plugin import READER_FLAGS


def scenes(paths: Sequence[Path], request: Request, config: Config) -> Iterator[Scene]:
    """Yield a scene for each file that covers the wanted place, without reading its pixels."""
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
    """Return a product that has only the coordinates and the date."""
    coords = landlight.grid_coordinates(int(file.attrs["epsg"]), file["easting"], file["northing"])
    return xr.Dataset(coords=coords, attrs={"time_coverage_start": file.attrs["date"]})


def _load(path: Path) -> xr.Dataset:
    with _opened(path) as file:
        product = _grid(file)
        percent = file["percent"][:]
        angles = _angles(file)
        if "simulated" in file.attrs:
            product.attrs["simulated"] = file.attrs["simulated"]

    brf = np.where(percent < 0, np.nan, percent / 100).astype(np.float32)
    product["surface_brf"] = Field("surface BRF").on(("camera", "band", "y", "x"), brf)
    for name, angle in angles.items():
        values = np.full(brf[:, 0].shape, angle, np.float32)
        product[name] = Field(name, "degree").on(("camera", "y", "x"), values)

    quality = Quality(product["surface_brf"].sizes, READER_FLAGS)
    quality.set("dropout", np.isnan(brf))
    product["quality"] = quality.variable()
    bands = landlight.band_coordinates(["blue", "green", "red", "nir"], [450, 555, 670, 860])
    return product.assign_coords(bands)


def _angles(file: h5py.File) -> dict[str, ArrayLike]:
    """Turn the signed tilts into landlight's angles, in degrees, for (camera, y, x)."""
    tilt = file.attrs["tilt"][:, None, None]
    heading = file.attrs["heading"]
    # Seen from the ground, a camera that is tilted forward lies opposite to the heading.
    view_azimuth = np.where(tilt > 0, heading + 180, heading)
    difference = view_azimuth - file.attrs["sun_azimuth"]
    raa = np.abs((difference + 180) % 360 - 180)
    return {"sza": file.attrs["sun_zenith"], "vza": np.abs(tilt), "raa": raa}

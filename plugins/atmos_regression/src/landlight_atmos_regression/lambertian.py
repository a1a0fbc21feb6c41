"""The first-order correction of Pinty et al. 2002, section IV, from the user's own atmosphere."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, Quality, for_strips, suggestion, warn
from landlight.tables import Column, key_of, read_table
from landlight_atmos_regression.config import LAMBERTIAN_FLAGS, LambertianConfig
from landlight_atmos_regression.step import require, surface_product

_TERMS = ("path_reflectance", "sun_transmittance", "view_transmittance", "spherical_albedo")
_GAS = "gas_transmittance"


def surface_brf(
    toa: Any, path: Any, sun: Any, view: Any, spherical: Any, gas: Any = 1.0
) -> NDArray[Any]:
    """Solve toa / gas = path + sun x view x rho / (1 - spherical x rho) for rho."""
    transmitted = (toa / gas - path) / (sun * view)
    return transmitted / (1 + spherical * transmitted)


def correct(product: xr.Dataset, config: LambertianConfig) -> xr.Dataset:
    """Correct every camera and band by its row of the table."""
    if config.terms is None:
        raise LandlightError(
            "The algorithm lambertian needs the setting terms: a table of band, camera, "
            f"{', '.join(_TERMS)}."
        )
    require(product)
    terms, toa = read_terms(config.terms, product).astype(np.float32), product["toa_brf"].values
    quality = Quality.inherit(product, product["toa_brf"].dims, LAMBERTIAN_FLAGS)
    surface = np.empty(toa.shape, np.float32)

    def correct_one(channels: slice) -> None:
        channel = divmod(channels.start, toa.shape[1])
        surface[channel] = surface_brf(toa[channel], *terms[channel])
        quality.set("negative_brf", surface[channel] < 0, at=channel)

    for_strips(toa.shape[0] * toa.shape[1], correct_one)
    return surface_product(product, surface, quality)


def read_terms(path: Path, product: xr.Dataset) -> NDArray[np.float64]:
    """On (camera, band, 5). A row without a camera serves those that have none of their own."""
    table = read_table(path, lambda heading: heading in ("camera", "band", _GAS, *_TERMS))
    values = _numbers(path, table)
    cameras = table["camera"].cells if "camera" in table else [""] * len(values)
    rows: dict[tuple[str, str], int] = {}
    for index, (camera, band) in enumerate(zip(cameras, table["band"].cells, strict=True)):
        if rows.setdefault((key_of(camera), key_of(band)), index) != index:
            raise table["band"].error(index, "has a row already")

    known = [key_of(str(camera)) for camera in product["camera"].values]
    for camera in {camera for camera, _ in rows} - {"", *known}:
        warn(f"{path}: the scene has no camera '{camera}'; {suggestion(camera, known)}")

    def row(camera: str, band: str) -> int:
        for key in ((key_of(camera), key_of(band)), ("", key_of(band))):
            if key in rows:
                return rows[key]
        raise LandlightError(f"{path} has no row for camera {camera}, band {band}.")

    return values[
        [[row(str(c), str(b)) for b in product["band"].values] for c in product["camera"].values]
    ]


def _numbers(path: Path, table: dict[str, Column]) -> NDArray[np.float64]:
    if missing := [name for name in ("band", *_TERMS) if name not in table]:
        raise LandlightError(f"{path} lacks the column {missing[0]}.")
    for heading in table.keys() - {"camera", "band", _GAS, *_TERMS}:
        warn(f"{path}: the column {heading} is not used; {suggestion(heading, ['camera', _GAS])}")
    values = np.ones((len(table["band"].cells), 5))
    for index, name in enumerate((*_TERMS, _GAS)):
        if name in table:
            values[:, index] = column = table[name].numbers()
            least = 0.01 if name.endswith("transmittance") else 0
            if (wrong := ~((column >= least) & (column <= 1))).any():
                raise table[name].error(
                    int(wrong.argmax()), f"must be a fraction from {least:g} to 1"
                )
    return values

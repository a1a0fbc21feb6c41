"""The names and wavelengths of a plain raster's bands."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.formats.plugin import RasterConfig
from landlight.product.products import KIND, ROLES, band_coordinates

_MAX_MICROMETRES = 20  # a tag with a greater number is in nm


def bands_of(path: Path, raster: Any, config: RasterConfig) -> dict[str, xr.Variable]:
    """Return the band coordinates of an open raster. The settings overrule its tags."""
    names = _names(path, raster, config)
    if config.wavelengths:
        _check_wavelengths(path, names, config.wavelengths)
        return band_coordinates(names, config.wavelengths)
    wavelengths = [_tagged_wavelength(raster, index) for index in raster.indexes]
    if config.bands:
        for index, name in enumerate(names):
            if not _suits_role(wavelengths[index], name):
                wavelengths[index] = np.nan
    return band_coordinates(names, wavelengths)


def _names(path: Path, raster: Any, config: RasterConfig) -> list[str]:
    if config.bands and len(config.bands) != raster.count:
        raise LandlightError(f"{path} has {raster.count} bands, but {len(config.bands)} are named.")
    are_names = bool(config.bands) or KIND in raster.tags()
    names = []
    for index, description in enumerate(config.bands or raster.descriptions, 1):
        name = (description or "").strip().lower()
        names.append(name if are_names or name in ROLES else f"b{index}")
    if len(set(names)) < len(names):
        return [f"b{index}" for index in raster.indexes]
    return names


def _tagged_wavelength(raster: Any, index: int) -> float:
    """Return the wavelength in nm that the file states for a band, or NaN."""
    try:
        wavelength = float(raster.tags(index)["wavelength"])
    except (KeyError, ValueError):
        return np.nan
    if wavelength < _MAX_MICROMETRES:
        return wavelength * 1000
    return wavelength


def _suits_role(wavelength: float, name: str) -> bool:
    if name not in ROLES:
        return False
    low, high = ROLES[name]
    return low <= wavelength <= high


def _check_wavelengths(path: Path, names: list[str], wavelengths: tuple[float, ...]) -> None:
    if len(wavelengths) != len(names):
        raise LandlightError(
            f"{path} has {len(names)} bands, but {len(wavelengths)} wavelengths are set; give one "
            "for each band, in the file's order."
        )
    for name, wavelength in zip(names, wavelengths, strict=True):
        if name in ROLES and not _suits_role(wavelength, name):
            low, high = ROLES[name]
            raise LandlightError(
                f"The band '{name}' of {path} is set to {wavelength:g} nm, outside {low} to "
                f"{high}; give the wavelengths in the file's order, or set other names in bands."
            )

"""The bands of Sentinel-3 SYN: their names, wavelengths and roles."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from landlight import LandlightError, band_coordinates
from landlight_meris_ortho.readers.archives import Folder

# These are the centres in nm. SLSTR has a nadir view, N, and an oblique one, O.
_OLCI = {
    "Oa01": 400,
    "Oa02": 412.5,
    "Oa03": 442.5,
    "Oa04": 490,
    "Oa05": 510,
    "Oa06": 560,
    "Oa07": 620,
    "Oa08": 665,
    "Oa09": 673.75,
    "Oa10": 681.25,
    "Oa11": 708.75,
    "Oa12": 753.75,
    "Oa16": 778.75,
    "Oa17": 865,
    "Oa18": 885,
    "Oa21": 1020,
}
_SLSTR = {"S1": 555, "S2": 659, "S3": 865, "S5": 1610, "S6": 2250}
_NADIR = {f"{band}N": centre for band, centre in _SLSTR.items()}
_OBLIQUE = {f"{band}O": centre for band, centre in _SLSTR.items()}
_WAVELENGTHS = _OLCI | _NADIR | _OBLIQUE

# These bands are the best matches for those of Sentinel-2 and Landsat.
_BEST_FOR_ROLE = {
    "blue": "Oa04",
    "green": "Oa06",
    "red": "Oa08",
    "nir": "Oa17",
    "swir1": "S5N",
    "swir2": "S6N",
}


def file_name(band: str) -> str:
    """Return the name of the file that holds a band."""
    return f"Syn_{band}_reflectance.nc"


def variable_name(band: str) -> str:
    """Return the name of a band's variable in its file."""
    return f"SDR_{band}"


def is_oblique(band: str) -> bool:
    """Tell whether a band belongs to SLSTR's oblique view."""
    return band in _OBLIQUE


def chosen(folder: Folder, wanted: Sequence[str]) -> list[str]:
    """Return the bands to read, in order of wavelength.

    Args:
        folder: The product.
        wanted: Names, roles or OLCI's numbers. If there are none, all bands are taken, but those
            of the oblique view only if there are no others.
    """
    present = [band for band in _WAVELENGTHS if file_name(band) in folder.file_names]
    if not present:
        raise LandlightError(f"{folder.path} has no band, such as {file_name('Oa08')}.")
    if wanted:
        named = {_band_named(word, present, folder) for word in wanted}
        bands = [band for band in present if band in named]
    else:
        bands = [band for band in present if not is_oblique(band)] or present
    if len({is_oblique(band) for band in bands}) > 1:
        raise LandlightError(
            f"The oblique bands of {folder.path} see the ground from another direction than the "
            "others; read them in a run of their own."
        )
    return sorted(bands, key=_WAVELENGTHS.__getitem__)


def _band_named(word: str, present: list[str], folder: Folder) -> str:
    name = word.strip().lower()
    if name.isdecimal():
        name = f"Oa{int(name):02}"
    name = _BEST_FOR_ROLE.get(name, name)
    for band in present:
        if band.lower() == name.lower():
            return band
    raise LandlightError(f"{folder.path} has no band {name}; choose from {', '.join(present)}.")


def coordinates(bands: Sequence[str]) -> dict[str, xr.Variable]:
    """Return the band coordinates. Of several bands that could play a role, only the best does."""
    wavelengths = np.array([_WAVELENGTHS[band] for band in bands], float)
    coords = band_coordinates([band.lower() for band in bands], wavelengths.tolist())
    roles = coords["role"].values
    for role, best in _BEST_FOR_ROLE.items():
        candidates = np.flatnonzero(roles == role)
        distances = np.abs(wavelengths[candidates] - _WAVELENGTHS[best])
        ranked = candidates[np.argsort(distances, kind="stable")]
        roles[ranked[1:]] = ""
    return coords

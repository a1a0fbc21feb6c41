"""The names, wavelengths and roles of bands."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

ROLES = {
    "blue": (435, 510),
    "green": (520, 590),
    "red": (620, 690),
    "nir": (760, 900),
    "swir1": (1550, 1750),
    "swir2": (2050, 2350),
}
"""The wavelengths, in nm, between which a band plays each role."""

# Where the bands of most land sensors lie, in nm.
_USUAL_WAVELENGTHS = {
    "blue": 480,
    "green": 560,
    "red": 655,
    "nir": 850,
    "swir1": 1620,
    "swir2": 2180,
}


def band_coordinates(names: Sequence[str], wavelengths: Sequence[float]) -> dict[str, xr.Variable]:
    """Return the coordinates ``band``, ``wavelength`` and ``role`` of a product.

    A band's wavelength gives its role. But a band that is named after its role has it alone, so
    that a coastal band is not taken for the band ``blue`` beside it.

    Args:
        names: The name of each band.
        wavelengths: The centre of each band in nm. Where it is NaN, a name such as ``red`` gives
            the role.

    Examples:
        >>> band_coordinates(["B4", "nir"], [665, np.nan])["role"].values.tolist()
        ['red', 'nir']
    """
    roles = [_role(name, centre) for name, centre in zip(names, wavelengths, strict=True)]
    named_roles = {role for name, role in zip(names, roles, strict=True) if name == role}
    for index, name in enumerate(names):
        if roles[index] in named_roles and roles[index] != name:
            roles[index] = ""
    described = {"long_name": "centre wavelength", "units": "nm"}
    return {
        "band": xr.Variable("band", np.array(names, str), {"long_name": "band name"}),
        "wavelength": xr.Variable("band", np.array(wavelengths, float), described),
        "role": xr.Variable("band", np.array(roles, str), {"long_name": "band role"}),
    }


def _role(name: str, wavelength: float) -> str:
    """Return the role of a band, or an empty string if it has none."""
    if not np.isfinite(wavelength):
        return name if name in ROLES else ""
    for role, (shortest, longest) in ROLES.items():
        if shortest <= wavelength <= longest:
            return role
    return ""


def band_wavelengths(product: xr.Dataset) -> NDArray[np.float64]:
    """Return the centre wavelength of each band in nm.

    A band that is known only by its role gets the wavelength that is usual for that role. One
    that has neither gets NaN.
    """
    wavelengths = np.full(product.sizes["band"], np.nan)
    if "wavelength" in product.coords:
        wavelengths[:] = product["wavelength"].values
    roles = product["role" if "role" in product.coords else "band"].values
    for index in np.flatnonzero(np.isnan(wavelengths)):
        wavelengths[index] = _USUAL_WAVELENGTHS.get(str(roles[index]), np.nan)
    return wavelengths

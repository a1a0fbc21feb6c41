"""Which columns of a table are bands, and which are their sigmas."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, suggestion, warn
from landlight.base.files import some_of
from landlight.formats.plugin import TableConfig
from landlight.formats.table.delimited import Columns, key_of
from landlight.formats.table.values import few_warnings, reflectance, standard_deviations
from landlight.product.products import ROLES, band_coordinates

_PREFIX = r"(?:(?:brf|reflectance|refl|rho|band|b)_?)"
_ROLE = "|".join(ROLES)
_NANOMETRES = r"(\d{3,4}(?:\.\d+)?)_?(?:nm)?"
_NAMED_BAND = re.compile(rf"{_PREFIX}?({_ROLE})(?:_brf)?")
_WAVELENGTH_BAND = re.compile(rf"(?:{_PREFIX}|(?:{_ROLE})_?)?{_NANOMETRES}")
_PLAIN_BAND = re.compile(rf"brf|reflectance|{_PREFIX}\d{{1,2}}")
_SPECTRAL_ALBEDO = re.compile(rf"bhr[_.]?{_NANOMETRES}")
SIGMA_WORD = "(?:sigma|sd|std|stdev|stddev|unc|uncertainty)"
_SIGMA = re.compile(rf"{SIGMA_WORD}(?:[_.]|(?=\d)|$)(.*)|(.+?)(?:[_.]|(?<=\d)){SIGMA_WORD}")
# POLDER's files write R670, and R puts an X before a heading that begins with a digit.
_ANY_WAVELENGTH = re.compile(
    rf"(?:{_PREFIX}|(?:[rx]|wl|wvl|nm)[_.]?)?(\d+(?:[.,]\d+)?)[_.]?(nm|[uμ]m|microns?)?"
)
_TOP_OF_ATMOSPHERE = re.compile(r"(?<![a-z])(?:rho|r)?toa(?![a-z])")
_SOLAR_RANGE = (300, 2600)  # nm


class Band(NamedTuple):
    """The name of a band, and its wavelength in nm if the heading gives it."""

    name: str
    wavelength: float | None = None


def band_of(key: str) -> Band | None:
    """Return the band of BRFs that a heading names, if it names one."""
    if match := _NAMED_BAND.fullmatch(key):
        return Band(match[1])
    match = _WAVELENGTH_BAND.fullmatch(key)
    if match and _SOLAR_RANGE[0] <= float(match[1]) <= _SOLAR_RANGE[1]:
        return Band(key, float(match[1]))
    return Band(key) if _PLAIN_BAND.fullmatch(key) else None


def nanometres_of(key: str) -> float | None:
    """Return the wavelength that a key such as ``r670``, ``x446`` or ``0.446`` gives, in nm."""
    match = _ANY_WAVELENGTH.fullmatch(key)
    if not match:
        return None
    number = float(match[1].replace(",", "."))
    may_be_micrometres = match[2] != "nm" and (match[2] or not match[1].isdigit())
    if may_be_micrometres and number < _SOLAR_RANGE[0]:
        number = round(number * 1000, 6)
    return number if _SOLAR_RANGE[0] <= number <= _SOLAR_RANGE[1] else None


def offered_bands(keys: Collection[str]) -> dict[str, Band]:
    """Return the band of each key that names one.

    The looser spellings count only where no key has a usual one, because ``x500`` beside ``red``
    is more likely to be something else.
    """
    usual = {key: band for key in keys if (band := band_of(key))}
    if usual:
        return usual
    wavelengths = {key: nanometres_of(key) for key in keys}
    return {key: Band(f"{nm:g}", nm) for key, nm in wavelengths.items() if nm}


def albedo_band_of(key: str) -> Band | None:
    """Return the band of a heading such as ``bhr_672``."""
    match = _SPECTRAL_ALBEDO.fullmatch(key)
    if match and _SOLAR_RANGE[0] <= float(match[1]) <= _SOLAR_RANGE[1]:
        return Band(match[1], float(match[1]))
    return None


def refuse_top_of_atmosphere(path: Path, keys: Collection[str], config: TableConfig) -> None:
    """Refuse a table whose only bands, or whose chosen bands, are named ``toa_...``."""
    chosen = [key_of(name) for name in config.bands]
    marked = [key for key in chosen or keys if _TOP_OF_ATMOSPHERE.search(key)]
    if marked and (chosen or not offered_bands(keys)):
        raise LandlightError(
            f"{path} holds top-of-atmosphere data ({some_of(marked)}), but a table must hold "
            "surface reflectance; correct it for the atmosphere first."
        )


def brf_bands(
    path: Path, keys: Collection[str], config: TableConfig, of_sensor: Mapping[str, Band]
) -> dict[str, Band]:
    """Return the band of each column of BRFs, in order of wavelength. A sensor's come first."""
    chosen = [key_of(name) for name in config.bands]
    for key in chosen:
        if key not in keys:
            raise LandlightError(f"{path} has no column '{key}'; {suggestion(key, keys)}")
    if chosen:
        bands = {key: _chosen_band(key, of_sensor) for key in chosen}
    else:
        bands = dict(of_sensor) or offered_bands(keys)
    if not bands:
        raise LandlightError(
            f"{path} has no column that is named as a band (red, nir, 672, b1, ...); "
            "add --set input.columns=red=HEADING,nir=HEADING, or input.bands=NAME,NAME. A "
            "sensor's own names need its plugin."
        )
    return in_order(path, bands)


def _chosen_band(key: str, of_sensor: Mapping[str, Band]) -> Band:
    if key in of_sensor:
        return Band(key, of_sensor[key].wavelength)
    return band_of(key) or Band(key, nanometres_of(key))


def in_order(path: Path, bands: Mapping[str, Band]) -> dict[str, Band]:
    """Sort bands by wavelength, with those that have neither wavelength nor role last."""
    if len({band.name for band in bands.values()}) < len(bands):
        raise LandlightError(f"{path} has two columns for one band; choose with input.bands.")

    def position(key: str) -> float:
        band = bands[key]
        if band.name in ROLES:
            return ROLES[band.name][0]
        return band.wavelength or np.inf

    return {key: bands[key] for key in sorted(bands, key=position)}


def coordinates_of_bands(bands: Mapping[str, Band]) -> dict[str, xr.Variable]:
    """Return the coordinates ``band``, ``wavelength`` and ``role``."""
    names = [band.name for band in bands.values()]
    wavelengths = [band.wavelength or np.nan for band in bands.values()]
    return band_coordinates(names, wavelengths)


def sigma_keys(path: Path, columns: Columns, bands: Collection[str]) -> dict[str, str]:
    """Return the key of the sigma column of each of these bands that has one."""
    owners = {_identity(key): key for key in columns}
    owners |= {_identity(key): key for key in bands}
    if len(bands) == 1:
        owners[""] = next(iter(bands))  # a column that is just called sigma
    sigmas: dict[str, str] = {}
    orphans = []
    for key, column in columns.items():
        match = _SIGMA.fullmatch(key)
        if not match or key in bands:
            continue
        stem = match[1] or match[2] or ""
        owner = stem if stem in columns else owners.get(_identity(stem))
        if owner is None:
            orphans.append(column.heading)
        elif owner in sigmas:
            raise LandlightError(f"{path} has two sigma columns for {owner}; remove one.")
        elif owner in bands:
            sigmas[owner] = key
    if orphans:
        warn(
            f"{path}: {some_of(orphans)} is the sigma of no band, and is not used; name it after "
            f"its band's column, as in {next(iter(bands))}_sigma."
        )
    return sigmas


def _identity(key: str) -> object:
    """Return what is the same for ``672``, ``b672`` and ``672.0 nm``."""
    band = band_of(key) or albedo_band_of(key) or Band(key, nanometres_of(key))
    return band.wavelength or band.name


def band_values(
    columns: Columns, keys: Iterable[str], scale: float, valid: tuple[float, float]
) -> NDArray[np.float64]:
    """Return the reflectances of some columns, on (line, band)."""
    with few_warnings():
        return np.stack([reflectance(columns[key], scale, valid) for key in keys], axis=1)


def sigma_values(
    columns: Columns,
    keys: Sequence[str],
    sigmas: Mapping[str, str],
    scale: float,
    values: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Return the sigmas of the `values` of some bands on (line, band), NaN where none is given."""
    result = np.full(values.shape, np.nan)
    with few_warnings():
        for index, key in enumerate(keys):
            if key in sigmas:
                needed = np.isfinite(values[:, index])
                sigma = columns[sigmas[key]]
                result[:, index] = standard_deviations(sigma, columns[key], scale, needed)
    return result

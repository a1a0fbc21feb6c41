"""A table of broadband or spectral white-sky albedos, as a product."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, suggestion, warn
from landlight.base.files import some_of
from landlight.formats.plugin import TableConfig
from landlight.formats.table.bands import (
    Band,
    albedo_band_of,
    band_values,
    coordinates_of_bands,
    in_order,
    sigma_keys,
    sigma_values,
)
from landlight.formats.table.carried import carried
from landlight.formats.table.delimited import Columns, key_of
from landlight.formats.table.layout import Layout
from landlight.formats.table.mask import (
    blanked,
    requested_mask,
    table_quality,
    warn_of_unread_quality,
)
from landlight.formats.table.settings import warn_if_given, warn_of_idle_scale
from landlight.formats.table.values import standard_deviations, zeniths
from landlight.product.products import Field

BROADBAND = ("bhr_vis", "bhr_nir")
_BHR = Field("white-sky albedo")
_VALID = (0, 1)


class AlbedoLayout(Layout):
    """Each line has ``bhr_vis`` and ``bhr_nir``, or spectral albedos such as ``bhr_672``."""

    telling_words = r"\bbhr[_ -]?(vis|nir|\d{3})"
    takes_other_forms = True

    def is_heading(self, key: str) -> bool:
        """Return whether a key names an albedo or the snow flag."""
        return key in (*BROADBAND, "snow") or albedo_band_of(key) is not None

    def missing(self, keys: Collection[str]) -> str:
        """Name the absent broadband albedos, unless there is a spectrum."""
        if has_broadband(keys) or any(map(albedo_band_of, keys)):
            return ""
        absent = [key for key in BROADBAND if key not in keys]
        return f"{' or '.join(absent)}, nor spectral albedos such as bhr_672"

    def is_begun(self, keys: Collection[str]) -> bool:
        """Return whether one of the broadband albedos is there."""
        return any(key in keys for key in BROADBAND)

    def lacks(self, path: Path, keys: Collection[str], config: TableConfig) -> dict[str, str]:
        """Say whether the spectrum or the broadband albedos are absent."""
        return lacking_parts(path, keys, config)

    def product(self, path: Path, columns: Columns, config: TableConfig) -> xr.Dataset:
        """Make a product with a row for each line."""
        return albedo_product(path, columns, config)


def has_broadband(keys: Collection[str]) -> bool:
    """Return whether both broadband albedos are among these headings."""
    return all(key in keys for key in BROADBAND)


def spectral_bands(path: Path, keys: Collection[str], config: TableConfig) -> dict[str, Band]:
    """Return the band of each spectral column that is to be read, in order of wavelength."""
    offered = {key: band for key in keys if (band := albedo_band_of(key))}
    if not config.bands:
        return {} if has_broadband(keys) else in_order(path, offered)
    if not offered:
        return {}
    chosen = {}
    for name in map(key_of, config.bands):
        key = name if name in offered else f"bhr_{name}"
        if key not in offered:
            raise LandlightError(
                f"{path} has no spectral albedo '{name}'; {suggestion(name, offered)}"
            )
        chosen[key] = offered[key]
    return in_order(path, chosen)


def lacking_parts(path: Path, keys: Collection[str], config: TableConfig) -> dict[str, str]:
    """Return the `Scene.lacks` of a table with these headings."""
    has_spectrum = bool(spectral_bands(path, keys, config))
    if not has_broadband(keys):
        return {
            "broadband": f"{path} has spectral albedos, but this algorithm needs the broadband "
            "ones; add the columns bhr_vis and bhr_nir, or choose with --use an algorithm that "
            "takes a spectrum (see 'landlight plugins')."
        }
    if has_spectrum:
        return {}
    if offered := [key for key in keys if albedo_band_of(key)]:
        remedy = f"name the spectral columns ({some_of(offered)}) with --set input.bands=NAME,NAME"
    else:
        remedy = "add columns named by wavelength in nm, such as bhr_672"
    return {
        "spectrum": f"{path} is read as bhr_vis and bhr_nir, but this algorithm needs spectral "
        f"albedos; {remedy}, or choose with --use an algorithm that takes broadband albedo "
        "(see 'landlight plugins')."
    }


def albedo_product(path: Path, columns: Columns, config: TableConfig) -> xr.Dataset:
    """Return a product of the kind ``albedo``, with a row for each line.

    The kind always has ``bhr_vis`` and ``bhr_nir``. They are NaN if only a spectrum is given.
    """
    bands = spectral_bands(path, columns, config)
    broadband = list(BROADBAND) if has_broadband(columns) else []
    albedos = [*broadband, *bands]
    sigmas = sigma_keys(path, columns, albedos)
    masked = requested_mask(path, columns, config)
    usable = columns if masked is None else blanked(columns, albedos, masked)
    _warn_of_idle_settings(path, config, has_spectrum=bool(bands))
    warn_of_idle_scale(path, config, (usable[key] for key in albedos))

    values = band_values(usable, albedos, config.scale, _VALID)
    broad, spectrum = np.split(values, [len(broadband)], axis=1)
    variables = _broadband_variables(usable, broad, sigmas, config.scale)
    read = set(albedos)
    read.update(sigmas[key] for key in broadband if f"{key}_sigma" in variables)
    read.update(sigmas[key] for key in bands if key in sigmas)
    if (sza := _sun_zenith(columns)) is not None:
        variables["sza"] = Field("sza", "degree").on(("row",), sza)
        read.add("sza")

    invalid = np.isnan(broad).any(axis=1)
    sizes = {"row": len(values)}
    coords = {}
    if bands:
        variables["bhr"] = _BHR.on(("band", "row"), spectrum.T.copy())
        if sigmas.keys() & bands.keys():
            sigma = sigma_values(usable, list(bands), sigmas, config.scale, spectrum)
            variables["bhr_sigma"] = _BHR.sigma().on(("band", "row"), sigma.T.copy())
        invalid = invalid | np.isnan(spectrum.T)
        sizes = {"band": len(bands), **sizes}
        coords = coordinates_of_bands(bands)
    variables["quality"] = table_quality(sizes, np.asarray(invalid), masked).variable()

    # An algorithm must not take a column of text for one of the numeric variables.
    taken = {*variables, "sza", "bhr_vis_sigma", "bhr_nir_sigma"}
    others = {key: column for key, column in columns.items() if key not in read}
    warn_of_unread_quality(others, config)
    return xr.Dataset(variables, carried(others, taken) | coords)


def _warn_of_idle_settings(path: Path, config: TableConfig, *, has_spectrum: bool) -> None:
    warn_if_given(path, config, "azimuths", "albedos have no azimuth")
    warn_if_given(path, config, "negative_vza", "albedos have no view")
    for setting in ("sensor", "offset"):
        warn_if_given(path, config, setting, "it is for reflectances, and not for albedos")
    warn_if_given(path, config, "window", "each row of albedos stands alone")
    if not has_spectrum:
        warn_if_given(path, config, "bands", "no column is a spectral albedo, such as bhr_672")


def _broadband_variables(
    columns: Columns, values: NDArray[np.float64], sigmas: dict[str, str], scale: float
) -> dict[str, xr.Variable]:
    """Return the two albedos, from `values` on (line, 2) or (line, 0), and any sigmas."""
    if not values.size:
        return {key: Field(key).on(("row",), np.full(len(values), np.nan)) for key in BROADBAND}
    variables = {}
    for key, albedo in zip(BROADBAND, values.T, strict=True):
        variables[key] = Field(key).on(("row",), albedo.copy())
        if key not in sigmas:
            continue
        try:
            sigma = standard_deviations(
                columns[sigmas[key]], columns[key], scale, np.isfinite(albedo)
            )
        except LandlightError as error:
            _warn_of_unusable(error)
        else:
            variables[f"{key}_sigma"] = Field(key).sigma().on(("row",), sigma)
    return variables


def _sun_zenith(columns: Columns) -> NDArray[np.float64] | None:
    if "sza" not in columns:
        return None
    try:
        return zeniths(columns["sza"])[0]
    except LandlightError as error:
        _warn_of_unusable(error)
        return None


def _warn_of_unusable(error: LandlightError) -> None:
    """A retrieval can do without these columns, so a fault in one does not stop it."""
    warn(f"{error} The column is not used, and only passes through.")

"""Solar spectra and spectral responses. Wavelengths are in micrometres here."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from landlight import LandlightError
from landlight.tables import key_of, read_numbers, read_table
from landlight_obc.geometry import Array
from landlight_obc.instrument import Band

_LIMITS = (0.2, 1.2)  # of the integral in eq. 1; wider for a band beyond them
_MAX_SAMPLES = 20_000_000
_WAVELENGTH = ("wavelength", "lambda", "nm", "um", "wl")
_SUN_AT = ((0.45, 2000), (0.55, 1860), (0.8, 1130), (1.0, 740), (1.6, 250))  # W m-2 um-1, roughly


class Spectrum(NamedTuple):
    """Values at rising wavelengths, straight in between."""

    wavelength: Array
    values: Array
    name: str = ""


def _spectrum(wavelength: Array, values: Array, path: Path) -> Spectrum:
    if wavelength.ndim != 1 or wavelength.shape != values.shape or len(values) < 2:
        raise LandlightError(f"{path} must have two or more wavelengths, with a value for each.")
    order = slice(None, None, 1 if wavelength[-1] > wavelength[0] else -1)
    if not ((np.diff(wavelength[order]) > 0).all() and np.isfinite(values).all()):
        raise LandlightError(f"In {path}, the wavelengths are out of order, or values are missing.")
    return Spectrum(
        wavelength[order] / (1000 if wavelength.min() > 50 else 1), values[order], str(path)
    )


def read_solar(path: Path) -> Spectrum:
    """In W m-2 um-1, from two columns or from ``w`` and ``ssi`` in a NetCDF-4 file.

    The Sun is known well enough to tell the file's units from its values.
    """
    if path.is_file() and h5py.is_hdf5(path):
        try:
            with h5py.File(path) as file:
                if max(file["w"].size, file["ssi"].size) > _MAX_SAMPLES:
                    raise LandlightError(f"{path} is past the limit of {_MAX_SAMPLES:,} samples.")
                columns = [np.squeeze(file[name][:]).astype(float) for name in ("w", "ssi")]
        except (OSError, KeyError) as error:
            raise LandlightError(f"{path} is damaged, or lacks the variables w and ssi.") from error
    else:
        columns = list(read_numbers(path))
    sun = _spectrum(columns[0], columns[1], path)
    covered = [
        (at, usual) for at, usual in _SUN_AT if sun.wavelength[0] <= at <= sun.wavelength[-1]
    ]
    ratios = [np.interp(at, sun.wavelength, sun.values) / usual for at, usual in covered]
    decades = np.log10(np.maximum(ratios if covered else np.nan, [1e-30]))
    if not (np.abs(decades - np.rint(decades[0])) < 0.1).all():
        raise LandlightError(f"{path} does not look like the Sun's irradiance against nm or um.")
    return sun._replace(values=sun.values / 10 ** np.rint(decades[0]))


def boxcar(centre: float, width: float) -> Spectrum:
    """An ideal filter, from nm."""
    return Spectrum((centre + np.array([-width, width]) / 2) / 1000, np.ones(2))


def read_responses(path: Path, bands: Sequence[Band]) -> list[Spectrum]:
    """Electrons per photon, filter included, from a table of wavelength and a column a band."""
    names = [key_of(band.name) for band in bands]
    table = read_table(path, lambda heading: heading in (*names, *_WAVELENGTH))
    wavelength = next((table[name] for name in _WAVELENGTH if name in table), None)
    if wavelength is None or not set(names) <= table.keys():
        raise LandlightError(f"{path} needs the columns wavelength, {', '.join(names)}.")
    responses = [_spectrum(wavelength.numbers(), table[name].numbers(), path) for name in names]
    for name, band, response in zip(names, bands, responses, strict=True):
        peak = 1000 * response.wavelength[response.values.argmax()]
        if (
            not 0 < response.values.max() <= 1.05
            or response.values.min() < -0.01
            or "a/w" in table[name].unit
        ):
            raise LandlightError(f"In {path}, {name} must be in electrons per photon, 0 to 1.")
        if abs(peak - band.centre) > 2 * band.width:
            raise LandlightError(f"In {path}, {name} peaks at {peak:g} nm, far from its band.")
    return responses


def _integral(sun: Spectrum, response: Spectrum, *, power: int, sunlit: bool = True) -> float:
    """Simpson's rule between all the nodes, which is exact for these straight pieces."""
    strong = response.wavelength[response.values >= 0.01 * response.values.max()]
    if strong[0] < sun.wavelength[0] or strong[-1] > sun.wavelength[-1]:
        raise LandlightError(
            f"{sun.name} does not cover the band at {1000 * strong.mean():.0f} nm."
        )
    low = max(response.wavelength[0], sun.wavelength[0], _LIMITS[0])
    high = min(response.wavelength[-1], sun.wavelength[-1], max(_LIMITS[1], strong[-1]))
    nodes = np.unique(np.clip(np.r_[sun.wavelength, response.wavelength], low, high))

    def integrand(at: Array) -> Array:
        light = np.interp(at, sun.wavelength, sun.values) if sunlit else 1
        return light * np.interp(at, response.wavelength, response.values) * at**power

    ends, middles = integrand(nodes), integrand((nodes[1:] + nodes[:-1]) / 2)
    return float(np.diff(nodes) @ (ends[:-1] + 4 * middles + ends[1:]) / 6)


def response_integral(sun: Spectrum, response: Spectrum) -> float:
    """The solar-weighted response in W m-2 um (Chrien et al. 2002, eq. 1)."""
    return _integral(sun, response, power=1)


def band_mean(sun: Spectrum, response: Spectrum) -> float:
    """The response-weighted irradiance, in W m-2 um-1."""
    return _integral(sun, response, power=0) / _integral(sun, response, power=0, sunlit=False)

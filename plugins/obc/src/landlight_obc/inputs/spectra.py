"""Solar spectra and spectral responses. Wavelengths are in micrometres here."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from landlight import LandlightError, damaged, depends_on
from landlight.tables import key_of, read_numbers, read_table
from landlight_obc.description import Band
from landlight_obc.geometry import Array

_LIMITS = (0.2, 1.2)  # of the integral in eq. 1; wider for a band beyond them
_MAX_SAMPLES = 20_000_000
_WAVELENGTH = ("wavelength", "lambda", "nm", "um", "wl")
# This is roughly the Sun's irradiance in W m-2 um-1, by wavelength.
_USUAL_IRRADIANCE = {0.45: 2000, 0.55: 1860, 0.8: 1130, 1.0: 740, 1.6: 250}


class Spectrum(NamedTuple):
    """A spectrum has values at rising wavelengths, and is straight in between."""

    wavelength: Array
    values: Array
    name: str = ""

    def at(self, wavelength: Array | float) -> Array:
        """Interpolate the spectrum at wavelengths in micrometres."""
        return np.interp(np.asarray(wavelength), self.wavelength, self.values)


def _checked_spectrum(wavelength: Array, values: Array, path: Path) -> Spectrum:
    if wavelength.ndim != 1 or wavelength.shape != values.shape or len(values) < 2:
        raise LandlightError(f"{path} must have two or more wavelengths, with a value for each.")
    if wavelength[-1] < wavelength[0]:
        wavelength = wavelength[::-1]
        values = values[::-1]
    rising = (np.diff(wavelength) > 0).all()
    if not (rising and np.isfinite(values).all()):
        raise LandlightError(f"In {path}, the wavelengths are out of order, or values are missing.")
    in_nanometres = wavelength.min() > 50
    if in_nanometres:
        wavelength = wavelength / 1000
    return Spectrum(wavelength, values, str(path))


def read_solar(path: Path) -> Spectrum:
    """Read the solar irradiance, and return it in W m-2 um-1.

    The file has two columns, or it is NetCDF-4 with ``w`` and ``ssi``. The Sun is known well
    enough to tell the file's units from its values.
    """
    depends_on(path)  # HDF5 opens files unseen
    is_netcdf = path.is_file() and h5py.is_hdf5(path)
    columns = _read_netcdf_columns(path) if is_netcdf else list(read_numbers(path))
    sun = _checked_spectrum(columns[0], columns[1], path)
    ratios = [
        sun.at(wavelength) / usual
        for wavelength, usual in _USUAL_IRRADIANCE.items()
        if sun.wavelength[0] <= wavelength <= sun.wavelength[-1]
    ]
    if ratios:
        decades = np.log10(np.maximum(ratios, 1e-30))
        unit_exponent = np.rint(decades[0])
        if (np.abs(decades - unit_exponent) < 0.1).all():
            return sun._replace(values=sun.values / 10**unit_exponent)
    raise LandlightError(f"{path} does not look like the Sun's irradiance against nm or um.")


def _read_netcdf_columns(path: Path) -> list[Array]:
    try:
        with h5py.File(path) as file:
            if max(file["w"].size, file["ssi"].size) > _MAX_SAMPLES:
                raise LandlightError(f"{path} is past the limit of {_MAX_SAMPLES:,} samples.")
            return [np.squeeze(file[name][:]).astype(float) for name in ("w", "ssi")]
    except KeyError as error:
        raise LandlightError(
            f"{path} lacks the variables w and ssi; save the spectrum as a table of two columns."
        ) from error
    except OSError as error:
        raise damaged(path, error) from error


def boxcar(centre: float, width: float) -> Spectrum:
    """Return the response of an ideal filter, whose centre and width are in nm."""
    edges = centre + np.array([-width, width]) / 2
    return Spectrum(edges / 1000, np.ones(2))


def read_responses(path: Path, bands: Sequence[Band]) -> list[Spectrum]:
    """Read a diode's response in each band, in electrons per photon with the filter included.

    The table has a column of wavelengths and a column for each band.
    """
    names = [key_of(band.name) for band in bands]
    table = read_table(path, lambda heading: heading in (*names, *_WAVELENGTH))
    wavelength_columns = [table[name] for name in _WAVELENGTH if name in table]
    if not wavelength_columns or not set(names) <= table.keys():
        raise LandlightError(f"{path} needs the columns wavelength, {', '.join(names)}.")
    wavelength = wavelength_columns[0].numbers()
    responses = []
    for name, band in zip(names, bands, strict=True):
        response = _checked_spectrum(wavelength, table[name].numbers(), path)
        in_range = 0 < response.values.max() <= 1.05 and response.values.min() >= -0.01
        if not in_range or "a/w" in table[name].unit:
            raise LandlightError(f"In {path}, {name} must be in electrons per photon, 0 to 1.")
        peak = 1000 * response.wavelength[response.values.argmax()]
        if abs(peak - band.centre) > 2 * band.width:
            raise LandlightError(f"In {path}, {name} peaks at {peak:g} nm, far from its band.")
        responses.append(response)
    return responses


def _integral(sun: Spectrum, response: Spectrum, *, power: int, sunlit: bool = True) -> float:
    """Integrate the response times a power of the wavelength, and times the sun if `sunlit`.

    Simpson's rule between the nodes of both spectra is exact for their straight pieces.
    """
    in_band = response.wavelength[response.values >= 0.01 * response.values.max()]
    if in_band[0] < sun.wavelength[0] or in_band[-1] > sun.wavelength[-1]:
        raise LandlightError(
            f"{sun.name} does not cover the band at {1000 * in_band.mean():.0f} nm."
        )
    low = max(response.wavelength[0], sun.wavelength[0], _LIMITS[0])
    high = min(response.wavelength[-1], sun.wavelength[-1], max(_LIMITS[1], in_band[-1]))
    all_nodes = np.concatenate([sun.wavelength, response.wavelength])
    nodes = np.unique(np.clip(all_nodes, low, high))

    def integrand(wavelength: Array) -> Array:
        light = sun.at(wavelength) if sunlit else 1
        return light * response.at(wavelength) * wavelength**power

    ends = integrand(nodes)
    middles = integrand((nodes[1:] + nodes[:-1]) / 2)
    return float(np.diff(nodes) @ (ends[:-1] + 4 * middles + ends[1:]) / 6)


def response_integral(sun: Spectrum, response: Spectrum) -> float:
    """Return the solar-weighted response ∫ E0 R λ dλ in W m-2 um (Chrien et al. 2002, eq. 1)."""
    return _integral(sun, response, power=1)


def band_mean(sun: Spectrum, response: Spectrum) -> float:
    """Return the solar irradiance in W m-2 um-1, averaged with the response as its weight."""
    return _integral(sun, response, power=0) / _integral(sun, response, power=0, sunlit=False)

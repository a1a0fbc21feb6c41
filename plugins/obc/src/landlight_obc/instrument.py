"""Loading the description of an instrument, from its file or from a product."""

from pathlib import Path

import h5py
import xarray as xr

from landlight import LandlightError, read_toml
from landlight_obc.description import BUILT_IN, COLUMNS, Band, Diode, Instrument
from landlight_obc.inputs import spectra
from landlight_obc.inputs.file import read_header, text

__all__ = ["BUILT_IN", "COLUMNS", "Instrument", "load", "of"]


def load(path: Path | None = None, solar_spectrum: Path | None = None) -> Instrument:
    """Read an instrument, and compute any ``e_0`` and ``response`` that its file leaves out.

    Args:
        path: A TOML file, by default MISR's. The files that it names are relative to it. It may
            also be a file of gains, which carries the instrument that they were fitted for.
        solar_spectrum: A spectrum to use in place of the one that the file names.

    Examples:
        >>> load().names("band")
        ['blue', 'green', 'red', 'nir']
    """
    path = path or BUILT_IN
    if path.is_file() and h5py.is_hdf5(path):
        return _of_file(path)
    try:
        instrument = Instrument.checked(read_toml(path), "instrument")
    except LandlightError as error:
        message = str(error)
        if str(path) not in message:
            message = f"{path}: {message}"
        raise LandlightError(message) from error

    lacking = [f"e_0 of {band.name}" for band in instrument.bands if band.e_0 is None]
    lacking += [f"response of {diode.name}" for diode in instrument.diodes if not diode.response]
    if not lacking:
        return instrument
    if solar_spectrum is None:
        if instrument.solar_spectrum is None:
            raise LandlightError(f"{path} lacks the {lacking[0]}; give it, or a solar_spectrum.")
        solar_spectrum = path.parent / instrument.solar_spectrum

    sun = spectra.read_solar(solar_spectrum)
    bands = tuple(_with_irradiance(band, sun) for band in instrument.bands)
    diodes = tuple(_with_response(diode, bands, sun, path.parent) for diode in instrument.diodes)
    return instrument.model_copy(update={"bands": bands, "diodes": diodes})


def of(product: xr.Dataset) -> Instrument:
    """Return the instrument that a product carries in its attributes."""
    return Instrument.model_validate_json(product.attrs["instrument"])


def _of_file(path: Path) -> Instrument:
    attrs, _ = read_header(path)
    try:
        return Instrument.model_validate_json(text(attrs["instrument"]))
    except (KeyError, ValueError) as error:
        raise LandlightError(f"{path} describes no instrument; give a TOML file.") from error


def _with_irradiance(band: Band, sun: spectra.Spectrum) -> Band:
    if band.e_0 is not None:
        return band
    e_0 = spectra.band_mean(sun, spectra.boxcar(band.centre, band.width))
    return band.model_copy(update={"e_0": e_0})


def _with_response(
    diode: Diode, bands: tuple[Band, ...], sun: spectra.Spectrum, folder: Path
) -> Diode:
    if diode.response:
        return diode
    if diode.spectral_response:
        filters = spectra.read_responses(folder / diode.spectral_response, bands)
    else:
        filters = [spectra.boxcar(band.centre, band.width) for band in bands]
    response = tuple(spectra.response_integral(sun, spectrum) for spectrum in filters)
    return diode.model_copy(update={"response": response, "spectral_response": None})

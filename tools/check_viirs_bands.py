"""Measure how well the bands of VIIRS give broadband albedo and FAPAR, on simulated canopies.

    uv run --with prosail --with pvlib python -m tools.check_viirs_bands

The canopies are those of PROSPECT-D and 4SAIL, and the sunlight is the global spectrum of ASTM
G173. Each band is the mean over its width. The `prosail` package is under the GPL, so the product
does not use it.
"""

import numpy as np
import prosail
import xarray as xr
from numpy.typing import NDArray
from pvlib.spectrum import get_reference_spectra

import landlight
from landlight_rpv import broadband
from landlight_viirs.bands import BAND_SETS

Array = NDArray[np.float64]

WAVELENGTHS = np.arange(300, 2501)
CANOPIES = 300
SZA = 30.0
BROADBANDS = {"vis": (300, 700), "nir": (701, 2500), "shortwave": (300, 2500)}
# The widths of VIIRS's bands in nm, where they are not 20.
WIDTHS = {"I1": 80, "I2": 39, "I3": 60, "M2": 18, "M7": 39, "M10": 60, "M11": 50}
# The centre and the width of each band in nm.
MODIS = [(469, 20), (555, 20), (645, 50), (858, 35), (1240, 20), (1640, 24), (2130, 50)]


def canopy(rng: np.random.Generator) -> Array:
    """Draw a canopy, and return its reflectance from nadir and its white-sky albedo."""
    chlorophyll = rng.uniform(20, 70)
    nadir, white_sky, _, _ = prosail.run_prosail(
        n=rng.uniform(1.2, 2),
        cab=chlorophyll,
        car=chlorophyll / 4,
        cbrown=rng.uniform(0, 0.2),
        cw=rng.uniform(0.005, 0.025),
        cm=rng.uniform(0.003, 0.012),
        lai=6 * rng.uniform() ** 2,
        lidfa=rng.uniform(35, 70),
        hspot=0.1,
        tts=SZA,
        tto=0,
        psi=0,
        prospect_version="D",
        factor="ALL",
        rsoil=rng.uniform(0.5, 1.3),
        psoil=rng.uniform(),
    )
    # The model begins at 400 nm, so the ultraviolet takes its first value.
    return np.pad([nadir, white_sky], ((0, 0), (100, 0)), mode="edge")


def in_bands(spectra: Array, bands: list[tuple[float, float]]) -> Array:
    """Average (canopy, wavelength) spectra over each band, giving (band, canopy)."""
    means = []
    for centre, width in bands:
        is_inside = np.abs(WAVELENGTHS - centre) <= width / 2
        means.append(spectra[:, is_inside].mean(axis=1))
    return np.array(means)


def broadband_error(name: str, albedos: Array, bands: list[tuple[float, float]]) -> float:
    """Return the RMSE of a broadband that is made from some bands, or NaN if it cannot be."""
    centres = [centre for centre, _ in bands]
    no_roles = [""] * len(bands)
    formula = broadband.built_in(name, centres, no_roles) or broadband.derived(name, centres)
    if formula is None:
        return np.nan
    narrow = in_bands(albedos, bands)
    estimate = formula.offset + sum(weight * narrow[i] for i, weight in formula.weights.items())
    first, last = BROADBANDS[name]
    sunlight = get_reference_spectra(WAVELENGTHS)["global"].to_numpy()
    weights = np.where((first <= WAVELENGTHS) & (last >= WAVELENGTHS), sunlight, 0)
    return rms(estimate - np.average(albedos, axis=1, weights=weights))


def fapar(reflectances: Array, bands: list[tuple[float, float]]) -> Array:
    """Return the FAPAR that the pipeline ``vegetation`` finds from some bands."""
    centres = [centre for centre, _ in bands]
    coords = landlight.band_coordinates([str(centre) for centre in centres], centres)
    values = in_bands(reflectances, bands)[:, None, :]
    angles = {"sza": SZA, "vza": 0.0, "raa": 0.0}
    image = xr.Dataset({"reflectance": (("band", "y", "x"), values)}, coords | angles)
    (result,) = landlight.run("vegetation", image)
    return result["tip"]["fapar"].values


def rms(errors: Array) -> float:
    """Return the root of the mean square."""
    return float(np.sqrt(np.mean(errors**2)))


def main() -> None:
    """Print the errors of each set of bands."""
    rng = np.random.default_rng(7)
    canopies = np.array([canopy(rng) for _ in range(CANOPIES)])
    reflectances = canopies[:, 0]
    albedos = canopies[:, 1]
    band_sets = {}
    for name, bands in BAND_SETS.items():
        band_sets[name] = [(band.wavelength, WIDTHS.get(band.label, 20)) for band in bands]
    band_sets["MODIS"] = MODIS

    from_modis = fapar(reflectances, MODIS)
    for name, bands in band_sets.items():
        errors = [f"{one} {broadband_error(one, albedos, bands):.4f}" for one in BROADBANDS]
        difference = rms(fapar(reflectances, bands) - from_modis)
        print(f"{name}: albedo RMSE {', '.join(errors)}; FAPAR less MODIS's {difference:.3f}")


if __name__ == "__main__":
    main()

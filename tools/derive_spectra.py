"""Derive the two small spectral bases that the plugins ship.

    uv run --with prosail --with pvlib python -m tools.derive_spectra

The leaves are those of PROSPECT-D (Feret et al. 2017), the canopies those of 4SAIL (Verhoef et al.
2007), and the sunlight is the global spectrum of ASTM G173. The `prosail` package is under the GPL,
so only this script uses it; the product holds statistics of its results.
"""

from pathlib import Path

import numpy as np
import prosail
from numpy.typing import NDArray
from pvlib.spectrum import get_reference_spectra
from scipy.special import logit

Array = NDArray[np.float64]

ROOT = Path(__file__).parents[1]
STEP = 10  # nm
WAVELENGTHS = np.arange(400, 2501, STEP)
FINE_WAVELENGTHS = np.arange(400, 2501)  # those of prosail
SAMPLES = 2000


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def green_leaf(rng: np.random.Generator) -> dict[str, float]:
    """Draw the PROSPECT parameters of a living leaf, from thin herbs to leathery evergreens."""
    chlorophyll = np.clip(rng.normal(42, 16), 12, 90)
    return {
        "n": rng.uniform(1.2, 2.2),
        "cab": chlorophyll,
        "car": chlorophyll * rng.uniform(0.15, 0.3),
        "ant": rng.exponential(1),
        "cbrown": rng.exponential(0.08),
        "cw": rng.uniform(0.005, 0.025),
        "cm": log_uniform(rng, 0.003, 0.016),
    }


def dead_leaf(rng: np.random.Generator) -> dict[str, float]:
    """Draw the PROSPECT parameters of a dry leaf, from straw to dark brown."""
    return {
        "n": rng.uniform(1.5, 3),
        "cab": rng.uniform(0, 3),
        "car": rng.uniform(0, 4),
        "ant": rng.uniform(0, 3),
        "cbrown": rng.uniform(0.3, 2.5),
        "cw": rng.uniform(0, 0.003),
        "cm": log_uniform(rng, 0.005, 0.02),
    }


def leaf_albedo(parameters: dict[str, float]) -> Array:
    """Return a leaf's reflectance plus its transmittance at `WAVELENGTHS`."""
    _, reflectance, transmittance = prosail.run_prospect(**parameters)
    return (reflectance + transmittance)[::STEP]


def soil(rng: np.random.Generator) -> Array:
    """Draw a soil at `FINE_WAVELENGTHS`. Its wetness, brightness and redness vary."""
    dry_share = rng.uniform()
    library = prosail.spectral_lib.soil
    spectrum = dry_share * library.rsoil1 + (1 - dry_share) * library.rsoil2
    redness = (np.minimum(FINE_WAVELENGTHS, 900) / 900) ** rng.normal(0.3, 0.4)
    return np.minimum(spectrum * redness * rng.uniform(0.6, 1.4), 0.9)


def canopy_albedo(rng: np.random.Generator) -> Array:
    """Draw the white-sky albedo of a canopy at `WAVELENGTHS`. A quarter of them are dry."""
    leaf = dead_leaf(rng) if rng.uniform() < 0.25 else green_leaf(rng)
    albedo = prosail.run_prosail(
        **leaf,
        lai=6 * rng.uniform() ** 2,
        lidfa=rng.uniform(35, 70),
        hspot=0.1,
        tts=30,
        tto=0,
        psi=0,
        prospect_version="D",
        factor="BHR",
        rsoil0=soil(rng),
    )
    # Crowns and their shadows darken real canopies.
    return albedo[::STEP] * rng.uniform(0.6, 1)


def modes(name: str, samples: Array, count: int) -> dict[str, Array]:
    """Return the principal components of (sample, wavelength), scaled for scores of variance 1."""
    _, singular_values, directions = np.linalg.svd(samples, full_matrices=False)
    columns = {}
    for index in range(count):
        mode = directions[index] * singular_values[index] / np.sqrt(len(samples))
        columns[f"{name}_{index + 1}"] = mode * np.sign(mode.sum())
    return columns


def mean_and_modes(name: str, samples: Array, count: int) -> dict[str, Array]:
    """Return the mean of (sample, wavelength), and the principal components about it."""
    mean = samples.mean(axis=0)
    return {f"{name}_mean": mean} | modes(name, samples - mean, count)


def sunlight() -> Array:
    """Return the share of the sunlight at the ground that each of `WAVELENGTHS` stands for.

    The first takes the ultraviolet too, and the last all that lies beyond it.
    """
    irradiance = get_reference_spectra()["global"]
    energy = irradiance.to_numpy() * np.gradient(irradiance.index)
    nearest = np.rint((irradiance.index - WAVELENGTHS[0]) / STEP).astype(int)
    shares = np.bincount(np.clip(nearest, 0, len(WAVELENGTHS) - 1), energy)
    return shares / shares.sum()


def write(path: Path, columns: dict[str, Array]) -> None:
    """Write spectra as a table with one row for each wavelength."""
    table = np.column_stack([WAVELENGTHS, *columns.values()])
    header = ",".join(["wavelength", *columns])
    np.savetxt(path, table, fmt="%.4g", delimiter=",", header=header, comments="")


def main() -> None:
    """Write both bases."""
    rng = np.random.default_rng(0)
    green = np.array([leaf_albedo(green_leaf(rng)) for _ in range(SAMPLES)])
    dead = np.array([leaf_albedo(dead_leaf(rng)) for _ in range(SAMPLES)])
    soils = np.array([soil(rng)[::STEP] for _ in range(SAMPLES)])
    write(
        ROOT / "plugins/tip/src/landlight_tip/spectral/materials.csv",
        mean_and_modes("green", logit(green), 5)
        | mean_and_modes("dead", logit(dead), 4)
        | mean_and_modes("soil", logit(soils), 3),
    )
    albedos = np.array([canopy_albedo(rng) for _ in range(SAMPLES)])
    write(
        ROOT / "plugins/rpv/src/landlight_rpv/land_spectra.csv",
        {"sunlight": sunlight()} | mean_and_modes("albedo", albedos, 12),
    )


if __name__ == "__main__":
    main()

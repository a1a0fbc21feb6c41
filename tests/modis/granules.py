"""Writers of **simulated** MCD43 granules, in the published layout."""

import numpy as np

from tests.files import MODIS_PIXEL, write_modis

# The weights of a green canopy, in the order of MODIS's band numbers.
CANOPY = np.array(
    [
        (0.050, 0.020, 0.010),
        (0.350, 0.210, 0.030),
        (0.030, 0.010, 0.005),
        (0.070, 0.040, 0.012),
        (0.340, 0.170, 0.035),
        (0.200, 0.080, 0.030),
        (0.090, 0.030, 0.018),
    ]
)
BY_WAVELENGTH = [2, 3, 0, 1, 4, 5, 6]
WHITE_SKY = np.array([1, 0.189184, -1.377622])  # the kernels' integrals (Lucht et al. 2000)


def uniform(height, width):
    """Return the canopy's weights on (band, y, x, 3)."""
    return np.tile(CANOPY[:, None, None], (1, height, width, 1))


def write_mcd43a1(folder, weights, name="A2020153.h19v04", quality=0, axis=-1, **place):
    """Write weights on (band, y, x, 3), with the three along `axis`. NaN becomes the fill."""
    counts = np.nan_to_num(np.rint(1000 * weights), nan=32767).astype("i2")
    fields = {}
    for number, band in enumerate(counts, 1):
        grades = np.full(band.shape[:2], quality, "u1")
        fields[f"BRDF_Albedo_Band_Mandatory_Quality_Band{number}"] = grades
        fields[f"BRDF_Albedo_Parameters_Band{number}"] = np.moveaxis(band, -1, axis).copy()
    return write_modis(folder, f"MCD43A1.{name}", fields, **place)


def write_mcd43a2(folder, snow, grades=0, name="A2020153.h19v04", **place):
    """Write a (y, x) snow flag, and the quality of band 6. The other bands have the best."""
    fields = {"Snow_BRDF_Albedo": np.array(snow, "u1")}
    for number in range(1, 8):
        own = grades if number == 6 else 0
        fields[f"BRDF_Albedo_Band_Quality_Band{number}"] = np.full(np.shape(snow), own, "u1")
    return write_modis(folder, f"MCD43A2.{name}", fields, **place)


def write_sample_kernels(folder):
    """Write a granule that covers the sample of Landsat."""
    write_mcd43a1(folder, uniform(24, 40), corner=(1_170_000 - 2 * MODIS_PIXEL, 5_025_000))

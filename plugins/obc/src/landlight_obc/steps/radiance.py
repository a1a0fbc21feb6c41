"""The algorithm ``apply-gains``, which turns counts into radiance."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from landlight import Field, LandlightError, Quality, for_strips, lazy_images
from landlight_obc.config import RADIANCE, RADIANCE_FLAGS, ApplyConfig
from landlight_obc.geometry import Array
from landlight_obc.products import COUNT_DIMS, counts, moment_of, name_of
from landlight_obc.steps.interpolation import gains_for

_RADIANCE = Field("radiance", RADIANCE, bits=16)
_FIELDS = {"radiance": _RADIANCE, "radiance_sigma": _RADIANCE.sigma()}


def radiance_of(
    signal: ArrayLike, G0: ArrayLike, G1: ArrayLike, G2: ArrayLike
) -> tuple[Array, Array]:
    """Solve DN - DN0 = G0 + G1 L + G2 L^2 for the radiance L (Chrien et al. 2002, eq. 3).

    This form of the root loses no digits as G2 goes to 0. It is NaN past the parabola's top.

    Args:
        signal: DN - DN0, in counts. All arguments broadcast.
        G0: The constant term, in counts.
        G1: The linear term, in counts per W m-2 sr-1 um-1.
        G2: The quadratic term, in counts per square of that unit.

    Returns:
        L in W m-2 sr-1 um-1, and the slope dDN/dL there.

    Examples:
        >>> L, slope = radiance_of(1995, G0=5, G1=20, G2=-0.001)
        >>> round(float(L), 6), round(float(slope), 6)
        (100.0, 19.8)
    """
    net = np.subtract(signal, G0)
    with np.errstate(invalid="ignore"):
        slope = np.sqrt(np.square(G1) + 4 * net * G2)
    return 2 * net / (G1 + slope), slope


def apply(scene: xr.Dataset, config: ApplyConfig) -> xr.Dataset:
    """Return lazy radiance on (camera, band, y, x), with the sigma of its noise and its gains."""
    moment = np.datetime64(config.date, "s") if config.date else moment_of(scene)
    gains = _gains_of_scene(gains_for(moment, config), scene)
    flags = Quality.inherit(gains, gains["quality"].dims, RADIANCE_FLAGS)
    gain_values = {str(name): variable.values for name, variable in gains.data_vars.items()}
    camera_count, band_count, *image_shape = scene["dn"].shape
    arrays = (camera_count, band_count)
    dtypes: dict[str, Any] = dict.fromkeys(_FIELDS, np.dtype(np.float32))
    dtypes["quality"] = flags.values.dtype

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        size = (rows.stop - rows.start, columns.stop - columns.start)
        window = {name: np.empty((*arrays, *size), dtype) for name, dtype in dtypes.items()}

        def convert_one_array(strip: slice) -> None:
            array = divmod(strip.start, band_count)
            pixel_gains = {name: values[array][columns] for name, values in gain_values.items()}
            dn = counts(scene, *array, rows, columns)
            offset = scene["dn_0"].values[array][rows, None]
            quality = flags.on(np.broadcast_to(pixel_gains["quality"], size))
            results = _convert(dn, offset, pixel_gains, gains.attrs["saturation"], quality)
            for name, values in results.items():
                rounded = _FIELDS[name].on(("y", "x"), values.astype(np.float32))
                window[name][array] = rounded.values
            window["quality"][array] = quality.values

        for_strips(camera_count * band_count, convert_one_array)
        return window

    layout = {name: (arrays, dtype) for name, dtype in dtypes.items()}
    lazy = lazy_images(tuple(image_shape), layout, read)
    variables = {name: field.on(COUNT_DIMS, lazy[name]) for name, field in _FIELDS.items()}
    variables["quality"] = xr.Variable(COUNT_DIMS, lazy["quality"], flags.variable().attrs)
    return xr.Dataset(variables, scene["dn"].coords, scene.attrs | {"gains": gains.attrs["gains"]})


def _gains_of_scene(gains: xr.Dataset, scene: xr.Dataset) -> xr.Dataset:
    """Select the scene's cameras and bands, and refuse the gains of another instrument."""
    name = name_of(scene)
    try:
        gains = gains.sel(camera=scene["camera"].values, band=scene["band"].values)
    except KeyError as error:
        raise LandlightError(f"The gains lack a camera or band of {name}.") from error
    if not np.allclose(gains["wavelength"], scene["wavelength"]):
        raise LandlightError(f"The gains are of other wavelengths than the bands of {name}.")
    if gains.sizes["pixel"] != scene.sizes["x"]:
        raise LandlightError(
            f"The gains have {gains.sizes['pixel']} pixels, and {name} {scene.sizes['x']}."
        )
    return gains


def _convert(
    dn: NDArray[Any], offset: Array, gains: dict[str, Array], saturation: float, quality: Quality
) -> dict[str, Array]:
    """Return the radiance and its sigma on (line, pixel), and set the flags in `quality`."""
    L, slope = radiance_of(dn - offset, gains["G0"], gains["G1"], gains["G2"])
    saturated = dn >= saturation
    missing = ~(dn > 0)
    has_no_root = np.isnan(L) & np.isfinite(gains["G1"]) & ~saturated
    quality.set("saturated", saturated)
    quality.set("no_count", missing | has_no_root)
    quality.set("below_offset", (dn < offset) & ~missing)
    L[saturated | missing] = np.nan

    # The variance of G0 + G1 L + G2 L^2 is a quartic in L, which Horner's rule evaluates.
    variance = gains["C22"] * L + 2 * gains["C12"]
    variance = variance * L + (gains["C11"] + 2 * gains["C02"])
    variance = variance * L + 2 * gains["C01"]
    variance = variance * L + gains["C00"]
    variance += gains["dark_variance"] + gains["shot_variance"] * np.maximum(L, 0)
    return {"radiance": L, "radiance_sigma": np.sqrt(variance) / slope}

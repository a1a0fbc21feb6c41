"""The algorithm ``apply-gains``."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from landlight import Field, LandlightError, Quality, for_strips, lazy_images, warn
from landlight_obc import history
from landlight_obc.config import RADIANCE, RADIANCE_FLAGS, ApplyConfig
from landlight_obc.geometry import Array
from landlight_obc.steps.diodes import name_of
from landlight_obc.steps.gains import PAIRS, counts

_DIMS = ("camera", "band", "y", "x")
_MEANS = ("G0", "G1", "G2", "dark_variance", "shot_variance")


def radiance_of(
    signal: ArrayLike, G0: ArrayLike, G1: ArrayLike, G2: ArrayLike
) -> tuple[Array, Array]:
    """The L that gives DN - DN0 by eq. 3 of Chrien et al. (2002), and the slope of DN there.

    This form of the root loses no digits as G2 goes to 0. It is NaN past the parabola's top.
    """
    net = np.subtract(signal, G0)
    with np.errstate(invalid="ignore"):
        slope = np.sqrt(np.square(G1) + 4 * net * G2)
    return 2 * net / (G1 + slope), slope


def gains_for(moment: np.datetime64, config: ApplyConfig) -> xr.Dataset:
    """The gains of a time, from those of the dates around it."""
    if not config.gains:
        raise LandlightError("The setting radiance.gains needs a file or folder of gains.")
    scenes = history.find_gains(config.gains)
    # Only the days around it need to be read.
    days = np.array([scene.dates[0] if scene.dates else "NaT" for scene in scenes], "datetime64[D]")
    day = moment.astype("datetime64[D]")
    near = [day, *np.sort(days[days < day])[-1:], *np.sort(days[days > day])[:1]]
    known = history.in_order(
        scene.load() for scene, own in zip(scenes, days, strict=True) if own in near
    )
    ahead = np.array(
        [(history.moment_of(gains) - moment) / np.timedelta64(1, "D") for gains in known]
    )
    weights = np.array([np.interp(0, ahead, row) for row in np.eye(len(known))])
    if config.by_date == "previous" and ahead[0] >= 1:
        raise LandlightError(f"No gains are from before {day}; set radiance.by_date=nearest.")
    if config.by_date != "interpolate":
        chosen = (
            np.abs(ahead).argmin()
            if config.by_date == "nearest"
            else max((ahead <= 0).sum() - 1, 0)
        )
        weights = np.eye(len(known))[chosen]
    if (age := np.abs(ahead[weights > 0]).min()) > config.max_days:
        warn(
            f"The nearest gains are {age:.0f} days from {day}; the cameras may have changed since."
        )
    return _blend(
        [(float(weight), gains) for weight, gains in zip(weights, known, strict=True) if weight]
    )


def _blend(parts: list[tuple[float, xr.Dataset]]) -> xr.Dataset:
    blend: dict[str, Any] = {name: sum(w * g[name] for w, g in parts) for name in _MEANS}
    for n in range(3):
        blend[f"C{n}{n}"] = sum((w * g[f"G{n}_sigma"]) ** 2 for w, g in parts)
    for m, n in PAIRS:
        blend[f"C{m}{n}"] = sum(w**2 * g[f"G{m}_G{n}_covariance"] for w, g in parts)
    first = parts[0][1]
    blend["quality"] = first["quality"].copy(
        data=first["quality"].values | parts[-1][1]["quality"].values
    )
    sources = ", ".join(f"{w:.3f} x {history.moment_of(g)}Z" for w, g in parts)
    return xr.Dataset(blend, attrs={"gains": sources, "saturation": first.attrs["saturation"]})


def apply(scene: xr.Dataset, config: ApplyConfig) -> xr.Dataset:
    """Radiance with its random and gain uncertainty. The result is lazy."""
    gains = gains_for(
        np.datetime64(config.date, "s") if config.date else history.moment_of(scene), config
    )
    try:
        gains = gains.sel(camera=scene["camera"].values, band=scene["band"].values)
    except KeyError as error:
        raise LandlightError(f"The gains lack a camera or band of {name_of(scene)}.") from error
    if not np.allclose(gains["wavelength"], scene["wavelength"]):
        raise LandlightError(
            f"The gains are of other wavelengths than the bands of {name_of(scene)}."
        )
    if gains.sizes["pixel"] != scene.sizes["x"]:
        raise LandlightError(
            f"The gains have {gains.sizes['pixel']} pixels, and {name_of(scene)} "
            f"{scene.sizes['x']}."
        )
    flags = Quality.inherit(gains, gains["quality"].dims, RADIANCE_FLAGS)
    arrays = {str(name): v.values for name, v in gains.data_vars.items()}
    leading = scene["dn"].shape[:2]
    layout: dict[str, Any] = dict.fromkeys(
        ("radiance", "radiance_sigma"), (leading, np.dtype(np.float32))
    )
    layout["quality"] = leading, flags.values.dtype
    described = Field("radiance", RADIANCE, bits=16)
    fields = {"radiance": described, "radiance_sigma": described.sigma()}

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        size = rows.stop - rows.start, columns.stop - columns.start
        made = {name: np.empty((*leading, *size), dtype) for name, (_, dtype) in layout.items()}

        def convert(strip: slice) -> None:
            at = divmod(strip.start, leading[1])
            own = {name: values[at][columns] for name, values in arrays.items()}
            dn, offset = counts(scene, *at, rows, columns), scene["dn_0"].values[at][rows, None]
            quality = flags.on(np.broadcast_to(own["quality"], size))
            results = _convert(dn, offset, own, gains.attrs["saturation"], quality)
            for (name, field), values in zip(fields.items(), results, strict=True):
                made[name][at] = field.on(_DIMS[2:], values.astype(np.float32)).values
            made["quality"][at] = quality.values

        for_strips(leading[0] * leading[1], convert)
        return made

    lazy = lazy_images(scene["dn"].shape[2:], layout, read)
    variables = {name: field.on(_DIMS, lazy[name]) for name, field in fields.items()}
    variables["quality"] = xr.Variable(_DIMS, lazy["quality"], flags.variable().attrs)
    return xr.Dataset(variables, scene["dn"].coords, scene.attrs | {"gains": gains.attrs["gains"]})


def _convert(
    dn: NDArray[Any], offset: Array, gains: dict[str, Array], saturation: float, quality: Quality
) -> tuple[Array, Array]:
    L, slope = radiance_of(dn - offset, gains["G0"], gains["G1"], gains["G2"])
    saturated, missing = dn >= saturation, ~(dn > 0)
    quality.set("saturated", saturated)
    quality.set("no_count", missing | (np.isnan(L) & np.isfinite(gains["G1"]) & ~saturated))
    quality.set("below_offset", (dn < offset) & ~missing)
    L[saturated | missing] = np.nan
    powers = [
        gains["C22"],
        2 * gains["C12"],
        gains["C11"] + 2 * gains["C02"],
        2 * gains["C01"],
        gains["C00"],
    ]
    variance = powers[0]
    for coefficient in powers[1:]:
        variance = variance * L + coefficient
    variance += gains["dark_variance"] + gains["shot_variance"] * np.maximum(L, 0)
    return L, np.sqrt(variance) / slope

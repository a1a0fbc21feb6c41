"""What all the formats have in common, and the swath that is made of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from landlight import Field, LandlightError, Quality, band_coordinates, lazy_images, warn
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.config import SWATH_FLAGS, SwathConfig
from landlight_meris_ortho.headers import moment
from landlight_meris_ortho.readers.pointing import fit_look_angles
from landlight_meris_ortho.ties import DIMS, Direction, Scan

Read = Callable[[slice, slice], NDArray[Any]]
"""``(rows, columns) -> pixels`` in physical units, with column 0 in the west."""

MAX_ROWS, MAX_COLUMNS = 200_000, 20_000

# Names in the products' flag codings. Whatever is not land is water.
MERIS_BITS = {
    name: 1 << bit
    for bit, name in enumerate(
        (
            "cosmetic",
            "duplicated",
            "glint_risk",
            "suspect",
            "land",
            "bright",
            "coastline",
            "invalid",
        )
    )
}
_OTHER_NAMES = {
    "land_ocean": "land",
    "fresh_inland_water": "water",
    "sun_glint_risk": "glint_risk",
    "dubious": "suspect",
    "straylight_risk": "suspect",
}
_FIELDS = {
    "latitude": Field("latitude", "degrees_north"),
    "longitude": Field("longitude", "degrees_east"),
    "height": Field("height above the ellipsoid", "m"),
    "sza": Field("solar zenith angle", "degree"),
    "saa": Field("azimuth of the sun, clockwise from north", "degree"),
    "vza": Field("view zenith angle", "degree"),
    "vaa": Field("azimuth of the sensor, clockwise from north", "degree"),
}


@dataclass(frozen=True)
class Band:
    """A Level-1 band: radiance in mW m-2 sr-1 nm-1, and the solar flux in mW m-2 nm-1 or 0."""

    wavelength: float
    radiance: Read
    flux: float | Read


@dataclass
class Level1:
    """An open product.

    Attributes:
        path: How messages call it.
        shape: Rows and columns.
        bands: By number.
        images: Other variables, lazy.
        coords: Their coordinates.
        flags: Reads the product's flags.
        bits: Their masks, by name.
        pixels: Those of latitude, longitude, height, sza, saa, vza and vaa that it has per pixel.
        ties: The same at tie points. Positions are on the ellipsoid, heights above sea level.
        tie_places: The rows and columns of the tie points.
        terrain_corrected: Of the positions in `pixels`.
        detector: Reads MERIS's detector index.
        per_camera: Detectors in a camera.
        times: Of the rows, in seconds after 2000-01-01.
    """

    path: Path
    shape: tuple[int, int]
    bands: dict[int, Band] = field(default_factory=dict)
    images: dict[str, xr.Variable] = field(default_factory=dict)
    coords: dict[str, xr.Variable] = field(default_factory=dict)
    flags: Read | None = None
    bits: Mapping[str, int] = field(default_factory=lambda: MERIS_BITS)
    pixels: dict[str, Read] = field(default_factory=dict)
    ties: dict[str, NDArray[Any]] = field(default_factory=dict)
    tie_places: tuple[NDArray[Any], ...] = ()
    terrain_corrected: bool = True
    detector: Read | None = None
    per_camera: int = 740
    times: NDArray[np.float64] | None = None
    attrs: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        rows, columns = self.shape
        if not (2 <= rows <= MAX_ROWS and 2 <= columns <= MAX_COLUMNS):
            raise LandlightError(
                f"{self.path} has {rows} rows and {columns} columns; a swath must have 2 to "
                f"{MAX_ROWS} rows and 2 to {MAX_COLUMNS} columns."
            )

    def lazy(self, read: Read, dtype: DTypeLike, leading: tuple[int, ...] = ()) -> Any:
        """An array of its own, so that threads can read several at once."""
        layout = {"": (leading, dtype)}
        return lazy_images(self.shape, layout, lambda rows, columns: {"": read(rows, columns)})[""]


def level_2(path: Path, product_type: str) -> LandlightError:
    """The error for a product that is not Level 1."""
    return LandlightError(
        f"{path} is a {product_type} product, not Level 1B; get the Level 1B of the same orbit."
    )


def swath(source: Level1, config: SwathConfig) -> xr.Dataset:
    """The whole product, lazy. ``y`` and ``x`` number its rows and columns."""
    ties = _tie_points(source)
    geometry = _from_ties(ties) | source.pixels
    if not {"latitude", "longitude"} <= geometry.keys():
        raise LandlightError(f"{source.path} has no latitude and longitude; export it with them.")
    coords = {
        dim: xr.Variable(dim, np.arange(size)) for dim, size in zip("yx", source.shape, strict=True)
    }
    product = xr.Dataset(source.images, coords | source.coords, source.attrs)
    if source.bands:
        product = _bands(source, geometry, config).merge(product, combine_attrs="no_conflicts")
    elif config.bands or config.quantity != "radiance":
        raise LandlightError(f"{source.path} has no Level-1 bands; drop bands and quantity.")
    for name, described in _FIELDS.items():
        if name in geometry:
            dtype = np.float64 if name.endswith("itude") else np.float32
            product[name] = described.on(("y", "x"), source.lazy(geometry[name], dtype))
    product["quality"] = _quality(source)
    if source.times is not None:
        product.coords["line_time"] = Field("time after 2000-01-01 UTC", "s").on("y", source.times)
        if not (np.abs(source.times) < 4e9).all():
            raise LandlightError(f"{source.path} has damaged line times; get it again.")
        product.attrs["time_coverage_start"] = moment(source.times[0])
    corrected = "latitude" in source.pixels and source.terrain_corrected
    product.attrs["terrain_corrected"] = np.int32(corrected)
    return product if corrected else product.assign(_lines_of_sight(source, ties))


def _tie_points(source: Level1) -> xr.Dataset:
    if not source.ties:
        return xr.Dataset()
    for places, size in zip(source.tie_places, source.shape, strict=True):
        step = places[1] - places[0] if len(places) > 1 else np.nan
        if not (step > 0 and places[0] - step <= 0 and places[-1] + step >= size - 1):
            raise LandlightError(f"The tie points of {source.path} do not span it; get it again.")
    for name, values in source.ties.items():
        limit = {"latitude": 90, "vza": 89, "height": 12_000}.get(name, 360)
        if values.shape != tuple(map(len, source.tie_places)) or not (abs(values) <= limit).all():
            raise LandlightError(f"The tie points of {source.path} have a damaged {name}.")
    variables = {
        f"tie_{name}": Field(f"{name} of a tie point", "m" if name == "height" else "degree").on(
            DIMS, v.astype(float)
        )
        for name, v in source.ties.items()
    }
    return xr.Dataset(variables, dict(zip(DIMS, source.tie_places, strict=True)))


def _from_ties(ties: xr.Dataset) -> dict[str, Read]:
    def reader(function: Callable[..., NDArray[Any]]) -> Read:
        return lambda rows, columns: function(np.r_[rows], np.r_[columns])

    found = {}
    if "tie_latitude" in ties and "tie_longitude" in ties:
        ground = Scan(ties).ground
        found["latitude"] = reader(lambda *at: ellipsoid.place_of(ground(*at))[0])
        found["longitude"] = reader(lambda *at: ellipsoid.place_of(ground(*at))[1])
    for zenith, azimuth in (("sza", "saa"), ("vza", "vaa")):
        if f"tie_{zenith}" in ties and f"tie_{azimuth}" in ties:
            angles = Direction(ties, f"tie_{zenith}", f"tie_{azimuth}")
            found[zenith], found[azimuth] = reader(angles.zenith), reader(angles.azimuth)
    return found


def _bands(source: Level1, geometry: Mapping[str, Read], config: SwathConfig) -> xr.Dataset:
    if missing := set(config.bands) - source.bands.keys():
        raise LandlightError(
            f"{source.path} has no band {min(missing)}; choose from {sorted(source.bands)}."
        )
    numbers = sorted(set(config.bands) or source.bands)
    bands, reflect = [source.bands[n] for n in numbers], config.quantity == "reflectance"
    if reflect and ("sza" not in geometry or not all(band.flux for band in bands)):
        raise LandlightError(
            f"{source.path} lacks the solar flux or zenith that reflectance needs."
        )

    def read(rows: slice, columns: slice) -> NDArray[np.float32]:
        values = np.stack([band.radiance(rows, columns) for band in bands], dtype=np.float32)
        if reflect:
            mu_0 = np.cos(np.radians(geometry["sza"](rows, columns)))
            factor = np.pi / np.where(mu_0 > 0, mu_0, np.nan)
            for plane, band in zip(values, bands, strict=True):
                plane *= factor / (band.flux(rows, columns) if callable(band.flux) else band.flux)
        if source.flags:
            invalid = source.flags(rows, columns) & source.bits.get("invalid", 0)
            values[:, invalid != 0] = np.nan
        return values

    name, described = (
        ("toa_reflectance", Field("top-of-atmosphere reflectance"))
        if reflect
        else ("radiance", Field("top-of-atmosphere radiance", "mW m-2 sr-1 nm-1"))
    )
    return xr.Dataset(
        {name: described.on(("band", "y", "x"), source.lazy(read, np.float32, (len(bands),)))},
        band_coordinates([f"b{n}" for n in numbers], [band.wavelength for band in bands]),
    )


def _quality(source: Level1) -> xr.Variable:
    masks = dict.fromkeys([*SWATH_FLAGS, "land"], 0)
    for name, mask in source.bits.items():
        ours = "saturated" if name.startswith("saturated") else _OTHER_NAMES.get(name, name)
        if ours in masks:
            masks[ours] |= mask

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        quality = Quality(
            {"y": rows.stop - rows.start, "x": columns.stop - columns.start}, SWATH_FLAGS
        )
        if source.flags:
            flags = source.flags(rows, columns)
            for name in filter(masks.get, SWATH_FLAGS):
                quality.set(name, flags & masks[name] != 0)
            if masks["land"]:
                quality.set("water", flags & (masks["land"] | masks["invalid"]) == 0)
        return quality.values

    layout = Quality({"y": 0, "x": 0}, SWATH_FLAGS)
    return layout.variable(source.lazy(read, layout.values.dtype))


def _lines_of_sight(source: Level1, ties: xr.Dataset) -> dict[str, Any]:
    """What terrain geolocation needs: the tie points, and the detectors with their pointing."""
    names = [f"tie_{name}" for name in ("latitude", "longitude", "vza", "vaa")]
    if not all(name in ties for name in names):
        return {}
    scan = Scan(ties)
    if not scan.miss < 500:
        raise LandlightError(
            f"The tie points of {source.path} are damaged: their lines of sight miss the "
            f"satellite by {scan.miss:.0f} m; get it again."
        )
    found: dict[str, Any] = {name: ties[name] for name in names}
    if "tie_height" in ties:
        found["tie_height"] = ties["tie_height"].where(_on_land(source), ties["tie_height"].clip(0))
    if source.detector:
        rows = np.unique(np.linspace(0, source.shape[0] - 1, 32).astype(int))
        columns = slice(0, source.shape[1])
        sample = np.concatenate([source.detector(slice(r, r + 1), columns) for r in rows])
        table = fit_look_angles(sample, scan.look_angles(rows, np.r_[columns]), source.per_camera)
        if table is None:
            warn(f"The detector indices of {source.path} do not fit MERIS, and are not used.")
        else:
            found["detector"] = (("y", "x"), source.lazy(source.detector, np.int16))
            found["detector_look"] = Field("look angle", "degree").on(["detector_index"], table)
    return found


def _on_land(source: Level1) -> NDArray[np.bool_]:
    """The tie points whose negative heights are land, as by the Dead Sea, and no sea floor."""
    land = source.bits.get("land", source.bits.get("land_ocean", 0))
    rows, columns = (np.rint(places).astype(int) for places in source.tie_places)
    inside = (columns >= 0) & (columns < source.shape[1])
    result = np.zeros((len(rows), len(columns)), bool)
    for i, row in enumerate(rows):
        if source.flags and 0 <= row < source.shape[0] and source.ties["height"][i].min() < 0:
            flags = source.flags(slice(row, row + 1), slice(0, source.shape[1]))
            result[i, inside] = flags[0, columns[inside]] & land != 0
    return result & (source.ties["height"] > -450)

"""Loading VNP09GA, the daily surface reflectance.

The quality fields and the angles exist only at 1 km. A 500 m pixel need not have been seen with
the first observation of its cell, so they are taken from the one that ``iobs_res_1`` names.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, Quality, lazy_images, warn
from landlight.hdfeos import CellObservations
from landlight.rasters import Storage, angle_variable, reflectance_product
from landlight_viirs import masks
from landlight_viirs.bands import BAND_SETS, Band, coordinates_of
from landlight_viirs.config import FLAGS, ViirsConfig
from landlight_viirs.names import Granule
from landlight_viirs.tile_file import TileFile, open_tile

# The attributes are only checked, since they differ between the versions and some fields lack them.
_FILL = -28672
_STORAGE = Storage("int16", 1e-4, fill=_FILL)
_ANGLE_STORAGE = Storage("int16", 0.01, fill=-32767)

_POINTERS = "iobs_res_1"
_COUNTS = "num_observations_1km"
_SUN_FIELD = "SolarZenith"
_VIEW_FIELDS = ("SensorZenith", "SensorAzimuth", "SolarAzimuth")


def _field_of(band: Band) -> str:
    return f"SurfReflect_{band.label}"


def _quality_field(number: int) -> str:
    return f"SurfReflect_QF{number}"


def daily_bands(tile: TileFile, config: ViirsConfig) -> list[Band]:
    """Return those of the chosen bands that a file has. A subset may lack some."""
    chosen = BAND_SETS[config.band_set]
    bands = [band for band in chosen if f"{_field_of(band)}_1" in tile.shapes]
    kind = config.band_set[0]  # these bands give the grid
    if not any(band.label.startswith(kind) for band in bands):
        raise LandlightError(
            f"{tile.path} has none of the {kind} bands, such as "
            f"'{_field_of(BAND_SETS[kind][0])}_1'; choose others with --set input.band_set=..., "
            "or get the whole product."
        )
    return bands


def daily_grid(tile: TileFile, config: ViirsConfig) -> xr.Dataset:
    """Return the grid of the finest of the chosen bands."""
    kind = config.band_set[0]
    finest = [band for band in daily_bands(tile, config) if band.label.startswith(kind)]
    return tile.grid(f"{_field_of(finest[0])}_1")


def load_daily(granule: Granule, config: ViirsConfig) -> xr.Dataset:
    """Return a lazy product with ``reflectance`` on (band, y, x), and its angles in degrees."""
    with open_tile(granule.file) as tile:
        bands = daily_bands(tile, config)
        grid = daily_grid(tile, config)
        shape = (grid.sizes["y"], grid.sizes["x"])
        source = _Source(granule, config, bands, shape, _angle_fields(tile))
        source.check(tile)
    coords: dict[Any, xr.Variable] = {**grid.coords.variables, **coordinates_of(bands)}
    product = reflectance_product(
        shape, source.read_reflectance, coords, FLAGS, _STORAGE, granule.day
    )
    layout = dict.fromkeys(source.angle_names, ((), "float32"))
    angles = lazy_images(shape, layout, source.read_angles)
    return product.assign({name: angle_variable(name, angles[name]) for name in angles})


def _angle_fields(tile: TileFile) -> list[str]:
    """Return the fields from which angles can be made. A subset may lack some."""
    if f"{_SUN_FIELD}_1" not in tile.shapes:
        return []
    if all(f"{field}_1" in tile.shapes for field in _VIEW_FIELDS):
        return [_SUN_FIELD, *_VIEW_FIELDS]
    return [_SUN_FIELD]


@dataclass(frozen=True)
class _Source:
    """Reads windows of a granule, on the grid of its finest chosen band."""

    granule: Granule
    config: ViirsConfig
    bands: list[Band]
    shape: tuple[int, int]
    angle_fields: list[str]

    @property
    def is_at_500_m(self) -> bool:
        return self.config.band_set != "M"

    @property
    def angle_names(self) -> list[str]:
        if len(self.angle_fields) > 1:
            return ["sza", "vza", "raa"]
        return ["sza"] if self.angle_fields else []

    def check(self, tile: TileFile) -> None:
        """Refuse fields that do not fit together, and warn of what a subset has lost."""
        coarse_fields = [_quality_field(number) for number in masks.needed_fields(self.bands)]
        coarse_fields += self.angle_fields
        for band in self.bands:
            tile.require_scale(f"{_field_of(band)}_1", _STORAGE.scale)
            if band.label.startswith("I"):
                tile.require_shape(f"{_field_of(band)}_1", self.shape)
            else:
                coarse_fields.append(_field_of(band))
        for field in self.angle_fields:
            tile.require_scale(f"{field}_1", _ANGLE_STORAGE.scale)
        height, width = self.shape
        coarse_shape = (height // 2, width // 2) if self.is_at_500_m else self.shape
        for field in coarse_fields:
            tile.require_shape(f"{field}_1", coarse_shape)

        lacking = [band for band in BAND_SETS[self.config.band_set] if band not in self.bands]
        if lacking:
            labels = ", ".join(band.label for band in lacking)
            warn(f"{tile.path} is read without the bands that it lacks: {labels}.")
        if self.is_at_500_m and self.config.follow_iobs_res:
            self._check_later_observations(tile, coarse_fields)

    def _check_later_observations(self, tile: TileFile, fields: list[str]) -> None:
        if _POINTERS not in tile.shapes:
            warn(
                f"{tile.path} has no '{_POINTERS}', so each pixel has the cloud mask and the "
                "angles of the first observation of its 1 km cell, which may not be its own."
            )
            return
        tile.require_shape(_POINTERS, self.shape)
        if _COUNTS in tile.shapes:
            later_counts = np.maximum(tile.read(_COUNTS), 1) - 1
            size = int(later_counts.sum(dtype=np.int64))
            are_whole = all(tile.shapes.get(f"{field}_c") == (size,) for field in fields)
            if are_whole or size == 0:
                return
        warn(
            f"{tile.path} lacks the further 1 km observations that '{_POINTERS}' points to, so the "
            "pixels that need one are left out; to give them the first observation of their cell, "
            "add --set input.follow_iobs_res=false."
        )

    def _read_coarse(
        self, tile: TileFile, fields: list[str], rows: slice, columns: slice
    ) -> tuple[dict[str, NDArray[Any]], NDArray[np.bool_]]:
        """Read 1 km fields in a window, and say where a pixel's own observation is lost."""
        is_lost = np.zeros((rows.stop - rows.start, columns.stop - columns.start), bool)
        if not self.is_at_500_m:
            return {field: tile.read(f"{field}_1", rows, columns) for field in fields}, is_lost
        pointers = _POINTERS if self.config.follow_iobs_res else None
        observations = CellObservations(
            tile, rows, columns, fine_shape=self.shape, pointers=pointers, counts=_COUNTS
        )
        numbers = {}
        for field in fields:
            numbers[field], is_lost_here = observations.read(field)
            is_lost |= is_lost_here
        return numbers, is_lost

    def read_reflectance(self, rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        """Return the masked (band, y, x) ``reflectance`` of a window, and its ``quality``."""
        quality_names = {n: _quality_field(n) for n in masks.needed_fields(self.bands)}
        coarse_bands = [_field_of(band) for band in self.bands if band.label.startswith("M")]
        fine_bands = [_field_of(band) for band in self.bands if band.label.startswith("I")]
        with open_tile(self.granule.file) as tile:
            coarse_fields = [*quality_names.values(), *coarse_bands]
            numbers, is_lost = self._read_coarse(tile, coarse_fields, rows, columns)
            for field in fine_bands:
                numbers[field] = tile.read(f"{field}_1", rows, columns)
        counts = np.array([numbers[_field_of(band)] for band in self.bands])
        quality_fields = {n: numbers[name] for n, name in quality_names.items()}

        # The quality fields have no fill of their own, so the finest bands say what was observed.
        finest = [numbers[field] for field in fine_bands or coarse_bands]
        observed = np.logical_or.reduce([band != _FILL for band in finest])
        return self._masked(counts, quality_fields, observed, is_lost)

    def _masked(
        self,
        counts: NDArray[Any],
        quality_fields: masks.QualityFields,
        observed: NDArray[np.bool_],
        is_lost: NDArray[np.bool_],
    ) -> dict[str, NDArray[Any]]:
        height, width = observed.shape
        quality = Quality({"y": height, "x": width}, FLAGS)
        quality.set("fill", ~observed)
        quality.set("observation_lost", observed & is_lost)
        is_known = observed & ~is_lost
        for flag, holds in masks.surface_state(quality_fields).items():
            quality.set(flag, holds & is_known)
        # This comes before `fill` is widened, so that one missing band does not mask the others.
        unusable = (quality.values & quality.bits(self.config.masked_flags)) != 0

        least, greatest = self.config.valid_numbers
        reflectance = _STORAGE.decode(counts)
        reflectance[(counts < least) | (counts > greatest)] = np.nan
        quality.set("fill", np.isnan(reflectance).any(axis=0))
        for values, band in zip(reflectance, self.bands, strict=True):
            is_faulty = masks.is_faulty(band, quality_fields) & is_known
            quality.set("not_produced", is_faulty)
            if self.config.mask_not_produced:
                values[is_faulty] = np.nan
        reflectance[:, unusable] = np.nan
        return {"reflectance": reflectance, "quality": quality.values}

    def read_angles(self, rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        """Return the (y, x) angles of a window in degrees, with NaN where they are not known."""
        with open_tile(self.granule.file) as tile:
            numbers, is_lost = self._read_coarse(tile, self.angle_fields, rows, columns)

        def degrees(field: str, least: float, greatest: float) -> NDArray[np.float32]:
            values = _ANGLE_STORAGE.decode(numbers[field])
            values[is_lost | (values < least) | (values > greatest)] = np.nan
            return values

        angles = {"sza": degrees(_SUN_FIELD, 0, 180)}
        if "vza" in self.angle_names:
            angles["vza"] = degrees("SensorZenith", 0, 90)
            sensor = degrees("SensorAzimuth", -180, 180)
            sun = degrees("SolarAzimuth", -180, 180)
            difference = np.abs(sensor - sun)
            angles["raa"] = np.minimum(difference, 360 - difference)
            if self.config.sensor_azimuth == "from-sensor":
                angles["raa"] = 180 - angles["raa"]
        return angles

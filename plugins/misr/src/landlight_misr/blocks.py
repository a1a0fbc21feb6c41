"""Reading one block from the files of its orbit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from landlight import Field, Quality, band_coordinates, for_strips, grid_coordinates, lazy_images
from landlight_misr import masks, som
from landlight_misr.config import FLAGS, MisrConfig
from landlight_misr.geometry import read_angles
from landlight_misr.granules import Granule
from landlight_misr.instrument import BANDS, CAMERAS, NADIR, NOMINAL_VZA, WAVELENGTHS
from landlight_misr.land import read_land_brf
from landlight_misr.radiance import Decoder, block_time, read_channels

CUBE = ("camera", "band", "y", "x")

_COARSE_CUBE = ("camera", "band", "y_coarse", "x_coarse")
_FOOTPRINT = {"long_name": "side of the cell that each value stands for, in pixels"}
_TOA_BRF = Field("bidirectional reflectance factor at the top of the atmosphere", bits=None)
_LAND_BRF = Field("surface BRF of the standard 1.1 km product", bits=17)
_ANGLES = {
    "sza": Field("solar zenith angle", "degree", bits=13),
    "vza": Field("view zenith angle", "degree", bits=13),
    "raa": Field("relative azimuth, 0 for backscatter", "degree", bits=13),
}


@dataclass(frozen=True, eq=False)
class Block:
    """The files that hold one block of one orbit."""

    path: int
    orbit: int
    number: int
    radiances: Mapping[str, Granule]
    geometry: Granule | None
    land: Granule | None
    clouds: Mapping[str, Granule]
    water: Granule | None

    @property
    def granules(self) -> list[Granule]:
        """All the files of the block."""
        others = (self.geometry, self.land, *self.clouds.values(), self.water)
        return [*self.radiances.values(), *filter(None, others)]

    @property
    def poorly_registered(self) -> bool:
        """Whether any file says so. The mark is the orbit's, so it holds for all cameras."""
        return any(granule.poorly_registered for granule in self.granules)


def coordinates(path: int, block: int, resolution: int = som.FINE) -> dict[str, xr.Variable]:
    """Return the grid, cameras and bands of a block."""
    nominal = {"long_name": "nominal view zenith angle", "units": "degree"}
    return {
        "camera": xr.Variable("camera", np.array(CAMERAS), {"long_name": "camera name"}),
        "nominal_vza": xr.Variable("camera", np.array(NOMINAL_VZA), nominal),
        **band_coordinates([band.lower() for band in BANDS], WAVELENGTHS),
        **grid_coordinates(som.crs(path), *som.centres(block, resolution)),
    }


def read_toa(block: Block, config: MisrConfig, cameras: tuple[str, ...] = CAMERAS) -> xr.Dataset:
    """Read the channels at 275 m, with the angles and the 1.1 km surface BRF if at hand."""
    shape = (len(cameras), len(BANDS), *som.shape(som.FINE)[::-1])
    brf = np.empty(shape, np.float32)
    footprint = np.ones(shape[:2], np.int32)
    quality = Quality(dict(zip(CUBE, shape, strict=True)), FLAGS)
    decode = Decoder(quality.bit, config.max_rdqi)
    variables = _ancillary(block, som.FINE, cameras)
    water = masks.read_water(block.water, block.number) if block.water else None

    def read_camera(one: slice) -> None:
        index = one.start
        camera = cameras[index]
        if camera not in block.radiances:
            brf[index] = np.nan
            footprint[index] = np.where(np.array(BANDS) == "Red", 1, som.COARSE // som.FINE)
            quality.set("missing_camera", True, at=index)
            return
        for band, channel in enumerate(read_channels(block.radiances[camera], block.number)):
            footprint[index, band] = decode(channel, brf[index, band], quality.values[index, band])
        causes = {"water": water}
        if camera in block.clouds:
            causes["cloud"] = masks.read_clouds(block.clouds[camera], block.number, config.clouds)
        for cause, mask in causes.items():
            if mask is not None:
                np.copyto(brf[index], np.nan, where=mask)
                quality.set(cause, mask, at=index)
        if "raa" in variables:
            unknown = np.isnan(variables["raa"].values[index])
            quality.set("no_geometry", unknown & np.isfinite(brf[index]), at=index)

    for_strips(len(cameras), read_camera)
    if block.poorly_registered and config.orbit_qa != "ignore":
        quality.set("poor_registration", True)
    variables = {"toa_brf": _TOA_BRF.on(CUBE, brf), **variables, "quality": quality.variable()}
    return _product(block, variables, som.FINE, cameras).assign_coords(
        footprint=(CUBE[:2], footprint, _FOOTPRINT)
    )


_recent = lru_cache(maxsize=3)(read_toa)


def lazy_toa(block: Block, config: MisrConfig, cameras: tuple[str, ...]) -> xr.Dataset:
    """Return what `read_toa` does, but read the block only when a pixel is asked for."""
    fine = som.shape(som.FINE)[::-1]
    channels = (len(cameras), len(BANDS))
    quality = Quality(dict.fromkeys(CUBE, 0), FLAGS)

    def lazy(name: str, leading: tuple[int, ...], shape: Any = fine, dtype: Any = "f4") -> Any:
        read = partial(_window, block, config, cameras)
        return lazy_images(shape, {name: (leading, dtype)}, read)[name]

    variables = {"toa_brf": _TOA_BRF.on(CUBE, lazy("toa_brf", channels))}
    if block.geometry:
        variables["sza"] = _ANGLES["sza"].on(("y", "x"), lazy("sza", ()))
        for name in ("vza", "raa"):
            variables[name] = _ANGLES[name].on(("camera", "y", "x"), lazy(name, (len(cameras),)))
    if block.land:
        array = lazy("reference_brf", channels, som.shape(som.COARSE)[::-1])
        variables["reference_brf"] = _LAND_BRF.on(_COARSE_CUBE, array)
    variables["quality"] = quality.variable(lazy("quality", channels, fine, quality.values.dtype))
    whole = [camera for camera, g in block.radiances.items() if g.local_mode or camera == NADIR]
    is_fine = [[camera in whole or band == "Red" for band in BANDS] for camera in cameras]
    footprint = np.where(is_fine, 1, som.COARSE // som.FINE).astype(np.int32)
    return _product(block, variables, som.FINE, cameras).assign_coords(
        footprint=(CUBE[:2], footprint, _FOOTPRINT)
    )


def _window(
    block: Block, config: MisrConfig, cameras: tuple[str, ...], rows: slice, columns: slice
) -> dict[str, Any]:
    variables = _recent(block, config, cameras).data_vars.variables
    return {str(name): v.values[..., rows, columns] for name, v in variables.items()}


def read_ancillary(block: Block) -> xr.Dataset:
    """Read the angles at 17.6 km and the surface BRF at 1.1 km, whichever is at hand."""
    return _product(block, _ancillary(block, som.REGION), som.REGION)


def _ancillary(
    block: Block, resolution: int, cameras: tuple[str, ...] = CAMERAS
) -> dict[str, xr.Variable]:
    variables = {}
    if block.geometry:
        angles = read_angles(block.geometry, block.number, resolution)
        for (name, field), values in zip(_ANGLES.items(), angles, strict=True):
            dims = ("camera", "y", "x")[-values.ndim :]
            variables[name] = field.on(dims, values, in_place=True)
    if block.land:
        covering = block.land if block.number in block.land.blocks else None
        brf = read_land_brf(covering, block.number)
        variables["reference_brf"] = _LAND_BRF.on(_COARSE_CUBE, brf, in_place=True)
    return _of_cameras(variables, cameras)


def _of_cameras(
    variables: dict[str, xr.Variable], cameras: tuple[str, ...]
) -> dict[str, xr.Variable]:
    chosen = {} if cameras == CAMERAS else {"camera": [CAMERAS.index(name) for name in cameras]}
    return {name: v.isel(chosen, missing_dims="ignore") for name, v in variables.items()}


def _product(
    block: Block,
    variables: dict[str, xr.Variable],
    resolution: int,
    cameras: tuple[str, ...] = CAMERAS,
) -> xr.Dataset:
    coords = _of_cameras(coordinates(block.path, block.number, resolution), cameras)
    if "reference_brf" in variables:
        coarse = coordinates(block.path, block.number, som.COARSE)
        for axis in "xy":
            coords[f"{axis}_coarse"] = xr.Variable(
                f"{axis}_coarse", coarse[axis].values, coarse[axis].attrs
            )
    attrs: dict[str, Any] = {"source": "Terra MISR"}
    attrs |= {"path": block.path, "orbit": block.orbit, "block": block.number}
    attrs |= {"overpass": block.orbit, "scene_labels": "path orbit block"}
    if time := _time(block):
        attrs["time_coverage_start"] = time
    if notes := [granule.simulated for granule in block.granules if granule.simulated]:
        attrs["simulated"] = notes[0]
    return xr.Dataset(variables, coords, attrs)


def _time(block: Block) -> str | None:
    timed = block.radiances.get(NADIR) or next(iter(block.radiances.values()), None)
    dates = (granule.date for granule in block.granules if granule.orbit)
    return (timed and block_time(timed, block.number)) or next(filter(None, dates), None)

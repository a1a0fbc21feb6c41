"""Reading one block from the files of its orbit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from landlight import Field, Quality, band_coordinates, for_strips, grid_coordinates
from landlight_misr import masks, som
from landlight_misr.config import FLAGS, MisrConfig
from landlight_misr.geometry import read_angles
from landlight_misr.granules import Granule
from landlight_misr.instrument import BANDS, CAMERAS, NADIR, NOMINAL_VZA, WAVELENGTHS
from landlight_misr.land import read_land_brf
from landlight_misr.radiance import Decoder, block_time, read_channels

CUBE = ("camera", "band", "y", "x")

_TOA_BRF = Field("bidirectional reflectance factor at the top of the atmosphere", bits=None)
_LAND_BRF = Field("surface BRF of the standard 1.1 km product", bits=17)
_ANGLES = {
    "sza": Field("solar zenith angle", "degree", bits=13),
    "vza": Field("view zenith angle", "degree", bits=13),
    "raa": Field("relative azimuth, 0 for backscatter", "degree", bits=13),
}


@dataclass(frozen=True)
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
        """All files."""
        others = (self.geometry, self.land, *self.clouds.values(), self.water)
        return [*self.radiances.values(), *filter(None, others)]


def coordinates(path: int, block: int, resolution: int = som.FINE) -> dict[str, xr.Variable]:
    """The grid, cameras and bands of a block."""
    nominal = {"long_name": "nominal view zenith angle", "units": "degree"}
    return {
        "camera": xr.Variable("camera", np.array(CAMERAS), {"long_name": "camera name"}),
        "nominal_vza": xr.Variable("camera", np.array(NOMINAL_VZA), nominal),
        **band_coordinates([band.lower() for band in BANDS], WAVELENGTHS),
        **grid_coordinates(som.crs(path), *som.centres(block, resolution)),
    }


def read_toa(block: Block, config: MisrConfig) -> xr.Dataset:
    """All 36 channels on the 275 m grid, with the angles and the 1.1 km surface BRF if at hand."""
    shape = (len(CAMERAS), len(BANDS), *som.shape(som.FINE)[::-1])
    brf, footprint = np.empty(shape, np.float32), np.ones(shape[:2], np.int32)
    quality = Quality(dict(zip(CUBE, shape, strict=True)), FLAGS)
    decode = Decoder(quality.bit, config.max_rdqi)
    variables = _ancillary(block, som.FINE)
    water = masks.read_water(block.water, block.number) if block.water else None

    def read_camera(cameras: slice) -> None:
        index, camera = cameras.start, CAMERAS[cameras.start]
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

    for_strips(len(CAMERAS), read_camera)
    side = {"long_name": "side of the cell that each value stands for, in pixels"}
    return _product(
        block,
        {"toa_brf": _TOA_BRF.on(CUBE, brf), **variables, "quality": quality.variable()},
        som.FINE,
    ).assign_coords(footprint=xr.Variable(CUBE[:2], footprint, side))


def read_ancillary(block: Block) -> xr.Dataset:
    """The angles at 17.6 km and the surface BRF at 1.1 km, whichever is at hand."""
    return _product(block, _ancillary(block, som.REGION), som.REGION)


def _ancillary(block: Block, resolution: int) -> dict[str, xr.Variable]:
    variables = {}
    if block.geometry:
        angles = read_angles(block.geometry, block.number, resolution)
        for (name, field), values in zip(_ANGLES.items(), angles, strict=True):
            variables[name] = field.on(("camera", "y", "x")[-values.ndim :], values)
    if block.land:
        covering = block.land if block.number in block.land.blocks else None
        dims = ("camera", "band", "y_coarse", "x_coarse")
        variables["reference_brf"] = _LAND_BRF.on(dims, read_land_brf(covering, block.number))
    return variables


def _product(block: Block, variables: dict[str, xr.Variable], resolution: int) -> xr.Dataset:
    coords = coordinates(block.path, block.number, resolution)
    if "reference_brf" in variables:
        coarse = coordinates(block.path, block.number, som.COARSE)
        for axis in "xy":
            coords[f"{axis}_coarse"] = xr.Variable(
                f"{axis}_coarse", coarse[axis].values, coarse[axis].attrs
            )
    attrs: dict[str, Any] = {"source": "Terra MISR"}
    attrs |= {"path": block.path, "orbit": block.orbit, "block": block.number}
    if time := _time(block):
        attrs["time_coverage_start"] = time
    if notes := [granule.simulated for granule in block.granules if granule.simulated]:
        attrs["simulated"] = notes[0]
    return xr.Dataset(variables, coords, attrs)


def _time(block: Block) -> str | None:
    timed = block.radiances.get(NADIR) or next(iter(block.radiances.values()), None)
    dates = (granule.date for granule in block.granules if granule.orbit)
    return (timed and block_time(timed, block.number)) or next(filter(None, dates), None)

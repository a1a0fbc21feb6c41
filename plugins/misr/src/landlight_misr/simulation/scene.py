"""Putting the simulated block together."""

import os
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, for_strips
from landlight_misr import som
from landlight_misr.blocks import CUBE, coordinates
from landlight_misr.instrument import BANDS, CAMERAS, NADIR
from landlight_misr.radiance import CODES
from landlight_misr.simulation import sky
from landlight_misr.simulation.archive import NOTE, Archive
from landlight_misr.simulation.landscape import MAX_LAI, SHAPE, WATER, make_landscape
from landlight_misr.simulation.surface import Surface
from landlight_misr.simulation.viewing import Viewing

Array = NDArray[Any]

# The place of the paper's study: Skukuza, South Africa.
PATH, ORBIT, BLOCK = 168, 68050, 110
TIME = datetime(2012, 10, 3, 8, 5, tzinfo=UTC)

# Terra repeats each path after this many orbits and days.
_CYCLE_ORBITS = 233
_CYCLE = timedelta(days=16)

_N = som.COARSE // som.FINE
_RELATIVE_NOISE = 0.006  # of a 275 m BRF
_DARK_NOISE = 0.0006
_LAND_NOISE = 0.01  # relative, of the 1.1 km surface product


def simulate(
    folder: str | os.PathLike[str],
    *,
    seed: int = 0,
    cloud_cover: float = 0.04,
    local_mode: bool = False,
    orbit: int = ORBIT,
    growth: float = 1.0,
) -> xr.Dataset:
    """Write the L1B2, GP_GMP and AS_LAND files of one full block into a folder.

    Args:
        folder: Made if need be. Earlier simulated files of the same orbit are replaced.
        seed: Chooses the landscape, the weather and the noise.
        cloud_cover: The cloudy fraction, 0..1.
        local_mode: Also write Local Mode files, which hold the same measurements at 275 m.
        orbit: An orbit of path 168, which sets the date. All orbits of one seed show the same
            landscape, and each has its own weather and noise.
        growth: The leaf area index of every pixel is multiplied by this, up to a limit of 6.

    Returns:
        The truth on the products' grid: ``surface_brf``, ``bhr``, ``lai`` and ``fapar``, and
        ``toa_brf`` as measured before the averaging on board.
    """
    if not growth >= 0:
        raise LandlightError(f"The growth must be 0 or more, not {growth}.")
    time = _time_of(orbit)
    archive = Archive(Path(folder), PATH, orbit, BLOCK, time)
    archive.folder.mkdir(parents=True, exist_ok=True)
    rng, *noises = np.random.default_rng(seed).spawn(1 + len(CAMERAS))
    land = make_landscape(rng)
    land = land._replace(lai=np.minimum(land.lai * np.float32(growth), MAX_LAI))
    if orbit != ORBIT:
        rng, *noises = np.random.default_rng([seed, orbit]).spawn(1 + len(CAMERAS))
    surface = Surface(land)
    weather = sky.Sky(rng, cloud_cover)
    pixels = Viewing(PATH, BLOCK, time, som.FINE)
    regions = Viewing(PATH, BLOCK, time, som.REGION)
    shadows = weather.clouds_along(_middle(pixels.sun))
    toa, brf = np.empty((2, len(CAMERAS), len(BANDS), *SHAPE), np.float32)
    # The land product has no value in a cell that any of these masks touches.
    spoilt = [shadows > 0, land.cover == WATER, ~pixels.in_swath(NADIR)]
    hdf4 = threading.Lock()  # the library is not thread-safe

    def observe(cameras: slice) -> None:
        index = cameras.start
        camera = CAMERAS[index]
        view = pixels.camera(camera)
        cosines = pixels.sun[2], view[2], (pixels.sun * view).sum(axis=0)
        clouds = weather.clouds_along(_middle(view))
        spoilt.append(clouds > 0)
        brf[index] = surface.brf(*cosines)
        for band in range(len(BANDS)):
            clear = weather.toa_brf(band, brf[index, band], surface.bhr[band], *cosines)
            toa[index, band] = _noisy(sky.with_clouds(clear, clouds, shadows), noises[index])
        codes = np.where(sky.obscured(land.height, _middle(view)), CODES["obscured"], 0)
        codes = np.where(pixels.in_swath(camera), codes, CODES["outside_swath"]).astype(np.uint16)
        as_sent = _global_mode(camera, toa[index], codes)
        with hdf4:
            archive.write_radiances(camera, *as_sent, regions.sun[2])
            if local_mode:
                archive.write_radiances(
                    camera, list(toa[index]), [codes] * len(BANDS), regions.sun[2], "LM"
                )

    for_strips(len(CAMERAS), observe)
    archive.write_geometry(_angles(regions))
    coarse = _cell_sums(brf) / _N**2
    coarse *= 1 + _LAND_NOISE * rng.standard_normal(coarse.shape, np.float32)
    spoilt_cells = _cell_sums(np.any(spoilt, axis=0).astype(np.uint8)) > 0
    archive.write_land(np.where(spoilt_cells, np.nan, coarse))
    truth = {
        "toa_brf": toa,
        "surface_brf": brf,
        "bhr": surface.bhr,
        "lai": land.lai,
        "fapar": surface.fapar,
    }
    variables = {
        name: Field(f"true {name}", bits=None).on(CUBE[-values.ndim :], values.swapaxes(-1, -2))
        for name, values in truth.items()
    }
    return xr.Dataset(
        variables, coordinates(PATH, BLOCK), {"landlight_kind": "canopy", "simulated": NOTE}
    )


def _time_of(orbit: int) -> datetime:
    """Return when an orbit of the simulated path passes the block."""
    cycles, remainder = divmod(orbit - ORBIT, _CYCLE_ORBITS)
    if remainder or orbit < 1:
        raise LandlightError(
            f"Orbit {orbit} is not on path {PATH}, the only one that is simulated. Take orbit "
            f"{ORBIT}, or one that differs from it by a multiple of {_CYCLE_ORBITS}."
        )
    return TIME + cycles * _CYCLE


def _middle(direction: Array) -> Array:
    return direction[:, SHAPE[0] // 2, SHAPE[1] // 2]


def _noisy(brf: Array, rng: np.random.Generator) -> Array:
    sigma = np.sqrt(np.square(_RELATIVE_NOISE * brf) + _DARK_NOISE**2)
    return np.asarray(brf + sigma * rng.standard_normal(brf.shape, np.float32))


def _cell_sums(image: Array) -> Array:
    lines = sum(image[..., i::_N, :] for i in range(_N))
    return np.asarray(sum(np.asarray(lines)[..., i::_N] for i in range(_N)))


def _global_mode(camera: str, toa: Array, codes: Array) -> tuple[list[Array], list[Array]]:
    """Average all bands but red over the visible pixels of each cell, except at nadir."""
    visible = (codes == 0).astype(np.float32)
    count = _cell_sums(visible)
    coarse_codes = np.where(count > 0, 0, codes[::_N, ::_N])
    sent_brfs = []
    sent_codes = []
    for band, brf in zip(BANDS, toa, strict=True):
        if camera == NADIR or band == "Red":
            sent_brfs.append(brf)
            sent_codes.append(codes)
        else:
            sent_brfs.append(_cell_sums(brf * visible) / np.maximum(count, 1))
            sent_codes.append(coarse_codes)
    return sent_brfs, sent_codes


def _angles(regions: Viewing) -> dict[str, Array]:
    zenith, azimuth = regions.zenith_and_azimuth(regions.sun)
    angles = {"SolarZenith": zenith, "SolarAzimuth": (azimuth + 180) % 360}  # as the light travels
    for camera in CAMERAS:
        both = regions.zenith_and_azimuth(regions.camera(camera))
        angles[f"{camera}Zenith"], angles[f"{camera}Azimuth"] = np.where(
            regions.in_swath(camera), both, np.nan
        )
    return angles

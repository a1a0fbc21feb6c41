"""Simulated Sentinel-3 SYN products, in the archive's layout."""

import numpy as np

from tests.meris_ortho.conftest import PLACE
from tests.meris_ortho.formats import STEP, write_netcdf

CLOUD = np.s_[40:50, 60:80]
MARGIN = np.s_[50:53, 60:80]
SHADOW = np.s_[70:76, 60:80]
SNOW = np.s_[90:96, 100:110]
SEA = np.s_[:10, :20]

LEVELS = {"Oa03": 0.03, "Oa04": 0.04, "Oa06": 0.07, "Oa08": 0.05, "Oa16": 0.3, "Oa17": 0.35}
LEVELS |= {"S3N": 0.33, "S3O": 0.4, "S5N": 0.2, "S6N": 0.1}
GRID = ("rows", "columns")
TIE_NAMES = {
    "OLC_TP_lat": "latitude",
    "OLC_TP_lon": "longitude",
    "SZA": "sun_zenith",
    "SAA": "sun_azimuth",
    "OLC_VZA": "view_zenith",
    "OLC_VAA": "view_azimuth",
}


def write_syn(folder, scene, *, old_flags=False):
    """The bands are level, but for Oa01 and Oa02, which spell out the place that a pixel saw."""
    folder.mkdir(parents=True)
    shape = scene.lat.shape
    bands = {name: np.full(shape, level) for name, level in LEVELS.items()}
    bands |= {"Oa01": 0.5 + scene.lat - PLACE[0], "Oa02": 0.5 + scene.lon - PLACE[1]}
    packing = {"scale_factor": np.float32(1e-4), "_FillValue": np.int16(-10000)}
    for name, values in bands.items():
        numbers = np.rint(1e4 * values).astype("i2")
        numbers[CLOUD] = 9000
        numbers[SEA] = -10000
        variables = {f"SDR_{name}": (GRID, numbers, packing)}
        path = folder / f"Syn_{name}_reflectance.nc"
        write_netcdf(path, variables, start_time="2008-03-02T10:24:00.5Z")
    positions = {
        "lat": (GRID, *_microdegrees(scene.lat)),
        "lon": (GRID, *_microdegrees(scene.lon)),
        "altitude": (GRID, np.rint(scene.h).astype("i2"), {}),
    }
    write_netcdf(folder / "geolocation.nc", positions)
    write_netcdf(folder / "tiepoints_olci.nc", _ties(scene))
    write_netcdf(folder / "time.nc", {"Time": (("rows",), (scene.times * 1e6).astype("i8"), {})})
    write_netcdf(folder / "flags.nc", _flags(shape, old_flags))
    return folder


def _microdegrees(degrees):
    signed = (degrees + 180) % 360 - 180
    return np.rint(signed * 1e6).astype("i4"), {"scale_factor": np.float32(1e-6)}


def _ties(scene):
    """Every row has tie points, and the row varies fastest."""
    rows = np.arange(len(scene.lat))
    variables = {}
    for theirs, ours in TIE_NAMES.items():
        columns = [np.interp(rows, rows[::STEP], column) for column in scene.ties[ours].T]
        variables[theirs] = (("olc_number_tp",), *_microdegrees(np.concatenate(columns)))
    return variables


def _flags(shape, old):
    land = np.ones(shape, bool)
    land[SEA] = False
    if old:
        meanings = {"SYN_land": land, "SYN_snow_risk": SNOW, "SYN_shadow_risk": SHADOW}
        return {"SYN_flags": _bit_field(shape, meanings | {"SYN_cloud": CLOUD})}
    nowhere = np.s_[:0]
    clouds = {"CLOUD": CLOUD, "CLOUD_AMBIGUOUS": nowhere, "CLOUD_MARGIN": MARGIN, "SNOW_ICE": SNOW}
    others = {"SYN_success": land, "SYN_shadow_risk": SHADOW, "SYN_land": land}
    return {"CLOUD_flags": _bit_field(shape, clouds), "SYN_flags": _bit_field(shape, others)}


def _bit_field(shape, places):
    masks = 2 ** np.arange(len(places), dtype="u2")
    bits = np.zeros(shape, "u2")
    for mask, place in zip(masks, places.values(), strict=True):
        bits[place] |= mask
    return GRID, bits, {"flag_masks": masks, "flag_meanings": " ".join(places)}

"""Checks that a file is laid out as the reader expects, made before any pixel is read."""

from pathlib import Path
from typing import Any

import numpy as np

from landlight import LandlightError
from landlight.hdfeos import GridFile
from landlight_misr import som
from landlight_misr.containers import scalar
from landlight_misr.instrument import BANDS, CAMERAS
from landlight_misr.names import AGP, GEOMETRY, LAND, RCCM, TERRAIN, Name

LAND_GROUP = "1.1_KM_PRODUCTS"
LAND_VARIABLE = "Bidirectional_Reflectance_Factor"

_FIRST_LOWERED_ORBIT = 121_388  # 14 October 2022
_FIRST_NEW_VERSION = 30
_COLLECTIONS = {
    TERRAIN: "MI1B2T 003 or MB2LMT 002",
    GEOMETRY: "MIB2GEOP 002",
    LAND: "MIL2ASLS 003 or 002",
    RCCM: "MIRCCM 004",
}

_FINE = som.shape(som.FINE)
_COARSE = som.shape(som.COARSE)
_REGIONS = som.shape(som.REGION)
_CHANNELS = (len(BANDS), len(CAMERAS))
_ANGLES = [name + part for name in ("Solar", *CAMERAS) for part in ("Zenith", "Azimuth")]

# For each product, the fields that the reader needs and the shapes that one block may have.
_REQUIRED: dict[str, dict[str, list[tuple[int, ...]]]] = {
    TERRAIN: {f"{band} Radiance/RDQI": [_FINE, _COARSE] for band in BANDS},
    GEOMETRY: {field: [_REGIONS] for field in _ANGLES},
    LAND: {"LandBRF": [(*_COARSE, *_CHANNELS)]},
    RCCM: {"Cloud": [_COARSE]},
    AGP: {"SurfaceFeatureID": [_COARSE]},
}
_SUN_FIELDS = ["SolarZenith", *(f"{band}ConversionFactor" for band in BANDS)]
_OPTIONAL: dict[str, dict[str, list[tuple[int, ...]]]] = {
    TERRAIN: {field: [_REGIONS] for field in _SUN_FIELDS}
}


def check_version(file: Path, name: Name) -> None:
    """Refuse version 30, whose blocks and projection differ."""
    if (name.orbit or 0) >= _FIRST_LOWERED_ORBIT:
        raise version_30(file)
    if name.version >= _FIRST_NEW_VERSION and name.product in _COLLECTIONS:
        raise LandlightError(
            f"{file} is a MISR version-30 file, whose layout is not supported; order this orbit "
            f"from the collection {_COLLECTIONS[name.product]}."
        )


def version_30(file: Path) -> LandlightError:
    """Return the error for a file of the time after Terra's orbit was lowered."""
    return LandlightError(
        f"{file} is a MISR version-30 file, whose layout is not supported; use orbits before "
        f"{_FIRST_LOWERED_ORBIT} (14 October 2022) in their HDF-EOS format."
    )


def unstacked(file: Path, evidence: str) -> LandlightError:
    """Return the error for an order in the archive's "conventional" format."""
    return LandlightError(
        f"{file} has no stacked blocks ({evidence}), like an order in the 'conventional' format; "
        "order it again in the HDF-EOS stacked-block format."
    )


def check_fields(hdf: GridFile, product: str, blocks: range) -> None:
    """Refuse an HDF-EOS file unless each field that is read is a stack of whole blocks."""
    required = _REQUIRED.get(product, {})
    optional = _OPTIONAL.get(product, {})
    for field, allowed in (required | optional).items():
        if field in hdf.shapes:
            _check_stack(hdf, field, allowed, blocks)
    for field in required:
        if field not in hdf.shapes:
            raise LandlightError(
                f"{hdf.path} has no field '{field}'; order the product with that field, in the "
                "stacked-block format."
            )


def _check_stack(hdf: GridFile, field: str, allowed: list[tuple[int, ...]], blocks: range) -> None:
    shape = hdf.shapes[field]
    evidence = f"'{field}' has the shape {shape}, which is not a stack of whole MISR blocks"
    if len(shape) <= len(allowed[0]):
        raise unstacked(hdf.path, evidence)
    if shape[1:] not in allowed:
        raise LandlightError(
            f"In {hdf.path}, {evidence}; order the stacked-block format, subset by block only."
        )
    if shape[0] not in (som.BLOCKS, len(blocks)):
        raise LandlightError(
            f"In {hdf.path}, '{field}' stacks {shape[0]} blocks where the header names "
            f"{len(blocks)}, so their numbers are unknown; order the stacked-block format again."
        )


def check_netcdf(file: Path, netcdf: Any, product: str) -> None:
    """Refuse a NetCDF file unless it is a land product in blocks of the usual size."""
    if product != LAND:
        raise unstacked(file, "it is NetCDF")
    group = netcdf[LAND_GROUP]
    variable = group[LAND_VARIABLE]
    if variable.shape[2:] != _CHANNELS:
        raise LandlightError(
            f"In {file}, '{LAND_VARIABLE}' has the shape {variable.shape}; order the product with "
            "all bands and cameras."
        )
    difference = _other_block_size(group)
    if difference:
        raise LandlightError(
            f"{file} has another block size than {_COARSE[0]} x {_COARSE[1]} pixels of "
            f"{som.COARSE} m ({difference}), so it does not fit the radiances; order this orbit "
            f"from the collection {_COLLECTIONS[LAND]}."
        )


def _other_block_size(group: Any) -> str | None:
    """Return the sign, if there is one, that a land file's blocks are not the usual ones."""
    lines, samples = _COARSE
    usual = {
        "block_size_in_lines": lines,
        "block_size_in_samples": samples,
        "resolution_in_meters": som.COARSE,
    }
    for attribute, expected in usual.items():
        value = scalar(group.attrs.get(attribute, expected))
        if value != expected:
            return f"{attribute} is {value}"
    numbers = group["Block_Number"][: som.BLOCKS].astype(int)
    starts = group["Block_Start_X_Index"][: som.BLOCKS].astype(int)
    if numbers.shape != starts.shape:
        return "its tables of blocks differ in length"
    is_filled_in = (numbers > 0) & (starts >= 0)
    adjacent = (np.diff(numbers) == 1) & is_filled_in[:-1]
    for step in np.diff(starts)[adjacent]:
        if step != lines:
            return f"its blocks start {step} lines apart"
    return None

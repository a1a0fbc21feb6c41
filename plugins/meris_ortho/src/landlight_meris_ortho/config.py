"""The settings and the quality flags of the plugin's readers and algorithms."""

from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from landlight import Config, warn

SWATH_FLAGS = {
    "invalid": "the product has no measurement here",
    "water": "sea or inland water, by the product's own mask",
    "coastline": "on the product's coastline",
    "bright": "brighter than clear land: cloud, snow or bright desert",
    "glint_risk": "the geometry allows sun glint",
    "suspect": "the product doubts the value, or warns of stray light",
    "saturated": "a band is saturated",
    "cosmetic": "filled in from neighbours",
    "duplicated": "a copy of its neighbour",
}
SYN_FLAGS = {
    "fill": "the product has no value for a band here, as over the sea or under cloud",
    "cloud": "cloud, likely cloud, or the margin of a cloud",
    "cloud_shadow": "a cloud's shadow may lie here",
    "snow": "snow or ice",
    "water": "not land, by the product's own mask",
}
DEM_FLAGS = {
    "dem_void": "the height is interpolated across a void of the DEM",
    "outside_dem": "the DEM has no height here; the product's own, or sea level, stands in",
}
PROJECTION_FLAGS = {"outside_swath": "the swath does not cover this cell"}
COREGISTER_FLAGS = {
    "shift_inferred": "no window near this pixel matched; its shift comes from farther ones",
    "shifted_out": "the shift points outside the image",
}

SURFACE_REFLECTANCE = "surface_bidirectional_reflectance"
"""By this CF standard name, a swath says that its ``reflectance`` is that of the surface."""

TERRAIN_OPTIONAL = "terrain_optional"
"""A swath with this attribute and without heights stays on the ellipsoid if no DEM is given."""

NETCDF_SETTINGS = ("variables", "terrain_corrected")
"""Only the reader of single NetCDF files uses these settings."""

DEM_SETTINGS = ("datum", "floor", "getasse_centre")
"""These settings have no effect without a DEM."""

_RESAMPLING = "The images are resampled this way. Flags, angles and heights take the nearest pixel."
_MIN_COVER = "The shifts are trusted only if kept windows cover this share of the usable area."


def given_settings(config: Config, names: Iterable[str]) -> list[str]:
    """Return those of the named settings that differ from their defaults."""
    fields = type(config).model_fields
    return [name for name in names if getattr(config, name) != fields[name].default]


def warn_of_unused(config: Config, names: Iterable[str], cause: str) -> None:
    """Warn if any of the named settings is given. The `cause` says why they have no effect."""
    if given := given_settings(config, names):
        subject = "this setting is" if len(given) == 1 else "these settings are"
        warn(f"{cause}, so {subject} not used: {', '.join(given)}.")


class PartConfig(Config):
    """These settings choose a part of a swath."""

    rows: tuple[int, int] | None = Field(
        None, description="These are the first and last row to read, counted from 0."
    )
    columns: tuple[int, int] | None = Field(
        None, description="These are the first and last column to read, from 0 in the west."
    )
    tiles: bool = Field(False, description="Each GlobCover tile of 5 degrees becomes a scene.")


class SwathConfig(PartConfig):
    """These settings choose what the swath readers read."""

    quantity: Literal["radiance", "reflectance"] = Field(
        "radiance",
        description="Level-1 bands are read as this quantity. Reflectance is "
        "pi L / (solar flux x cos sza).",
    )
    bands: tuple[int, ...] = Field(
        (), description="The Level-1 bands with these numbers are read. The default is all."
    )
    variables: tuple[str, ...] = Field(
        (),
        description="These other images of a NetCDF file are read. The default is all, or none "
        "if the file has Level-1 bands.",
    )
    terrain_corrected: bool | None = Field(
        None,
        description="This says whether a NetCDF file's latitude and longitude are corrected for "
        "parallax already. The default is true, unless they come from tie points.",
    )


class SynConfig(PartConfig):
    """These settings choose what is read of a Sentinel-3 SYN product."""

    quantity: Literal["reflectance"] = Field(
        "reflectance", description="The product holds only this quantity, at the surface."
    )
    bands: tuple[str, ...] = Field(
        (),
        description="These bands are read, given by name as Oa08 or S5N, by role as red, or by "
        "OLCI's number. The default is all that are there, except for SLSTR's oblique view.",
    )
    mask_clouds: bool = Field(
        True, description="If true, clouds, their margins and their shadows are left out."
    )
    mask_snow: bool = Field(False, description="If true, snow and ice are left out.")

    @field_validator("bands", mode="before")
    @classmethod
    def _accept_numbers(cls, value: Any) -> Any:
        if isinstance(value, int):
            return (str(value),)
        if isinstance(value, list | tuple):
            return tuple(str(band) for band in value)
        return value

    @property
    def masked_flags(self) -> list[str]:
        """The flags whose pixels are left out."""
        flags = []
        if self.mask_clouds:
            flags += ["cloud", "cloud_shadow"]
        if self.mask_snow:
            flags.append("snow")
        return flags


class OrbitConfig(Config):
    """These settings refine the lines of sight."""

    orbit: Path | None = Field(
        None,
        description="The orbit is read from this DORIS file (DOR_VOR_AX or DOR_POR_AX), or "
        "folder of them.",
    )
    detector_pointing: bool = Field(
        True,
        description="A line of sight follows the detector that measured the pixel, not the "
        "pixel's place in the product.",
    )


class DemConfig(Config):
    """These settings say where the heights come from."""

    dem: Path | None = Field(
        None,
        description="Heights are read from this raster, SRTM or GETASSE30 tile, or folder of them.",
    )
    geoid: Path | None = Field(
        None,
        description="This raster of geoid undulation in m is added to heights above sea level.",
    )
    datum: Literal["geoid", "ellipsoid"] | None = Field(
        None,
        description="The DEM's heights are above this surface. The default is the ellipsoid for "
        "GETASSE30, and the geoid for all others.",
    )
    floor: float | None = Field(
        None,
        ge=-500,
        le=9000,
        description="Heights below this, in m above sea level, are taken as sea floor and raised "
        "to it. The default is 0. SRTM and GETASSE30 have no sea floor, and get no default.",
    )
    getasse_centre: Literal["north-west", "south-west"] = Field(
        "north-west",
        description="This corner cell of a GETASSE30 tile has its centre on the tile's corner. "
        "SNAP's reader takes the north-west one, and BEAM's help names the south-west one.",
    )


class TerrainConfig(OrbitConfig, DemConfig):
    """These settings steer terrain geolocation. Without a DEM, the tie heights are used."""


class ProjectionConfig(DemConfig):
    """These settings steer the projection. Its DEM is for swaths located on the ellipsoid."""

    crs: str = Field(
        "EPSG:4326", description="The output has this CRS: an EPSG code, a PROJ string or WKT."
    )
    resolution: float | None = Field(
        None,
        gt=0,
        description="A cell has this size, in the unit of the CRS. The default is 1/360 degree "
        "or 300 m, or a multiple of that for pixels that are over 8 times as large.",
    )
    alignment: Literal["edges", "centres"] = Field(
        "edges",
        description="The cells' edges or centres lie on multiples of the resolution. GlobCover "
        "has edges there in its mosaics, and centres in its land-cover map.",
    )
    resampling: Literal["auto", "average", "bicubic", "bilinear", "nearest"] = Field(
        "auto",
        description=f"{_RESAMPLING} The choice auto is average for cells that are at least 5 "
        "times as large as the pixels, and otherwise bicubic.",
    )
    tolerance: float = Field(
        0.01, ge=0.001, le=0.5, description="The iteration stops at a step this small, in pixels."
    )

    @field_validator("resolution", mode="before")
    @classmethod
    def _accept_fraction(cls, value: Any) -> Any:
        with suppress(ValueError, ZeroDivisionError, TypeError, OverflowError):
            return float(Fraction(value))
        return value

    @field_validator("crs", mode="before")
    @classmethod
    def _accept_number(cls, value: Any) -> Any:
        return f"EPSG:{value}" if str(value).isdigit() else value


class MatchConfig(Config):
    """These settings say how shifts are measured."""

    variable: str | None = Field(
        None, description="This variable is matched. The default is the first image."
    )
    band: str | None = Field(
        None,
        description="This band is matched, given by name or by number from 1. The default is the "
        "nearest to 865 nm, or red between cameras.",
    )
    reference_band: str | None = Field(
        None,
        description="This band of the reference is matched. The default is the nearest in "
        "wavelength.",
    )
    window: int = Field(50, ge=8, le=256, description="A window has sides of this many pixels.")
    step: int = Field(10, ge=1, description="The windows are this many pixels apart.")
    search: int = Field(
        8,
        ge=2,
        le=64,
        description="A shift must lie less than this many pixels from the coarse search's guess.",
    )
    max_shift: float = Field(
        0.25,
        ge=0,
        le=0.35,
        description="The coarse search finds shifts up to this share of the image's side. With 0 "
        "there is no search for large shifts, and every guess is 0.",
    )
    min_correlation: float = Field(
        0.7, ge=0, lt=1, description="A window that correlates less than this is left out."
    )
    min_valid: float = Field(
        0.6,
        gt=0,
        le=1,
        description="At least this share of a window must be usable in both images.",
    )
    max_sigma: float = Field(
        0.1,
        gt=0,
        description="A shift with a larger sigma in pixels, as along a lone edge, is left out.",
    )
    exclude: tuple[str, ...] = Field(
        ("water", "bright", "cloud", "invalid", "saturated"),
        description="Pixels with any of these quality flags are left out.",
    )
    mask: Path | None = Field(
        None, description="The image is left out wherever this raster is not 0."
    )
    reference_mask: Path | None = Field(
        None, description="The reference is left out wherever this raster is not 0."
    )
    min_points: int = Field(
        10, ge=1, description="The shifts are trusted only if this many windows are kept."
    )
    min_cover: float = Field(0.75, ge=0, le=1, description=_MIN_COVER)

    @field_validator("band", "reference_band", mode="before")
    @classmethod
    def _accept_number(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value


class FieldConfig(MatchConfig):
    """These settings say how the shifts become a smooth field."""

    min_cover: float = Field(0.6, ge=0, le=1, description=_MIN_COVER)
    smoothing: float = Field(
        20.0,
        gt=0,
        le=5000,
        description="A Gaussian with this sigma, in pixels, smooths the shifts.",
    )


class MatchedTerrainConfig(FieldConfig, TerrainConfig):
    """These settings steer terrain geolocation with a reference image."""

    reference: Path | None = Field(
        None, description="The pointing error is measured against this well-located image."
    )


class CoregisterConfig(FieldConfig):
    """These settings steer co-registration."""

    reference: Path | None = Field(
        None,
        description="The image is warped onto this one. Without it, cameras are aligned to nadir.",
    )
    shifts: Path | None = Field(
        None,
        description="The shifts in this file are applied, and none are measured. It is an earlier "
        "result of the same place, at any resolution.",
    )
    resampling: Literal["bicubic", "bilinear", "nearest"] = Field(
        "bicubic", description=_RESAMPLING
    )

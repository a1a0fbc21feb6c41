"""Settings and flags."""

from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from landlight import Config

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
DEM_FLAGS = {
    "dem_void": "the height is interpolated across a void of the DEM",
    "outside_dem": "the DEM has no height here; the product's own, or sea level, stands in",
}
PROJECTION_FLAGS = {"outside_swath": "the swath does not cover this cell"}
COREGISTER_FLAGS = {
    "shift_inferred": "no window near this pixel matched; its shift comes from farther ones",
    "shifted_out": "the shift points outside the image",
}


class SwathConfig(Config):
    """Settings of the swath readers."""

    quantity: Literal["radiance", "reflectance"] = Field(
        "radiance", description="Of Level-1 bands; reflectance is pi L / (solar flux x cos sza)"
    )
    bands: tuple[int, ...] = Field((), description="Numbers of the Level-1 bands; default: all")
    variables: tuple[str, ...] = Field(
        (),
        description="Other images of a NetCDF file; default: all, unless it has Level-1 bands",
    )
    rows: tuple[int, int] | None = Field(None, description="First and last row, from 0")
    columns: tuple[int, int] | None = Field(
        None, description="First and last column, from 0 in the west"
    )
    tiles: bool = Field(False, description="One scene for each GlobCover tile of 5 degrees")
    terrain_corrected: bool | None = Field(
        None,
        description="Whether a NetCDF file's latitude and longitude hold the parallax already; "
        "taken as true unless they are tie-point positions",
    )


class OrbitConfig(Config):
    """What refines the lines of sight."""

    orbit: Path | None = Field(
        None, description="A DORIS orbit file (DOR_VOR_AX or DOR_POR_AX), or a folder of them"
    )
    detector_pointing: bool = Field(
        True, description="Follow the detector that measured a pixel, not its place in the product"
    )


class DemConfig(Config):
    """Where heights come from."""

    dem: Path | None = Field(
        None, description="A raster, an SRTM or GETASSE30 tile, or a folder of any of these"
    )
    geoid: Path | None = Field(
        None, description="A raster of geoid undulation in m, to add to heights above sea level"
    )
    datum: Literal["geoid", "ellipsoid"] | None = Field(
        None, description="What the DEM's heights are above; default: the geoid, but for GETASSE30"
    )
    floor: float | None = Field(
        None,
        ge=-500,
        le=9000,
        description="Lower heights are sea floor and raised to this, in m above sea level; "
        "default: 0, but none for SRTM and GETASSE30, which have no sea floor",
    )
    getasse_centre: Literal["north-west", "south-west"] = Field(
        "north-west",
        description="The cell of a GETASSE30 tile whose centre is on a tile corner: SNAP's "
        "reader has the first, BEAM's help the second",
    )


class TerrainConfig(OrbitConfig, DemConfig):
    """Settings of terrain geolocation. Without a DEM, the product's tie heights serve."""


class ProjectionConfig(DemConfig):
    """Settings of the projection. Its DEM is for swaths that are located on the ellipsoid."""

    crs: str = Field("EPSG:4326", description="Of the output: an EPSG code, PROJ string or WKT")
    resolution: float | None = Field(
        None,
        gt=0,
        description="Cell size in the units of the CRS; default: 1/360 degree, or 300 m",
    )
    alignment: Literal["edges", "centres"] = Field(
        "edges",
        description="What lies on multiples of the resolution: edges in GlobCover's mosaics, "
        "centres in its land-cover map",
    )
    resampling: Literal["bicubic", "bilinear", "nearest"] = Field(
        "bicubic", description="Of the images; flags, angles and heights take the nearest pixel"
    )
    tolerance: float = Field(
        0.01, ge=0.001, le=0.5, description="The iteration stops at a step this small, in pixels"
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
    """How shifts are measured."""

    variable: str | None = Field(None, description="The image to match; default: the first")
    band: str | None = Field(
        None,
        description="Its band, by name or number from 1; default: the nearest to 865 nm, or red "
        "between cameras",
    )
    reference_band: str | None = Field(
        None, description="The reference's; default: the nearest in wavelength"
    )
    window: int = Field(50, ge=8, le=256, description="Side of a window, in pixels")
    step: int = Field(10, ge=1, description="Between windows, in pixels")
    search: int = Field(8, ge=2, le=64, description="Shifts must be less than this, in pixels")
    min_correlation: float = Field(
        0.7, ge=0, lt=1, description="A window that correlates less is left out"
    )
    min_valid: float = Field(
        0.6, gt=0, le=1, description="Least share of a window that is usable in both images"
    )
    max_sigma: float = Field(
        0.1,
        gt=0,
        description="A shift that is less certain, as along a lone edge, is left out; in pixels",
    )
    exclude: tuple[str, ...] = Field(
        ("water", "bright", "cloud", "invalid", "saturated"),
        description="Quality flags whose pixels are left out",
    )

    @field_validator("band", "reference_band", mode="before")
    @classmethod
    def _accept_number(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value


class FieldConfig(MatchConfig):
    """How shifts become a smooth field."""

    smoothing: float = Field(
        20.0, gt=0, le=5000, description="Sigma of the Gaussian that smooths the shifts, in pixels"
    )


class MatchedTerrainConfig(FieldConfig, TerrainConfig):
    """Settings of terrain geolocation with a reference image."""

    reference: Path | None = Field(None, description="An image whose geolocation is right")


class CoregisterConfig(FieldConfig):
    """Settings of co-registration."""

    reference: Path | None = Field(
        None, description="The image to warp onto; without one, cameras are aligned to nadir"
    )
    resampling: Literal["bicubic", "bilinear", "nearest"] = Field(
        "bicubic", description="Of the images; flags, angles and heights take the nearest pixel"
    )

"""What the core itself offers, through the same hooks as any plugin."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field, field_validator

from landlight.spec.composite import COMPOSITE
from landlight.spec.config import Config
from landlight.spec.hooks import hookimpl
from landlight.spec.kinds import KINDS
from landlight.spec.specs import Algorithm, Kind, Reader, Writer

TABLE_FLAGS = {
    "invalid_input": "a cell was empty, a fill value or out of range",
    "masked": "the table's mask column took a view or a row away",
}

RASTER_FLAGS = {
    "fill": "the file's fill value, or zero in every band if it declares none",
    "out_of_range": "not within -0.2..1.7, and so taken for a fill value",
}


class RasterConfig(Config):
    """Settings of the raster reader."""

    scale: float | None = Field(
        None,
        gt=0,
        description="Reflectance per stored unit; if unset, from the file's tags or values",
    )
    offset: float = Field(0.0, description="Reflectance of a stored zero; used with scale")
    nodata: float | None = Field(
        None, description="The fill value, if the file does not declare it"
    )
    any_values: bool = Field(
        False, description="Take the values as plain numbers, without guessing a scale or a range"
    )
    bands: tuple[str, ...] = Field(
        (), description="The bands in the file's order, such as green,red,nir"
    )
    wavelengths: tuple[float, ...] = Field(
        (), description="The bands' centres in nm, in the file's order, such as 560,665,842"
    )

    @field_validator("wavelengths")
    @classmethod
    def _in_nanometres(cls, wavelengths: tuple[float, ...]) -> tuple[float, ...]:
        if not all(200 <= wavelength <= 15_000 for wavelength in wavelengths):
            raise ValueError("give them in nm, from 200 to 15000")
        return wavelengths


class TableConfig(Config):
    """Settings of the table reader."""

    scale: float = Field(
        1.0, gt=0, le=1, description="Factor that brings the values to 0..1; 0.01 for per cent"
    )
    azimuths: Literal["from-ground", "light-travel"] = Field(
        "from-ground",
        description="Whether saa and vaa point from the ground to the sun and the sensor, or "
        "both follow the light, so that saa points away from the sun",
    )
    bands: tuple[str, ...] = Field(
        (),
        description="The columns to read as bands: BRFs whose names do not show it, or the "
        "spectral albedos of a table that also has broadband ones",
    )
    mask: str | None = Field(
        None,
        description="The column that says which rows to use, or none to use them all; if unset, "
        "the column called mask in a table of BRFs",
    )
    mask_keep: tuple[int, ...] = Field(
        (),
        description="The values of the mask column that mark a row to use; if unset, 1 marks a "
        "row to use and 0 a row to leave out",
    )
    window: int | None = Field(
        None,
        ge=0,
        le=100_000,
        description="Days whose views are fitted together; 0 fits all rows of an id together. "
        "If unset or auto, 1 where days have 5 or more views or all are near nadir, otherwise 16",
    )
    encoding: str | None = Field(
        None, description="Code page of a file that is not Unicode; cp1252 if unset"
    )

    @field_validator("bands", mode="before")
    @classmethod
    def _accept_wavelengths(cls, value: object) -> object:
        """A column such as 672 is typed as a number."""
        if isinstance(value, int | float):
            return [str(value)]
        return [str(item) for item in value] if isinstance(value, list | tuple) else value

    @field_validator("window", mode="before")
    @classmethod
    def _accept_auto(cls, value: object) -> object:
        is_auto = isinstance(value, str) and value.strip().lower() == "auto"
        return None if is_auto else value


@hookimpl
def landlight_kinds() -> Iterable[Kind]:
    """The kinds that several plugins share."""
    return KINDS


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """The one step that takes many scenes."""
    yield COMPOSITE


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Our own products, tables and rasters."""
    yield Reader(
        name="product",
        summary="NetCDF and GeoTIFF files written by landlight",
        recognises="landlight.formats.product_reader:recognises",
        scenes="landlight.formats.product_reader:scenes",
        describe="landlight.formats.product_reader:describe",
    )
    yield Reader(
        name="table",
        summary="Tables of surface BRFs or of albedos: CSV, and .brf or .dat text files",
        recognises="landlight.formats.table.reader:recognises",
        scenes="landlight.formats.table.reader:scenes",
        describe="landlight.formats.table.reader:describe",
        config=TableConfig,
        flags=TABLE_FLAGS,
        searches_folders=False,
        generic=True,
    )
    yield Reader(
        name="raster",
        summary="GeoTIFF and ENVI reflectance images",
        recognises="landlight.formats.raster.reader:recognises",
        scenes="landlight.formats.raster.reader:scenes",
        describe="landlight.formats.raster.reader:describe",
        config=RasterConfig,
        flags=RASTER_FLAGS,
        generic=True,
    )


@hookimpl
def landlight_writers() -> Iterable[Writer]:
    """NetCDF, GeoTIFF and CSV."""
    yield Writer(
        name="geotiff",
        summary="Cloud-Optimized GeoTIFF, with sigma, geometry and quality files beside it",
        suffixes=(".tif", ".tiff"),
        write="landlight.formats.geotiff:write",
        companions="landlight.formats.geotiff:companions",
    )
    yield Writer(
        name="netcdf",
        summary="CF NetCDF-4",
        suffixes=(".nc", ".nc4"),
        write="landlight.formats.netcdf:write",
    )
    yield Writer(
        name="csv",
        summary="Comma-separated UTF-8 text, for tables",
        suffixes=(".csv",),
        write="landlight.formats.csv_writer:write",
        images=False,
    )

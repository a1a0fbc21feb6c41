"""What the core itself offers, through the same hooks as any plugin."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from landlight.spec.composite import COMPOSITE
from landlight.spec.config import Config
from landlight.spec.hooks import hookimpl
from landlight.spec.kinds import KINDS
from landlight.spec.specs import Algorithm, Kind, Reader, Writer

TABLE_FLAGS = {
    "invalid_input": "a cell was empty, a fill value or out of range",
    "masked": "the table's mask column left out a view or a row",
}

RASTER_FLAGS = {
    "fill": "the file's fill value, or zero in every band if it declares none",
    "out_of_range": "not plausible for the quantity, and so taken for a fill value",
    "cloud": "cloud or cirrus, by a quality layer",
    "cloud_shadow": "cloud shadow, by a quality layer",
    "snow": "snow or ice, by a quality layer",
    "saturated": "a band is saturated or defective, and missing for that reason",
    "not_produced": "the provider's processing failed in a band, which is missing for that reason",
    "near_cloud": "next to a cloud; kept",
    "low_quality": "the provider doubts the value, as for heavy aerosol or a backup algorithm",
}
RASTER_MASK_FLAGS = tuple(flag for flag in RASTER_FLAGS if flag != "out_of_range")
"""The flags that the rule of a quality layer may set."""


class RasterConfig(Config):
    """Settings of the raster reader."""

    scale: float | None = Field(
        None,
        gt=0,
        description="The value of one stored unit; if unset, from the file's tags, its sensor or "
        "its values",
    )
    offset: float | None = Field(
        None, description="The value of a stored zero; if unset, from the file's tags or its sensor"
    )
    offset_since: date | None = Field(
        None, description="The first day whose images get the offset; if unset, all do"
    )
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
    sensor: str | None = Field(
        None,
        description="The band table that explains the layers' names, or none to use no table; "
        "if unset, it is chosen by the names of the layers and the file",
    )
    layers: tuple[str, ...] = Field(
        (), description="The layers or variables to read, by name; quality layers are added"
    )
    quantity: str | None = Field(
        None,
        description="What the values are, such as reflectance, ndvi or temperature; if unset, "
        "from the file's names and units",
    )
    units: str | None = Field(
        None, description="The units of the values, such as K, if the file does not state them"
    )
    period: int | None = Field(
        None,
        ge=1,
        le=366,
        description="The number of days that a composite stands for, from its date on; if unset, "
        "from its name, its tags or its sensor",
    )
    mask_clouds: bool = Field(
        True, description="If true, what a quality layer calls cloud or shadow is left out"
    )
    mask_snow: bool = Field(
        False, description="If true, what a quality layer calls snow or ice is left out"
    )
    mask_low_quality: bool = Field(
        False, description="If true, what a quality layer doubts is left out"
    )

    @property
    def masked_flags(self) -> list[str]:
        """The flags whose pixels are left out."""
        flags = ["fill", "saturated", "not_produced"]
        if self.mask_clouds:
            flags += ["cloud", "cloud_shadow"]
        if self.mask_snow:
            flags.append("snow")
        if self.mask_low_quality:
            flags.append("low_quality")
        return flags

    @field_validator("quantity")
    @classmethod
    def _in_lower_case(cls, quantity: str | None) -> str | None:
        return quantity and quantity.strip().lower()

    @model_validator(mode="after")
    def _offset_goes_with_its_day(self) -> Self:
        if self.offset_since and self.offset is None:
            raise ValueError("offset_since needs offset")
        return self

    @field_validator("wavelengths")
    @classmethod
    def _in_nanometres(cls, wavelengths: tuple[float, ...]) -> tuple[float, ...]:
        if not all(200 <= wavelength <= 15_000 for wavelength in wavelengths):
            raise ValueError("give them in nm, from 200 to 15000")
        return wavelengths


def _as_pairs(value: object) -> object:
    """Accept a mapping of names to headings, as a pipeline file or Python gives it."""
    if isinstance(value, Mapping):
        return [f"{name}={heading}" for name, heading in value.items()]
    return value


def _checked_pairs(pairs: tuple[str, ...]) -> tuple[str, ...]:
    parts = [[side.strip().casefold() for side in pair.split("=", 1)] for pair in pairs]
    if not all(len(sides) == 2 and all(sides) for sides in parts):
        raise ValueError("write each as NAME=HEADING, such as sza=SunZen")
    if any(len(set(side)) < len(pairs) for side in zip(*parts, strict=True)):
        raise ValueError("give each name and each heading once")
    return pairs


def _as_text(value: object) -> object:
    """Accept a name such as 2012, which is typed as a number."""
    return str(value) if isinstance(value, int) else value


Renames = Annotated[tuple[str, ...], BeforeValidator(_as_pairs), AfterValidator(_checked_pairs)]
Name = Annotated[str, BeforeValidator(_as_text)]
Bit = Annotated[int, Field(ge=0, le=52)]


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
    mask_bits: tuple[Bit, ...] = Field(
        (),
        description="The bits of the mask column, counted from 0, of which any one marks a row to "
        "leave out; in place of mask_keep, for packed quality flags",
    )
    columns: Renames = Field(
        (), description="Other names of columns, as NAME=HEADING, such as sza=SunZen,red=Band_A"
    )
    sensor: str | None = Field(
        None,
        description="The band table that explains the columns' names, or none; if unset, the one "
        "that the names show",
    )
    offset: float | None = Field(
        None,
        ge=-1,
        le=1,
        description="The reflectance of a stored zero. If unset, it is the sensor's, or else 0",
    )
    angle_scale: float = Field(
        1.0, gt=0, le=1, description="Factor that brings the angles to degrees; often 0.01"
    )
    negative_vza: Literal["forward", "backward", "opposite", "ignore"] | None = Field(
        None,
        description="What a negative view zenith means: forward scatter, backscatter, the side "
        "opposite to the row's azimuth, or nothing. If unset, it is refused",
    )
    sheet: Name | None = Field(
        None, description="The sheet of a workbook; if unset, the one with the known headings"
    )
    window: int | None = Field(
        None,
        ge=0,
        le=100_000,
        description="Days whose views are fitted together; 0 fits all rows of an id together. "
        "If unset or auto, 1 where days have 5 or more views or all are near nadir, otherwise 16",
    )
    encoding: str | None = Field(
        None, description="The code page of a file that is not Unicode. If unset, it is cp1252"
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
        summary="Tables of surface BRFs or of albedos: CSV, .xlsx, and .brf or .dat text files",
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
        summary="GeoTIFF, JPEG 2000, ENVI and NetCDF images, also in zip and gzip files",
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

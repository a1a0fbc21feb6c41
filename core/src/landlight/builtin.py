"""What the core itself offers, through the same hooks as any plugin."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from landlight.config import Config
from landlight.hooks import hookimpl
from landlight.kinds import KINDS
from landlight.specs import Kind, Reader, Writer

TABLE_FLAGS = {"invalid_input": "a cell was empty, a fill value or out of range"}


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
        (), description="The columns that hold BRFs, where their names do not show it"
    )
    encoding: str | None = Field(
        None, description="Code page of a file that is not Unicode; cp1252 if unset"
    )


@hookimpl
def landlight_kinds() -> Iterable[Kind]:
    """The kinds that several plugins share."""
    return KINDS


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Our own products, and tables."""
    yield Reader(
        name="product",
        summary="NetCDF files written by landlight",
        recognises="landlight.io.product_reader:recognises",
        scenes="landlight.io.product_reader:scenes",
        describe="landlight.io.product_reader:describe",
    )
    yield Reader(
        name="table",
        summary="CSV tables of multi-angle BRFs or broadband albedos",
        recognises="landlight.io.table_reader:recognises",
        scenes="landlight.io.table_reader:scenes",
        describe="landlight.io.table_reader:describe",
        config=TableConfig,
        flags=TABLE_FLAGS,
        searches_folders=False,
    )


@hookimpl
def landlight_writers() -> Iterable[Writer]:
    """NetCDF and CSV."""
    yield Writer(
        name="netcdf",
        summary="CF NetCDF-4",
        suffixes=(".nc", ".nc4"),
        write="landlight.io.netcdf:write",
    )
    yield Writer(
        name="csv",
        summary="Comma-separated UTF-8 text, for tables",
        suffixes=(".csv",),
        write="landlight.io.csv_writer:write",
        images=False,
    )

"""The settings for a table of field measurements."""

from pydantic import Field

from landlight.formats.plugin import Bit, Name, Renames
from landlight.spec.config import Config


class FieldConfig(Config):
    """What ``--set field.KEY=VALUE`` can say about a table of field measurements."""

    scale: float = Field(
        1.0, gt=0, le=1, description="Factor that brings albedos and the like to 0..1"
    )
    columns: Renames = Field(
        (), description="Other names of columns, as NAME=HEADING, such as bhr_shortwave=albedo"
    )
    utc_offset: float | None = Field(
        None,
        ge=-12,
        le=14,
        description="Hours by which the table's clock is ahead of UTC. If unset, 0; but for a "
        "flux tower, what its radiation or else its longitude shows",
    )
    max_hours: float | None = Field(
        None,
        ge=0,
        description="The most hours between a retrieval and a measurement that has a time of "
        "day. If unset, 1 for a table that runs through the day, and otherwise no limit",
    )
    noon_hours: float = Field(
        1.0, gt=0, le=12, description="Hours on each side of solar noon that give a day's albedo"
    )
    mask: str | None = Field(
        None, description="The column that says which rows to use, or none to use them all"
    )
    mask_keep: tuple[int, ...] = Field(
        (), description="The values of the mask column that mark a row to use"
    )
    mask_bits: tuple[Bit, ...] = Field(
        (), description="The bits of the mask column of which any one marks a row to leave out"
    )
    sheet: Name | None = Field(
        None, description="The sheet of a workbook; if unset, the one with the known headings"
    )
    encoding: str | None = Field(
        None, description="The code page of a file that is not Unicode. If unset, it is cp1252"
    )

"""The column that says which rows of a table to use."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, suggestion, warn
from landlight.formats.plugin import TABLE_FLAGS, TableConfig
from landlight.formats.table.delimited import Column, Columns, key_of
from landlight.formats.table.doubts import quality_keys, warn_of_unused_quality
from landlight.formats.table.settings import warn_if_given
from landlight.product.quality import Quality

_BINARY = re.compile("0b[01]{1,52}")


def mask_key(path: Path, columns: Columns, config: TableConfig) -> str | None:
    """Return the key of the mask column, if there is one to use."""
    key = key_of(config.mask or "mask")
    if key in columns:
        return key
    if config.mask and key != "none":
        raise LandlightError(
            f"{path} has no column '{config.mask}' for input.mask; {suggestion(key, columns)}"
        )
    for name in ("mask_keep", "mask_bits"):
        warn_if_given(path, config, name, "no column is a mask; input.mask names one")
    if not quality_keys(columns):
        warn_if_given(path, config, "mask", "there is no column called mask")
    return None


def requested_mask(path: Path, columns: Columns, config: TableConfig) -> NDArray[np.bool_] | None:
    """Apply a mask only on request: where each row stands alone, its mask can pass through."""
    if not (config.mask or config.mask_keep or config.mask_bits):
        return None
    key = mask_key(path, columns, config)
    return masked_lines(columns[key], config) if key else None


def masked_lines(mask: Column, config: TableConfig) -> NDArray[np.bool_]:
    """Return which lines to leave out. An empty cell leaves its line out."""
    if config.mask_bits:
        return lines_with_bits(mask, config.mask_bits, config.mask_keep)
    values = mask_values(mask)
    unclear = np.isfinite(values) & ~np.isin(values, (0, 1))
    if unclear.any() and not config.mask_keep:
        raise mask.error(
            int(unclear.argmax()),
            "is neither 1 (use the row) nor 0 (leave it out); list the values to use in "
            "input.mask_keep, or add --set input.mask=none",
        )
    masked = ~np.isin(values, config.mask_keep or (1,))
    if masked.all():
        kept = " or ".join(map(str, config.mask_keep or (1,)))
        raise LandlightError(
            f"{mask.path}: no row has {mask.heading} = {kept}, which marks the rows to use; set "
            "input.mask_keep to the value that does, or add --set input.mask=none."
        )
    if masked.mean() >= 0.5 and not config.mask_keep:
        warn(
            f"{mask.path}: {mask.heading} leaves out {masked.sum()} of {len(masked)} rows, as 1 "
            "marks the rows to use. Confirm that with --set input.mask_keep=1, or set it to 0 if "
            "1 marks the bad rows."
        )
    return masked


def mask_values(mask: Column) -> NDArray[np.float64]:
    """Return the cells of a mask as numbers. AppEEARS writes them in binary, as in ``0b01``."""
    cells = [str(int(cell, 2)) if _BINARY.fullmatch(cell) else cell for cell in mask.cells]
    return replace(mask, cells=cells).numbers(words=True)


def packed_bits(mask: Column) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the whole numbers of a column of flags, and which of its cells are empty."""
    values = mask_values(mask)
    is_empty = np.isnan(values)
    values[is_empty] = 0
    is_unfit = (values != np.round(values)) | (np.abs(values) > 2**53)
    if is_unfit.any():
        complaint = "is no whole number, and so has no bits; the setting mask=none passes it over"
        raise mask.error(int(is_unfit.argmax()), complaint)
    return values.astype(np.int64), is_empty


def lines_with_bits(mask: Column, bits: Sequence[int], kept: Sequence[int]) -> NDArray[np.bool_]:
    """Return the lines that have any of some bits set, or whose cell is empty."""
    if kept:
        raise LandlightError("Give either mask_keep or mask_bits, not both.")
    numbers, is_empty = packed_bits(mask)
    pattern = sum(1 << bit for bit in set(bits))
    masked: NDArray[np.bool_] = is_empty | (numbers & pattern != 0)
    if masked.all():
        raise LandlightError(f"{mask.path}: every row has one of the mask_bits in {mask.heading}.")
    return masked


def warn_of_unread_quality(
    others: Columns, config: TableConfig, used: Iterable[str] = ()
) -> list[str]:
    """Warn of the columns of quality among `others` that are not `used`. Return all their keys.

    After ``input.mask=none``, none needs a word. Nor does the column ``mask``, which is either
    used or stands beside the result of its own line.
    """
    keys = quality_keys(others)
    mask = key_of(config.mask or "mask")
    if mask != "none":
        warn_of_unused_quality(others, keys, used={mask, "mask", *used})
    return keys


def blanked(columns: Columns, keys: Iterable[str], masked: NDArray[np.bool_]) -> Columns:
    """Empty the masked cells of some columns, so that nothing in them is read or complained of."""
    if not masked.any():
        return columns
    result = dict(columns)
    for key in columns.keys() & set(keys):
        cells = np.array(columns[key].cells, object)
        cells[masked] = ""
        result[key] = replace(columns[key], cells=cells.tolist())
    return result


def table_quality(
    sizes: Mapping[Any, int], invalid: NDArray[np.bool_], masked: NDArray[np.bool_] | None
) -> Quality:
    """Return the flags of a table. Only one with a mask spends a bit on ``masked``."""
    if masked is None:
        quality = Quality(sizes, {"invalid_input": TABLE_FLAGS["invalid_input"]})
        quality.set("invalid_input", invalid)
    else:
        quality = Quality(sizes, TABLE_FLAGS)
        quality.set("invalid_input", invalid & ~masked)
        quality.set("masked", masked)
    return quality

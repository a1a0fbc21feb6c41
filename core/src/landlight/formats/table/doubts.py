"""Warnings of what a table holds that its author probably did not mean to be read as it is."""

import re
from collections.abc import Collection

from landlight.base.errors import warn
from landlight.base.files import some_of
from landlight.formats.table.delimited import Column, Columns

_SUMMARY = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|mean|average|avg|median|summe|gesamt):?")
_QUALITY = re.compile(
    r"(?<![a-z])(qa|qc|qf|quality|flags?|[a-z]*mask|scl|cloud[a-z]*|shadow|snow(?=.)|state_\d+k?m)"
    r"(?![a-z])"
)
_NAMING_KEYS = ("id", "site", "name", "station", "plot")


def warn_of_summary_rows(columns: Columns) -> None:
    """Warn of a row that is labelled ``Total`` or ``Mean``, in the first column or as its name."""
    first_key = next(iter(columns))
    for key in dict.fromkeys([first_key, *_NAMING_KEYS]):
        if key not in columns:
            continue
        column = columns[key]
        labels = set(column.cells)
        summaries = {label for label in labels if _SUMMARY.fullmatch(label.casefold())}
        if summaries and summaries != labels:
            first = min(map(column.cells.index, summaries))
            warn(
                f"{column.path}, {column.place(first)}: the row '{column.cells[first]}' looks like "
                "a summary of other rows, but is read as one of them; if it is, delete it."
            )
            return


def warn_of_similar_names(names: Column) -> None:
    """Warn of names that differ only in letter case or separators, and so split one place."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names.cells):
        plain = re.sub(r"(?<=.)[\s_-]+", " ", name.casefold())
        spellings.setdefault(plain, []).append(f"'{name}'")
    similar = [" and ".join(group) for group in spellings.values() if len(group) > 1]
    if similar:
        warn(
            f"{names.path}: in the column {names.heading}, {some_of(similar)} differ only in "
            "letter case or spacing, but are kept apart; if they are one place, spell them alike."
        )


def quality_keys(keys: Collection[str]) -> list[str]:
    """Return the keys that are named like a quality flag, a mask, or a sign of cloud or snow."""
    own = ("quality", "quality_flags") if "quality_flags" in keys else ()  # of an earlier run
    packed = _packed_keys(keys)
    flags = [key for key in keys if _QUALITY.search(key) or key.startswith(packed)]
    return [key for key in flags if key not in own]


def _packed_keys(keys: Collection[str]) -> tuple[str, ...]:
    """Return the columns of bits that AppEEARS follows with many columns that decode them."""
    return tuple(key.removesuffix("_bitmask") for key in keys if key.endswith("_bitmask"))


def warn_of_unused_quality(
    columns: Columns, keys: Collection[str], used: Collection[str], owner: str = "input"
) -> None:
    """Say that some columns of quality have no effect, and which settings use them.

    Args:
        columns: The table.
        keys: Its columns of quality.
        used: Those that are used. Packed bits and the columns that decode them count as one.
        owner: The first part of the settings' names.
    """
    packed = _packed_keys(keys)
    families: dict[str, list[str]] = {}
    for key in keys:
        family = next((parent for parent in packed if key.startswith(parent)), key)
        families.setdefault(family, []).append(key)
    shown = [columns[members[0]] for members in families.values() if set(members).isdisjoint(used)]
    if not shown:
        return
    remedy = (
        f"to leave rows out by one, add --set {owner}.mask=COLUMN with {owner}.mask_keep=VALUES "
        f"or {owner}.mask_bits=BITS"
    )
    if owner == "input" and any("snow" in key for key in keys):
        remedy += "; to mark snow by one of 1 and 0, add --set input.columns=snow=COLUMN"
    headings = some_of([column.heading for column in shown])
    warn(f"{shown[0].path}: {headings} looks like quality information, but is not used; {remedy}.")

"""The error budget (Chrien et al. 2002, Table I)."""

import re
from collections.abc import Mapping
from math import hypot, isnan
from pathlib import Path
from typing import Any

from landlight import LandlightError, read_toml, suggestion, warn
from landlight_obc.instrument import BUILT_IN, COLUMNS, Budget, key

_SUMMARY = re.compile(
    r"total(rss|uncertainty|error)?|rss(total)?|rootsum(of)?squares?|specification"
)


def load(path: Path | None = None, changes: Mapping[str, Any] | None = None) -> Budget:
    """MISR's budget, or a file's.

    Args:
        path: An instrument or just its ``budget`` in TOML; or a table of ``term`` and the columns.
        changes: Per cent by ``"term.column"``, which adds a term that is new.
    """
    values = {
        name: value for name, value in read_toml(BUILT_IN).items() if name in Budget.model_fields
    }
    if path is not None:
        given = read_toml(path) if path.suffix.lower() == ".toml" else {"budget": _rows(path)}
        if not given.get("budget"):
            raise LandlightError(f"{path} has no budget; 'landlight obc instrument' shows one.")
        values |= {name: given[name] for name in values if name in given}
    terms = [term.model_dump() for term in Budget.checked(values, str(path or "budget")).budget]
    for dotted, value in (changes or {}).items():
        name, _, column = dotted.rpartition(".")
        if not name or column.lower() not in COLUMNS:
            raise LandlightError(
                f"Cannot set '{dotted}'; write TERM.COLUMN, and {suggestion(column, COLUMNS)}"
            )
        if not any(key(term["term"]) == key(name) for term in terms):
            warn(f"The budget has no term '{name}', so it is added.")
            terms.append({"term": name})
        next(term for term in terms if key(term["term"]) == key(name))[column.lower()] = value
    return Budget.checked(values | {"budget": terms}, "budget")


def _rows(path: Path) -> list[dict[str, Any]]:
    from landlight.tables import key_of, read_table

    table = read_table(path, lambda heading: heading in ("term", *COLUMNS))
    if "term" not in table or not table.keys() & set(COLUMNS):
        raise LandlightError(f"{path} needs the column term, and any of {', '.join(COLUMNS)}.")
    if unknown := table.keys() - {"term", "note", "comment", "source", *COLUMNS}:
        raise LandlightError(
            f"{path} has the unknown column '{min(unknown)}'; {suggestion(min(unknown), COLUMNS)}"
        )
    numbers = {name: table[name].numbers() for name in COLUMNS if name in table}
    return [
        {"term": term}
        | {name: float(values[row]) for name, values in numbers.items() if not isnan(values[row])}
        for row, term in enumerate(table["term"].cells)
        if not _SUMMARY.fullmatch(key(key_of(term)))
    ]


def totals(budget: Budget) -> dict[str, Any]:
    """The root sum of squares of each column in per cent, and whether it meets its limit."""
    sums = {name: hypot(*(getattr(term, name) for term in budget.budget)) for name in COLUMNS}
    meets = {name: sums[name] <= limit for name, limit in budget.specification.items()}
    return sums | {
        "specification": budget.specification,
        "meets": meets,
        "terms": [t.model_dump() for t in budget.budget],
    }


def table(found: Mapping[str, Any]) -> list[list[str]]:
    """`totals` as text."""
    rows = [
        [term["term"], *(f"{term[c]:g}" if term[c] else "" for c in COLUMNS)]
        for term in found["terms"]
    ]
    limits, meets = found["specification"], found["meets"]
    return [
        ["per cent", *COLUMNS],
        *rows,
        ["Root sum of squares", *(f"{found[c]:.1f}" for c in COLUMNS)],
        ["Specification", *(f"{limits[c]:g}" if c in limits else "" for c in COLUMNS)],
        ["Met", *(("yes" if meets[c] else "no") if c in meets else "" for c in COLUMNS)],
    ]

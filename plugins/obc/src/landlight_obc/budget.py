"""The error budget (Chrien et al. 2002, Table I)."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from landlight import LandlightError, read_toml, suggestion, warn
from landlight.tables import key_of, read_table
from landlight_obc.description import BUILT_IN, COLUMNS, Budget, Term, key

# These rows of a user's table are sums or limits, and no terms.
_SUMMARY_ROW = re.compile(
    r"total(rss|uncertainty|error)?|rss(total)?|rootsum(of)?squares?|specification"
)

# A term that names a diode, or the vicarious calibration (VC) of one, lapses without diodes.
_DIODE_TERM = re.compile(r"diode|\bHQE\b|\bVC\b", re.IGNORECASE)
# These take their place. docs/obc.md gives the source of each.
_DIFFUSER_TERMS = (
    Term(term="Stray light on the panel", absolute=9.9),
    Term(term="Panel against its laboratory BRF", absolute=7.2, camera=7.2),
    Term(term="Solar irradiance", absolute=2.1, band=2.1),
    Term(term="Unmeasured non-linearity", absolute=1),
)


def load(
    path: Path | None = None, changes: Mapping[str, Any] | None = None, diodes: bool = True
) -> Budget:
    """Read a budget, by default MISR's.

    Args:
        path: A TOML file with an instrument or just its ``budget``; or a table with the column
            ``term`` and any of ``absolute``, ``camera``, ``band`` and ``pixel``.
        changes: Values in per cent, by ``"term.column"``. A term that is new is added.
        diodes: If false, the terms of the diodes give way to those of a diffuser alone.
    """
    fields = _budget_fields(read_toml(BUILT_IN))
    if path is not None:
        fields |= _read_fields(path)
    budget = Budget.checked(fields, str(path or "budget"))
    if not diodes:
        budget = _without_diodes(budget)
    terms = [term.model_dump() for term in budget.budget]
    for setting, value in (changes or {}).items():
        _change_term(terms, setting, value)
    return Budget.checked(fields | {"budget": terms}, "budget")


def needs_diffuser_terms(path: Path | None) -> bool:
    """Tell whether a file describes an instrument without diodes whose budget still has theirs."""
    if path is None or path.suffix.lower() != ".toml":
        return False
    description = read_toml(path)
    if "cameras" not in description or description.get("diodes"):
        return False
    return any(_DIODE_TERM.search(term.term) for term in load(path).budget)


def _without_diodes(budget: Budget) -> Budget:
    terms = [term for term in budget.budget if not _DIODE_TERM.search(term.term)]
    stated = {key(term.term) for term in terms}
    terms += [term for term in _DIFFUSER_TERMS if key(term.term) not in stated]
    return budget.model_copy(update={"budget": tuple(terms)})


def _budget_fields(description: Mapping[str, Any]) -> dict[str, Any]:
    return {name: description[name] for name in Budget.model_fields if name in description}


def _read_fields(path: Path) -> dict[str, Any]:
    is_toml = path.suffix.lower() == ".toml"
    given = read_toml(path) if is_toml else {"budget": _read_terms(path)}
    has_no_diodes = "cameras" in given and not given.get("diodes")
    if not given.get("budget") and not has_no_diodes:
        raise LandlightError(f"{path} has no budget; 'landlight obc instrument' shows one.")
    return _budget_fields(given)


def _read_terms(path: Path) -> list[dict[str, Any]]:
    table = read_table(path, lambda heading: heading in ("term", *COLUMNS))
    if "term" not in table or table.keys().isdisjoint(COLUMNS):
        raise LandlightError(f"{path} needs the column term, and any of {', '.join(COLUMNS)}.")
    unknown = sorted(table.keys() - {"term", "note", "comment", "source", *COLUMNS})
    if unknown:
        raise LandlightError(
            f"{path} has the unknown column '{unknown[0]}'; {suggestion(unknown[0], COLUMNS)}"
        )
    numbers = {column: table[column].numbers() for column in COLUMNS if column in table}
    terms = []
    for row, name in enumerate(table["term"].cells):
        if _SUMMARY_ROW.fullmatch(key(key_of(name))):
            continue
        term: dict[str, Any] = {"term": name}
        for column, values in numbers.items():
            if not math.isnan(values[row]):
                term[column] = float(values[row])
        terms.append(term)
    return terms


def _change_term(terms: list[dict[str, Any]], setting: str, value: Any) -> None:
    name, _, column = setting.rpartition(".")
    if not name or column.lower() not in COLUMNS:
        raise LandlightError(
            f"Cannot set '{setting}'; write TERM.COLUMN, and {suggestion(column, COLUMNS)}"
        )
    for term in terms:
        if key(term["term"]) == key(name):
            term[column.lower()] = value
            return
    warn(f"The budget has no term '{name}', so it is added.")
    terms.append({"term": name, column.lower(): value})


def totals(budget: Budget) -> dict[str, Any]:
    """Sum each column in quadrature, and hold the sum against its specification.

    Returns:
        The sum in per cent under each column's name, and also ``specification``, ``meets`` and
        ``terms``.

    Examples:
        >>> round(totals(load())["absolute"], 1)
        3.9
    """
    terms = [term.model_dump() for term in budget.budget]
    sums = _root_sum_of_squares(terms)
    meets = {column: sums[column] <= limit for column, limit in budget.specification.items()}
    return sums | {"specification": budget.specification, "meets": meets, "terms": terms}


def _root_sum_of_squares(terms: list[dict[str, Any]]) -> dict[str, float]:
    return {column: math.hypot(*(term[column] for term in terms)) for column in COLUMNS}


def table(summary: Mapping[str, Any]) -> list[list[str]]:
    """Return the result of `totals` as rows of text."""
    rows = [["per cent", *COLUMNS]]
    for term in summary["terms"]:
        nonzero = {column: term[column] for column in COLUMNS if term[column]}
        rows.append(_row(term["term"], nonzero, "g"))
    verdicts = {column: "yes" if met else "no" for column, met in summary["meets"].items()}
    rows.append(_row("Root sum of squares", summary, ".1f"))
    if "with_diodes" in summary:
        rows.append(_row("With diodes", summary["with_diodes"], ".1f"))
    rows.append(_row("Specification", summary["specification"], "g"))
    rows.append(_row("Met", verdicts, "s"))
    return rows


def _row(title: str, values: Mapping[str, Any], spec: str) -> list[str]:
    cells = [format(values[column], spec) if column in values else "" for column in COLUMNS]
    return [title, *cells]

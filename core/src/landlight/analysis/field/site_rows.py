"""Which rows of a table of field measurements belong to which site."""

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from landlight.analysis.field.towers import TOWER_ID, keeps_local_time
from landlight.analysis.sites import SITE_HEADINGS, is_unnamed
from landlight.base.errors import LandlightError, warn
from landlight.base.files import some_of
from landlight.formats.table.delimited import Columns


def rows_by_site(path: Path, table: Columns, sites: list[str]) -> dict[str, NDArray[np.bool_]]:
    """Return a mask of the table's rows for each site."""
    columns = {key: table[key].cells for key in SITE_HEADINGS if key in table}
    for cells in columns.values():
        names = np.array([_plain(cell) for cell in cells])
        masks = {site: names == _plain(site) for site in sites}
        if any(mask.any() for mask in masks.values()):
            known = {"", *map(_plain, sites)}
            others = sorted({cell for cell in cells if _plain(cell) not in known})
            if others:
                warn(f"{path} has rows of sites that are not in the series: {some_of(others)}.")
            return masks

    # No row names a site of the series, so the table can only serve one site.
    row_count = len(next(iter(table.values())).cells)
    columns.pop("id", None)  # an id that names no site numbers the rows
    named = set().union(*columns.values()) - {""}
    tower = TOWER_ID.search(path.stem) if keeps_local_time(table) else None
    if tower and not named:
        is_tower = {site: _plain(site) == _plain(tower[0]) for site in sites}
        if any(is_tower.values()):
            return {site: np.full(row_count, is_tower[site]) for site in sites}
        if len(sites) > 1 or TOWER_ID.fullmatch(sites[0]):
            raise LandlightError(
                f"{path} is of the tower {tower[0]}, but the sites are called {some_of(sites)}."
            )
    names_allowed = 1 if is_unnamed(sites[0]) else 0
    if len(sites) == 1 and len(named) <= names_allowed:
        return {sites[0]: np.ones(row_count, bool)}
    raise LandlightError(f"{path} needs a column site with the sites' names: {some_of(sites)}.")


def _plain(name: str) -> str:
    """Return a name without its letter case and its choice of separators."""
    return re.sub(r"[\s_-]+", "_", normalize("NFC", name).casefold())

"""How the columns of a table hold a kind of product."""

from collections.abc import Collection
from pathlib import Path

import xarray as xr

from landlight.formats.plugin import TableConfig
from landlight.formats.table.delimited import Columns
from landlight.spec.specs import Kind


class Layout:
    """The base of what `Kind.table` names. Keys are headings as `key_of` spells them.

    Attributes:
        telling_words: A regular expression that marks a ``.dat`` file as a table of the kind.
        takes_other_forms: Whether other programs' names for the angles are changed to ours, and
            a line for each band to a column for each, before the layout sees a table.
    """

    telling_words = ""
    takes_other_forms = False

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    def is_heading(self, key: str) -> bool:
        """Return whether a key is one of the kind's, which helps to find the header."""
        raise NotImplementedError

    def missing(self, keys: Collection[str]) -> str:
        """Name the columns that a table lacks to be of the kind, or return an empty text."""
        raise NotImplementedError

    def product(self, path: Path, columns: Columns, config: TableConfig) -> xr.Dataset:
        """Make a product with the dimension ``row``."""
        raise NotImplementedError

    def is_begun(self, keys: Collection[str]) -> bool:
        """Return whether a table that lacks columns was clearly meant to be of the kind."""
        return False

    def has_values(self, keys: Collection[str], config: TableConfig) -> bool:
        """Return False if the table fits, but any other kind that fits is the likelier one."""
        return True

    def refuse_lookalike(self, path: Path, keys: Collection[str], config: TableConfig) -> None:
        """Raise an error for a table that could be mistaken for the kind."""

    def lacks(self, path: Path, keys: Collection[str], config: TableConfig) -> dict[str, str]:
        """Return the `Scene.lacks` of a table."""
        return {}

"""The one reader of delimited text, for plugins whose inputs are tables."""

from landlight.formats.table.delimited import Column, key_of, read_numbers, read_table
from landlight.formats.table.layout import Layout

__all__ = ["Column", "Layout", "key_of", "read_numbers", "read_table"]

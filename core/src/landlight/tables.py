"""The one reader of delimited text, for plugins whose inputs are tables."""

from landlight.formats.table.delimited import Column, key_of, read_numbers, read_table

__all__ = ["Column", "key_of", "read_numbers", "read_table"]

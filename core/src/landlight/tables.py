"""The one reader of delimited text, for plugins whose inputs are tables."""

from landlight.io.table import Column, key_of, read_numbers, read_table

__all__ = ["Column", "key_of", "read_numbers", "read_table"]
